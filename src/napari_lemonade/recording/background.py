"""What a recording shows when no component is active, and the recording without it."""

from collections.abc import Sequence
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

    Frame t is ``courses[t] @ patterns``, for (T, R) `courses` and (R, Y, X) `patterns`. In a volume
    each plane has its own, so that they are (T, Z, R) and (Z, R, Y, X).
    The prepared video is ``(frames - background) * gain``, where the (Y, X) `gain` is 1/F for
    ΔF/F, negative for an inverted indicator, and zero at masked pixels. It is zero in the frames
    listed in `blank`.
    """

    courses: Floats
    patterns: Floats
    gain: Floats
    blank: NDArray[np.integer[Any]]

    @classmethod
    def still(cls, image: Floats, n_frames: int) -> "Background":
        """Nothing but a mean image."""
        courses = np.ones((n_frames, *image.shape[:-2], 1), np.float32)
        patterns = image[..., None, :, :].astype(np.float32)
        return cls(courses, patterns, np.ones(image.shape, np.float32), np.empty(0, int))

    @classmethod
    def of_planes(cls, planes: Sequence["Background"]) -> "Background":
        rank, first = max(len(plane.patterns) for plane in planes), planes[0]
        courses = np.zeros((len(first.courses), len(planes), rank), np.float32)
        patterns = np.zeros((len(planes), rank, *first.gain.shape), np.float32)
        for z, plane in enumerate(planes):
            courses[:, z, : len(plane.patterns)] = plane.courses
            patterns[z, : len(plane.patterns)] = plane.patterns
        blank = np.unique(np.concatenate([plane.blank for plane in planes]))
        return cls(courses, patterns, np.stack([plane.gain for plane in planes]), blank)

    def at(self, frames: NDArray[Any]) -> Floats:
        """The background in these grid frames."""
        return self._drawn(self.courses[frames])

    def beneath(self, image: Floats) -> Floats:
        """(T,) product of each frame of the background with `image`."""
        overlaps = np.einsum("...ryx,...yx->...r", self.patterns, image)
        return self.courses.reshape(len(self.courses), -1) @ overlaps.ravel()

    def _drawn(self, courses: Floats) -> Floats:
        flat = np.moveaxis(courses, 0, -2) @ self.patterns.reshape(*self.patterns.shape[:-2], -1)
        return np.moveaxis(flat, -2, 0).reshape(len(courses), *self.gain.shape)

    def mean(self) -> Floats:
        """The (Y, X) anatomy."""
        return self._drawn(self.courses.mean(axis=0, keepdims=True))[0]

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
        return self._grid.enlarge((images.T * self._grid.covers(frames)).T)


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
        return self._grid.enlarge((images.T * self._grid.covers(frames)).T)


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
