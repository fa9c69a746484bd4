"""What a recording shows when no component is active, and the recording without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.recording.grid import Grid


@dataclass(frozen=True, eq=False)
class Background:
    """Baseline, drift, neuropil and flicker, on the grid and in the source's own units.

    Frame t is ``courses[t] @ patterns``, for (T, R) `courses` and (R, Y, X) `patterns`.
    The prepared video is ``(frames - background) * gain``, where the (Y, X) `gain` is 1/F for
    ΔF/F, negative for an inverted indicator, and zero at masked pixels. It is zero in the frames
    listed in `blank`.
    """

    courses: Floats
    patterns: Floats
    gain: Floats
    blank: NDArray[np.integer[Any]]

    def at(self, frames: NDArray[Any]) -> Floats:
        """The background in these grid frames."""
        return np.tensordot(self.courses[frames], self.patterns, 1)

    def mean(self) -> Floats:
        """The (Y, X) anatomy."""
        return np.tensordot(self.courses.mean(axis=0), self.patterns, 1)

    def remove(self, block: Floats, frames: NDArray[Any]) -> Floats:
        """The prepared form of `block`, which holds these grid frames."""
        filled, gaps = fill_gaps(block)
        out = (filled - self.at(frames)) * self.gain
        out[np.isin(frames, self.blank)] = 0
        if gaps is not None:
            out[gaps] = 0
        return out


class BackgroundFrames(LazyFrames):
    """A `Background` as a video with the shape of its source."""

    def __init__(self, background: Background, grid: Grid) -> None:
        super().__init__(grid.source_shape, np.float32)
        self._background, self._grid = background, grid

    def read(self, frames: NDArray[np.intp]) -> Floats:
        images = self._background.at(self._grid.to_grid_frames(frames))
        return self._grid.enlarge(images * self._grid.covers(frames)[:, None, None])


class PreparedFrames(LazyFrames):
    """A source video without its `Background`, in the units of the motifs, with its own shape."""

    def __init__(self, data: Any, background: Background, grid: Grid) -> None:
        super().__init__(grid.source_shape, np.float32)
        self._data, self._background, self._grid = data, background, grid

    def on_grid(self, first: int, stop: int) -> Floats:
        """The prepared grid frames from `first` up to `stop`."""
        block = self._grid.read(self._data, first, stop)
        return self._background.remove(block, np.arange(first, stop))

    def read(self, frames: NDArray[np.intp]) -> Floats:
        wanted, order = np.unique(self._grid.to_grid_frames(frames), return_inverse=True)
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
        images = np.concatenate([self.on_grid(run[0], run[-1] + 1) for run in runs])[order]
        return self._grid.enlarge(images * self._grid.covers(frames)[:, None, None])


def fill_gaps(block: Floats) -> tuple[Floats, Bools | None]:
    """`block` with each NaN or infinity replaced by its pixel's mean, and where they were."""
    if block.dtype.kind != "f":
        return block, None
    with np.errstate(invalid="ignore", over="ignore"):
        if np.isfinite(block.reshape(len(block), -1) @ np.ones(block[0].size, np.float32)).all():
            return block, None
    gaps = ~(np.abs(block) < 1e30)
    known = np.where(gaps, np.float32(0), block)
    means = known.sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1).astype(np.float32)
    return np.where(gaps, means, known), gaps
