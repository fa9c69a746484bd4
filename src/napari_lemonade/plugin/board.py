"""Layer data for what lies around the recording: motifs to its right, and activations below.

These layers have no time axis, so they are never blank and cost nothing when the slider moves.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats
from napari_lemonade.plugin.run import Run
from napari_lemonade.plugin.sources import LayerData
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.palette import colour, rgb, tint, to_bytes
from napari_lemonade.views.raw import display_range
from napari_lemonade.views.text import NO_MOTIFS, short
from napari_lemonade.views.traces import outline

_COLUMNS = 500  # along the time axis: about one for each screen pixel
_BANDS = 10  # in a trace's row, of which its events take the last but one
_GREY = "#808890"  # legible on a black canvas and on a white one
_FLAT = {"blending": "translucent_no_depth"}


class Board:
    """The arrangement of one run, in world coordinates."""

    def __init__(self, run: Run) -> None:
        self._run, count = run, max(run.result.n_motifs, 1)
        top, left, height, width = run.placement.box
        gap = 0.04 * max(height, width)
        self._across = math.ceil(math.sqrt(count))
        self._tiles_at = np.array([top, left + width + gap])
        self._border = max(1, max(run.result.grid.shape[1:]) // 60)
        self._tile = np.array(run.result.grid.shape[1:]) + 4 * self._border
        shape = np.array([height, width]) / run.result.grid.source_shape[1:]
        self._pixel = shape * np.min([height, width] / (shape * self._tile * self._across))
        whole = max(2 * width + gap, 1.5 * height)
        self._left, self._top = left, top + height + gap
        self._start, self._width = left + 0.13 * whole, 0.87 * whole
        self._row = whole * min(0.09, 0.4 / count)

    def layer(self, role: str) -> LayerData:
        data, state, kind = getattr(self, f"_{role}")()
        geometry = self._run.placement.geometry
        shared = {name: geometry[name][-2:] for name in ("units", "axis_labels") if geometry}
        return data, state | shared | _FLAT, kind

    def event_marks(self) -> NDArray[np.uint8]:
        run = self._run
        marks = np.zeros((run.result.n_motifs, _BANDS, _COLUMNS, 4), np.uint8)
        for m in run.shown:
            at = (run.events[m] + run.onsets[m]) * _COLUMNS // run.result.activations.shape[1]
            marks[m, -2, np.minimum(at, _COLUMNS - 1)] = (*to_bytes(rgb(m)), 255)
        marks[:, -2, 1:] = np.maximum(marks[:, -2, 1:], marks[:, -2, :-1])
        return marks.reshape(-1, _COLUMNS, 4)

    def _events(self) -> LayerData:
        pixel = np.array([self._row / _BANDS, self._width / _COLUMNS])
        return self.event_marks(), _picture(np.array([self._top, self._start]), pixel), "image"

    def _motifs(self) -> LayerData:
        run, edge = self._run, self._border
        rows = math.ceil(run.result.n_motifs / self._across)
        sheet = np.zeros((rows, self._tile[0], self._across, self._tile[1], 4), np.uint8)
        for m in run.shown:
            tile = sheet[m // self._across, : -2 * edge, m % self._across, : -2 * edge]
            tile[:] = (*to_bytes(rgb(m)), 255) if m == run.selected else (70, 70, 70, 255)
            tile[edge:-edge, edge:-edge, :3] = tint(run.footprints[m], m)
        data = sheet.reshape(rows * self._tile[0], -1, 4)
        return data, _picture(self._tiles_at, self._pixel), "image"

    def _activations(self) -> LayerData:
        run, unit = self._run, self._width / _COLUMNS
        lines, colours = [np.empty((0, 2, 2))], [np.empty((0, 3))]
        for m in run.shown:
            trace = run.result.activations[m]
            frames = outline(trace, _COLUMNS)
            levels = np.round(trace[frames] / (max(trace.max(), run.first_thresholds[m]) or 1), 2)
            bends = np.r_[True, (levels[1:-1] != levels[2:]) | (levels[1:-1] != levels[:-2]), True]
            y = (m + 0.72 * (1 - levels[bends])) * self._row / unit
            x = np.minimum((frames[bends] + run.onsets[m]) / len(trace), 1) * _COLUMNS
            points = np.column_stack([y, x])
            lines.append(np.stack([points[:-1], np.diff(points, axis=0)], axis=1))
            colours.append(np.tile(rgb(m), (len(points) - 1, 1)))
        state = {
            "edge_color": np.concatenate(colours) if run.shown else _GREY,
            "edge_width": 1.1,
            "vector_style": "line",
            "opacity": 1,
            "scale": (unit, unit),
            "translate": (self._top, self._start),
        }
        return np.concatenate(lines), state, "vectors"

    def _names(self) -> LayerData:
        run, clock = self._run, Clock.of(self._run.result)
        texts: list[tuple[Any, str, str]] = []
        for m in run.shown:
            corner = np.array(divmod(m, self._across)) * self._tile + 2 * self._border
            name = run.result.notes[m].name
            on_tile = short(name, 32 // self._across) if self._across <= 4 else str(m + 1)
            texts.append((self._tiles_at + corner * self._pixel, on_tile, colour(m)))
            texts.append(
                ((self._top + (m + 0.3) * self._row, self._left), short(name, 11), colour(m))
            )
        bottom = self._top + run.result.n_motifs * self._row
        if run.result.n_motifs:
            for time in _round_times(clock.duration):
                at = (bottom, self._start + clock.frame_at(time) / len(clock.times) * self._width)
                texts.append((at, f"|{time:g}" if time else f"|0 {clock.unit}", _GREY))
            # Text has no extent, so an empty one keeps the last line within the view.
            texts.append(((bottom + 0.03 * self._width, self._left), "", _GREY))
        else:
            texts += [
                ((bottom, self._left), NO_MOTIFS, _GREY),
                ((bottom + self._row, self._left + 0.75 * self._width), "", _GREY),
            ]
        points, strings, colours = zip(*texts, strict=True)
        text = {
            "string": {"array": list(strings)},
            "color": {"array": list(colours)},
            "anchor": "lower_left",
            "size": 9,
        }
        unseen = {
            "face_color": "transparent",
            "border_color": "transparent",
            "size": 1e-6 * self._row,
        }
        return np.array(points, float), {"text": text, **unseen}, "points"

    def _field(self) -> LayerData:
        """Stands in for a recording that is not there: its mean background, where that is known."""
        result, (top, left, height, width) = self._run.result, self._run.placement.box
        image: Floats = np.zeros(result.grid.shape[1:], np.float32)
        if (model := result.background_model) is not None:
            image = model.mean()
        low, high = display_range(image[None])
        image = result.grid.enlarge(image)
        state = _picture(np.array([top, left]), np.array([height, width]) / image.shape)
        return image, state | {"rgb": False, "contrast_limits": (low, 2 * high - low)}, "image"


def _picture(corner: Floats, pixel: Floats) -> dict[str, Any]:
    return {
        "rgb": True,
        "contrast_limits": (0, 255),
        "scale": pixel,
        "translate": corner + pixel / 2,
    }


def _round_times(duration: float) -> Floats:
    power = 10.0 ** math.floor(math.log10(duration / 6))
    step = next(n * power for n in (1, 2, 5, 10) if duration / (n * power) <= 6.001)
    return np.arange(0, 0.95 * duration, step)
