"""Lazy arrays made of other arrays. Each takes one plain slice per axis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames

Key = tuple[slice, ...]
BLOCK_BYTES = 2**25  # the most that is held beside the output while it is filled


def extent(key: Key) -> tuple[int, ...]:
    """The shape that a key selects."""
    return tuple(span.stop - span.start for span in key)


class Arranged:
    """`array` with its axes in `order`. None adds an axis; those left out must have length 1."""

    def __init__(self, array: Any, order: Sequence[int | None]) -> None:
        self.array, self.order = array, tuple(order)
        self.shape = tuple(1 if axis is None else int(array.shape[axis]) for axis in order)
        self.dtype = np.dtype(array.dtype).newbyteorder("=")

    def __getitem__(self, key: Key) -> NDArray[Any]:
        spans = {axis: span for axis, span in zip(self.order, key, strict=True) if axis is not None}
        axes = range(len(self.array.shape))
        block = np.asarray(self.array[tuple(spans.get(axis, slice(0, 1)) for axis in axes)])
        return block.transpose(*spans, *(a for a in axes if a not in spans)).reshape(extent(key))


def reversed_axes(array: Any) -> Arranged:
    """The transpose: a column-major array as its writer saw it."""
    return Arranged(array, range(len(array.shape) - 1, -1, -1))


class Joined:
    """Arrays end to end along `axis`, each cut to the shortest along the other axes."""

    def __init__(self, parts: Sequence[Any], axis: int) -> None:
        self.parts, self.axis = parts, axis
        self.edges = np.cumsum([0, *(part.shape[axis] for part in parts)])
        shape = np.min([part.shape for part in parts], axis=0).tolist()
        shape[axis] = int(self.edges[-1])
        self.shape, self.dtype = tuple(shape), parts[0].dtype

    def __getitem__(self, key: Key) -> NDArray[Any]:
        axis, start, stop = self.axis, key[self.axis].start, key[self.axis].stop
        shape = extent(key)
        step = max(1, BLOCK_BYTES * shape[axis] // (math.prod(shape) * self.dtype.itemsize))
        out = np.empty(shape, self.dtype)
        at = start
        while at < stop:
            n = int(np.searchsorted(self.edges, at, side="right")) - 1
            first, last = self.edges[n : n + 2].tolist()
            whole = first <= start and stop <= last
            end = stop if whole else min(stop, last, at + step)
            block = self.parts[n][(*key[:axis], slice(at - first, end - first), *key[axis + 1 :])]
            if whole:
                return block
            out[(*[slice(None)] * axis, slice(at - start, end - start))] = block
            at = end
        return out


class Indexed:
    """A flat sequence of `images` laid out on `grid`, which holds the index of each."""

    def __init__(self, images: LazyFrames, grid: NDArray[np.intp]) -> None:
        self.images, self.grid = images, grid
        self.shape, self.dtype = (*grid.shape, *images.shape[1:]), images.dtype

    def __getitem__(self, key: Key) -> NDArray[Any]:
        wanted = self.grid[key[: self.grid.ndim]]
        block = self.images.read(wanted.ravel()).reshape(*wanted.shape, *self.images.shape[1:])
        return block[(slice(None),) * self.grid.ndim + key[self.grid.ndim :]]


def grid_of(
    images: ArrayLike, time: ArrayLike, plane: ArrayLike, channel: ArrayLike, name: str
) -> tuple[NDArray[np.intp], tuple[str, ...]]:
    """Place image indices on a (T, Z, C) grid, leaving out incomplete time points with a warning.

    Only the order of the coordinates matters, so the grid is never larger than `images`.
    """
    index, *coordinates = np.broadcast_arrays(images, time, plane, channel)
    t, z, c = (np.unique(values, return_inverse=True)[1] for values in coordinates)
    planes, channels = int(z.max(initial=0)) + 1, int(c.max(initial=0)) + 1
    places, first = np.unique((t * planes + z) * channels + c, return_index=True)
    if len(places) < len(index):
        raise LemonadeError(
            f"{name} has several images for the same time, plane and channel. "
            "Open the files of one recording only."
        )
    whole = np.bincount(t) == planes * channels
    if not whole.any():
        raise LemonadeError(
            f"{name} has no time point with all its planes and channels. "
            "Open all the files of the recording together."
        )
    grid = index[first][whole[t[first]]].astype(np.intp).reshape(-1, planes, channels)
    if whole.all():
        return grid, ()
    return grid, (f"Left out {(~whole).sum()} time point(s) of {name} that lack some images.",)
