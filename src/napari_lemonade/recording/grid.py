"""Which part of a recording is analysed, how it is binned, and the way back to the source."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from napari_lemonade.arrays import Bools
from napari_lemonade.errors import LemonadeError
from napari_lemonade.settings import Settings

BLOCK_PIXELS = 2**22
_LARGEST_READ = 2**27  # pixels; reads grow up to this to cover whole chunks of a chunked array


@dataclass(frozen=True, eq=False)
class Grid:
    """The analysed frames and pixels of a source.

    `start` and `stop` are source (frame, row, column) indices, a whole number of bins apart. A
    volume has its planes between the frames and the rows, here and wherever Y and X are named.
    `region` is the user's (Y, X) mask on the source, if any.
    """

    source_shape: tuple[int, ...]
    start: tuple[int, ...]
    stop: tuple[int, ...]
    temporal_bin: int = 1
    spatial_bin: int = 1
    region: Bools | None = None

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> "Grid":
        return cls(tuple(shape), (0,) * len(shape), tuple(shape))

    @classmethod
    def choose(cls, shape: tuple[int, ...], settings: Settings, region: Any = None) -> "Grid":
        """The grid for these settings. `region` is a (Y, X) mask or (top, bottom, left, right)."""
        shape = tuple(int(n) for n in shape)
        first, last = settings.frames or (0, shape[0])
        if not first < last <= shape[0]:
            raise LemonadeError(
                f"The frame range {first} to {last} does not fit this video. "
                f"Give a start below the stop, and a stop of at most {shape[0]}."
            )
        mask = None if region is None else _as_mask(region, shape[-2:])
        spans = [(first, last), *((0, n) for n in shape[1:])]
        if mask is not None:
            spans[-2:] = [(int(at.min()), int(at.max()) + 1) for at in np.nonzero(mask)]
        bins = _bins(len(shape), settings.temporal_bin, settings.spatial_bin)
        stop = tuple(b - (b - a) % size for (a, b), size in zip(spans, bins, strict=True))
        grid = cls(shape, tuple(a for a, _ in spans), stop, bins[0], bins[-1], mask)
        if min(grid.shape[-2:]) < 2:
            raise LemonadeError(
                f"Only {grid.shape[-2]} x {grid.shape[-1]} pixels are left to analyse. "
                "Use a larger region or less spatial binning."
            )
        return grid

    @property
    def bins(self) -> tuple[int, ...]:
        return _bins(len(self.start), self.temporal_bin, self.spatial_bin)

    @property
    def is_volume(self) -> bool:
        return len(self.source_shape) > 3

    def plane(self) -> "Grid":
        """That of any one plane."""
        spans = ((each[0], *each[-2:]) for each in (self.source_shape, self.start, self.stop))
        shape, start, stop = spans
        return replace(self, source_shape=shape, start=start, stop=stop)

    @property
    def shape(self) -> tuple[int, ...]:
        """(T, Y, X) after cropping and binning."""
        return tuple((b - a) // n for a, b, n in zip(self.start, self.stop, self.bins, strict=True))

    @property
    def box(self) -> tuple[slice, slice]:
        """The source's rows and columns that are analysed."""
        return slice(self.start[-2], self.stop[-2]), slice(self.start[-1], self.stop[-1])

    def inside(self) -> Bools:
        """The (Y, X) grid pixels that lie at least half in the region."""
        if self.region is None:
            return np.ones(self.shape[-2:], bool)
        return self.shrink(self.region[None])[0] >= 0.5

    def shrink(self, images: NDArray[Any]) -> NDArray[np.float32]:
        """Crop and bin (N, Y, X) source images to the grid. The result may be a view."""
        return self._bin_pixels(np.asarray(images)[(..., *self.box)])

    def shrink_footprints(self, footprints: sparse.csr_array) -> sparse.csr_array:
        """`shrink`, for (K, pixels) `footprints`."""
        if self.shape[1:] == self.source_shape[1:]:
            return footprints
        entries, start = footprints.tocoo(), np.array(self.start[1:])[:, None]
        places = np.array(np.unravel_index(entries.col, self.source_shape[1:])) - start
        places //= np.array(self.bins[1:])[:, None]
        kept = ((places >= 0) & (places < np.array(self.shape[1:])[:, None])).all(axis=0)
        at = entries.row[kept], np.ravel_multi_index(tuple(places[:, kept]), self.shape[1:])
        shape = footprints.shape[0], math.prod(self.shape[1:])
        return sparse.csr_array((entries.data[kept] / self.spatial_bin**2, at), shape)

    def enlarge(self, images: NDArray[Any]) -> NDArray[Any]:
        """Put (..., Y, X) grid images on the source's pixels, with zeros outside the crop."""
        if images.shape[-2:] == self.source_shape[-2:]:
            return images
        out = np.zeros((*images.shape[:-2], *self.source_shape[-2:]), images.dtype)
        out[(..., *self.box)] = images.repeat(self.spatial_bin, -2).repeat(self.spatial_bin, -1)
        return out

    def to_source_frames(self, frames: NDArray[Any]) -> NDArray[Any]:
        """The first source frame of each of these grid frames."""
        return self.start[0] + self.temporal_bin * frames

    def to_grid_frames(self, frames: NDArray[Any]) -> NDArray[Any]:
        """The grid frame that holds each source frame, or the nearest one."""
        return np.clip((frames - self.start[0]) // self.temporal_bin, 0, self.shape[0] - 1)

    def any_in_bin(self, marked: Bools) -> Bools:
        """The grid frames that hold any of the `marked` source frames."""
        return marked[self.start[0] : self.stop[0]].reshape(-1, self.temporal_bin).sum(axis=1) > 0

    def to_source_mask(self, marked: Bools) -> Bools:
        """The source frames within the `marked` grid frames."""
        frames = np.arange(self.source_shape[0])
        return marked[self.to_grid_frames(frames)] & self.covers(frames)

    def covers(self, frames: NDArray[Any]) -> Bools:
        """Which of these source frames are analysed."""
        return (frames >= self.start[0]) & (frames < self.stop[0])

    def binned_length(self, frames: int) -> int:
        """How many grid frames cover this many source frames."""
        return -(-frames // self.temporal_bin)

    def blocks(self, data: Any) -> Iterator[tuple[int, NDArray[Any]]]:
        """Read `data` once, as (first grid frame, frames).

        Frames are float32, or still integers if unbinned. They may be views: don't write to them.
        """
        for first, raw in self.unbinned_blocks(data):
            as_it_is = raw.dtype.kind in "iu" and raw.itemsize <= 2 and max(self.bins) == 1
            yield first, raw if as_it_is else self._bin_frames(self._bin_pixels(raw))

    def unbinned_blocks(self, data: Any) -> Iterator[tuple[int, NDArray[Any]]]:
        """`blocks`, with the source's frames and pixels that go into each, as they are."""
        n_frames, pixels = self.shape[0], math.prod(self.shape[1:]) * self.spatial_bin**2
        fitting = BLOCK_PIXELS // (pixels * self.temporal_bin)
        block = max(2, fitting, min(2 * fitting, 32))  # Each block costs a few frames' work.
        chunk = min(_chunk_length(data), _LARGEST_READ // pixels) // self.temporal_bin
        stride = chunk * max(1, block // chunk) if chunk > 1 else block
        for first in range(0, n_frames, stride):
            raw = self._crop(data, first, min(first + stride, n_frames))
            for at in range(0, len(raw) // self.temporal_bin, block):
                yield first + at, raw[at * self.temporal_bin : (at + block) * self.temporal_bin]

    def uncropped(self) -> "Grid":
        """The same frames, with all of the source's pixels."""
        start, stop = (self.start[0], 0, 0), (self.stop[0], *self.source_shape[1:])
        return Grid(self.source_shape, start, stop, self.temporal_bin)

    def read(self, data: Any, first: int, stop: int) -> NDArray[np.float32]:
        """The grid frames from `first` up to `stop`."""
        return self._bin_frames(self._bin_pixels(self._crop(data, first, stop)))

    def _crop(self, data: Any, first: int, stop: int) -> NDArray[Any]:
        span = self.to_source_frames(np.array([first, stop]))
        planes = (slice(None),) * self.is_volume
        return np.asarray(data[(slice(int(span[0]), int(span[1])), *planes, *self.box)])

    def _bin_frames(self, frames: NDArray[np.float32]) -> NDArray[np.float32]:
        if self.temporal_bin == 1:
            return frames
        with np.errstate(invalid="ignore", over="ignore"):
            return frames.reshape(-1, self.temporal_bin, *frames.shape[1:]).mean(axis=1)

    def _bin_pixels(self, images: NDArray[Any]) -> NDArray[np.float32]:
        size = self.spatial_bin
        with np.errstate(invalid="ignore", over="ignore"):
            if size == 1:
                return np.asarray(images, np.float32)
            rows = images.reshape(*images.shape[:-2], -1, size, images.shape[-1])
            rows = rows.sum(-2, np.float32)
            return np.add.reduce([rows[..., i::size] for i in range(size)]) / np.float32(size**2)


def _bins(ndim: int, temporal: int, spatial: int) -> tuple[int, ...]:
    return temporal, *(1,) * (ndim - 3), spatial, spatial


def _chunk_length(data: Any) -> int:
    """Frames in one stored chunk of a dask, zarr or HDF5 array."""
    chunks = getattr(data, "chunks", None)
    return int(np.max(chunks[0])) if isinstance(chunks, tuple) and chunks else 1


def _as_mask(region: Any, field: tuple[int, ...]) -> Bools:
    given = np.asarray(region)
    if given.shape == field:
        mask = given != 0
    elif given.shape == (4,) and given.dtype.kind in "iu" and given.min() >= 0:
        mask = np.zeros(field, bool)
        mask[given[0] : given[1], given[2] : given[3]] = True
    else:
        raise LemonadeError(
            f"The region must be a mask of {field[0]} x {field[1]} pixels, like a frame, or four "
            f"pixel indices (top, bottom, left, right). This one has the shape {given.shape}."
        )
    if not mask.any():
        raise LemonadeError("The region holds no pixel of the video. Draw it over the image.")
    return mask
