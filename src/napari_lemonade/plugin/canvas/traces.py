"""The picture of all motifs' activations, with a tick at each event."""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.plugin.canvas.board import FONT, WIDTH
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.views.clock import Clock
from napari_lemonade.views.lettering import GREY, write
from napari_lemonade.views.palette import colour, rgb, to_bytes

_LEFT, _AXIS = 130, 34  # dots for the names and the times
_PEN = 2


class Traces:
    def __init__(self, run: Run) -> None:
        self._run, self._clock = run, Clock.of(run.result)
        self._row = int(np.clip(200 / max(len(run.shown), 1), 14, 52))
        self._tick = max(3, self._row // 6)
        self.shape = len(run.shown) * self._row + _AXIS, WIDTH

    def at(self, y: float, x: float) -> tuple[int, int] | None:
        """The motif and the frame at this point. Near an event, the frame is its onset."""
        run, row = self._run, int(y // self._row)
        if not (0 <= row < len(run.shown) and 0 <= x < WIDTH):
            return None
        onsets = run.event_onsets(m := run.shown[row])
        distances = np.abs(_LEFT + _PEN * (self._columns(onsets) + 0.5) - x)
        if distances.min(initial=np.inf) < 5 * _PEN:
            return m, int(onsets[distances.argmin()])
        return m, int(self._clock.frame_at((x - _LEFT) / (WIDTH - _LEFT) * self._clock.duration))

    def draw(self) -> NDArray[np.uint8]:
        run, clock, image = self._run, self._clock, Image.new("RGBA", self.shape[::-1])
        for row, m in enumerate(run.shown):
            at, ink = (0, (row + 0.5) * self._row), GREY if run.doubted(m) else colour(m)
            write(image, at, run.result.notes[m].name, min(FONT, self._row), ink, room=_LEFT - 8)
        for time in _round_times(clock.duration):
            at = _LEFT - 3 + time / clock.duration * (WIDTH - _LEFT), self.shape[0] - _AXIS / 2
            write(image, at, f"|{time:g}" if time else f"|0 {clock.unit}", FONT)
        sheet, height = np.array(image), self._row - self._tick - 4
        for row, m in enumerate(run.shown):
            trace, levels = run.result.activations[m], np.zeros((WIDTH - _LEFT) // _PEN)
            np.maximum.at(levels, self._columns(np.arange(len(trace)) + run.onsets[m]), trace)
            tops = _PEN + levels / (max(trace.max(), run.first_thresholds[m]) or 1) * (
                height - _PEN
            )
            lit = np.arange(height)[::-1, None] < tops.repeat(_PEN)
            sheet[row * self._row :][:height, _LEFT:] = lit[..., None] * self._ink(m)
            self.draw_events(sheet, m)
        return sheet

    def draw_events(self, sheet: NDArray[np.uint8], motif: int) -> None:
        """In place, as this is all that a threshold changes."""
        if motif in self._run.shown:
            bottom = (self._run.shown.index(motif) + 1) * self._row - 2
            strip = sheet[bottom - self._tick : bottom, _LEFT:]
            strip[:] = 0
            columns = _PEN * self._columns(self._run.event_onsets(motif))[:, None]
            strip[:, (columns + np.arange(-1, _PEN + 1)).clip(0, WIDTH - _LEFT - 1)] = self._ink(
                motif
            )

    def _ink(self, motif: int) -> NDArray[np.uint8]:
        return to_bytes(np.append(rgb(motif), 0.4 if self._run.doubted(motif) else 1))

    def _columns(self, frames: Ints) -> Ints:
        count = (WIDTH - _LEFT) // _PEN
        return (
            (self._clock.at(frames) / self._clock.duration * count).astype(int).clip(0, count - 1)
        )


def _round_times(duration: float) -> Floats:
    power = 10.0 ** math.floor(math.log10(duration / 6))
    step = next(n * power for n in (1, 2, 5, 10) if duration / (n * power) <= 6.001)
    return np.arange(0, 0.93 * duration, step)
