"""Lazy videos made from a result or from cells, on the source's frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import DrawnCells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.recording.background import PreparedFrames
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result import Result
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.pace import Pace
from napari_lemonade.result.reconstruction import Playback
from napari_lemonade.views.palette import rgb, to_bytes
from napari_lemonade.views.raster import overview

HAZE = 0.12  # of an event's brightness; an overlay is clear below this, where noise would fog it
_RESTING = 0.5  # of its footprint, that a motif shows between its events
RASTER = 400, 660  # pixels of the picture that stands for cells without footprints
_AT_REST, _ACTIVE = np.array([[0.1, 0.6, 0.35], [0.75, 1, 0.7]], np.float32)


def at_events(activation: Floats, starts: Ints, length: int) -> Floats:
    """`activation`, zeroed except around the events at `starts`."""
    reach = max(1, length // 4)
    near = np.clip(starts[:, None] + np.arange(-reach, reach + 1), 0, len(activation) - 1)
    kept = np.zeros_like(activation)
    kept[near] = activation[near]
    return kept


def event_brightness(result: Result) -> Floats:
    """(M,) peak of each motif's reconstruction in a typical event."""
    levels = np.ones(result.n_motifs, np.float32)
    for m in range(result.n_motifs):
        motif = result.drawings.courses(m)
        course = np.pad(np.convolve(result.activations[m], motif[:, motif.max(0).argmax()]), 1)
        if course.max() > 0:
            apart = max(result.pace.lengths[m], 1)
            peaks = find_peaks(course, height=0.25 * course.max(), distance=apart)[0]
            # Where no event reaches the threshold, what is left must not be scaled up to one.
            least = result.thresholds[m] * motif.max()
            levels[m] = max(np.median(course[peaks]), least)
    return levels


class ColourFrames(LazyFrames):
    """All motifs' reconstructions superposed, each in its colour, as (T, Y, X, RGBA) bytes.

    `weights` is (M, T): the activations over their `event_brightness`, zero for a motif left out.
    """

    def __init__(
        self, motifs: Drawings, weights: Floats, grid: Grid, pace: Pace | None = None
    ) -> None:
        super().__init__((*grid.source_shape, 4), np.uint8)
        self._motifs, self._grid = motifs, grid
        self._playback = Playback(weights, pace, motifs.values.shape[1])
        self._faint = 0.02 * weights.max(axis=1, keepdims=True, initial=0)
        self._colours = np.array([rgb(m) for m in range(len(motifs))]).reshape(-1, 3)

    def read(self, frames: NDArray[np.intp]) -> NDArray[np.uint8]:
        return np.stack([self._frame(int(t)) for t in frames])

    def _frame(self, t: int) -> NDArray[np.uint8]:
        lagged = self._playback.weights(np.array([t]))[0]
        used = lagged > self._faint
        active = np.flatnonzero(used.any(axis=1))
        if not len(active):
            return np.zeros(self.shape[1:], np.uint8)
        each = np.eye(len(lagged), dtype=np.float32)[active, :, None] * (lagged * used)
        parts = self._motifs.play(each).reshape(len(active), -1)
        parts = np.maximum(parts - np.float32(HAZE), 0)
        total = parts.sum(axis=0)
        lit = np.flatnonzero(total)
        planes = np.zeros((4, len(total)), np.uint8)
        planes[:3, lit] = to_bytes(self._colours[active].T @ parts[:, lit] / total[lit])
        planes[3, lit] = to_bytes(total[lit] / (0.7 - HAZE))
        image: Any = planes.reshape(4, *self._grid.shape[1:])
        image = self._grid.enlarge(image)
        return np.moveaxis(image, 0, -1)


class MotifFrames(LazyFrames):
    """A motif that plays at each of its events, and rests as its dim `footprint` in between.

    `motif` holds only that one. `times` is (events, F), as `Pace.times` gives it.
    """

    def __init__(self, motif: Drawings, footprint: Floats, times: Floats, grid: Grid) -> None:
        super().__init__(grid.source_shape, np.float32)
        self._motif, self._times, self._grid = motif, times, grid
        self._resting = _RESTING * footprint

    def read(self, frames: NDArray[np.intp]) -> Floats:
        images = np.repeat(self._resting[None], len(frames), axis=0)
        for image, t in zip(images, frames, strict=True):
            playing = (self._times[:, 0] <= t + 0.5) & (self._times[:, -1] > t - 0.5)
            for lag in np.abs(self._times[playing] - t).argmin(axis=1):
                np.maximum(image, self._motif.frames(0, lag), out=image)
        return self._grid.enlarge(images)


class ResidualFrames(LazyFrames):
    """The recording `data` without its background and without `reconstruction`."""

    def __init__(self, result: Result, data: Any, reconstruction: LazyFrames) -> None:
        if result.background_model is None:
            raise LemonadeError(
                "This result does not record its background, so it has no residual. "
                "Run LeMoNADe on the recording to get one."
            )
        super().__init__(result.grid.source_shape, np.float32)
        self._prepared = PreparedFrames(data, result.background_model, result.grid)
        self._reconstruction, self._grid = reconstruction, result.grid

    def read(self, frames: NDArray[np.intp]) -> Floats:
        left = self._prepared.read(frames) - self._reconstruction.read(frames)
        return (left.T * self._grid.covers(frames)).T


class CellFrames(LazyFrames):
    """Cells in green on their mean image, each lighting up with its trace, as RGB bytes."""

    def __init__(self, cells: Cells) -> None:
        super().__init__((*cells.grid.source_shape, 3), np.uint8)
        self._drawn, field = DrawnCells(cells), cells.grid.source_shape[1:]
        mean = np.zeros(field, np.float32) if cells.background is None else cells.background.mean()
        low, high = np.quantile(mean, [0.01, 0.998])
        grey = 0.8 * np.clip((mean - low) / (high - low or 1), 0, 1)[..., None]
        cover = 0.55 * np.clip(2 * cells.components.image(field), 0, 1)[..., None]
        self._rest = to_bytes(grey + cover * (_AT_REST - grey))

    def read(self, frames: NDArray[np.intp]) -> NDArray[np.uint8]:
        images, light = np.repeat(self._rest[None], len(frames), axis=0), self._drawn.read(frames)
        lit = np.nonzero(light > 0.05)
        rest = images[lit] / np.float32(255)
        images[lit] = to_bytes(rest + np.minimum(1.5 * light[lit], 1)[:, None] * (_ACTIVE - rest))
        return images


class RasterFrames(LazyFrames):
    """A raster of all (T, K) `traces` on a `grid`, with a line at each frame's time, as RGB."""

    def __init__(self, traces: Floats, grid: Grid) -> None:
        super().__init__((grid.source_shape[0], *RASTER, 3), np.uint8)
        left = grid.start[0] * RASTER[1] // len(self)
        right = max(grid.stop[0] * RASTER[1] // len(self), left + 1)
        self._sheet = np.zeros(self.shape[1:], np.uint8)
        self._sheet[:, left:right] = overview(traces, (RASTER[0], right - left))[..., None]
        np.maximum(self._sheet, 24, out=self._sheet)  # to set it off from a black canvas

    def read(self, frames: NDArray[np.intp]) -> NDArray[np.uint8]:
        images = np.repeat(self._sheet[None], len(frames), axis=0)
        for image, column in zip(images, frames * RASTER[1] // len(self), strict=True):
            image[:, max(column - 1, 0) : column + 2] = to_bytes(_AT_REST)
        return images
