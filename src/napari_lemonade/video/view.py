"""A lazy view of an N-D array with its axes reordered, some fixed, and colour made grey."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.errors import LemonadeError, unreadable
from napari_lemonade.lazy import LazyFrames

LUMA = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601, as ImageJ and OpenCV weigh colours


class View(LazyFrames):
    """The axes `keep` of `array`, in that order, at the indices `fixed` of the others.

    `array` is only ever indexed with one plain slice per axis. `colour` is an RGB(A) axis to
    reduce to grey.
    """

    def __init__(
        self,
        array: Any,
        keep: Sequence[int],
        fixed: Mapping[int, int],
        colour: int | None = None,
        name: str = "the array",
    ) -> None:
        dtype = np.dtype(array.dtype).newbyteorder("=")
        super().__init__(tuple(array.shape[axis] for axis in keep), dtype)
        self.array, self.keep, self.fixed = array, tuple(keep), dict(fixed)
        self.colour, self.name = colour, name

    def at(self, indices: Mapping[int, int]) -> "View":
        """Fix more of this view's own axes, so that they are not read at all."""
        keep = [axis for n, axis in enumerate(self.keep) if n not in indices]
        fixed = self.fixed | {self.keep[n]: index for n, index in indices.items()}
        return View(self.array, keep, fixed, self.colour, self.name)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        # A viewer asks for one plane of one channel, which should not cost the whole time point.
        keys = key if isinstance(key, tuple) and len(key) <= self.ndim else ()
        if all(type(k) in (int, slice) for k in keys):
            ints = {n: range(self.shape[n])[k] for n, k in enumerate(keys) if n and type(k) is int}
            if ints:
                return self.at(ints)[tuple(k for n, k in enumerate(keys) if n not in ints)]
        return super().__getitem__(key)

    def read(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        spans = list(runs(frames))
        with reading(self.name):
            if len(spans) == 1:
                return self._read_run(spans[0][1])
            out = np.empty((len(frames), *self.shape[1:]), self.dtype)
            for target, span in spans:
                out[target] = self._read_run(span)
            return out

    def _read_run(self, span: slice) -> NDArray[Any]:
        key = [slice(0, int(n)) for n in self.array.shape]
        key[self.keep[0]] = span
        for axis, index in self.fixed.items():
            key[axis] = slice(index, index + 1)
        block = np.asarray(self.array[tuple(key)])
        if self.colour is not None:
            block = np.expand_dims(grey(np.moveaxis(block, self.colour, -1)), self.colour)
        dropped = [axis for axis in range(block.ndim) if axis not in self.keep]
        block = block.transpose(*self.keep, *dropped)
        block = block.reshape(span.stop - span.start, *self.shape[1:])
        return np.ascontiguousarray(block, self.dtype)


def runs(indices: NDArray[np.intp]) -> Iterator[tuple[slice, slice]]:
    """Yield each run of consecutive values as (its positions in `indices`, its values)."""
    edges = [0, *(np.flatnonzero(np.diff(indices) != 1) + 1).tolist(), len(indices)]
    for start, stop in pairwise(edges):
        yield slice(start, stop), slice(int(indices[start]), int(indices[stop - 1]) + 1)


def is_grey(colours: NDArray[Any]) -> bool:
    """Whether red, green and blue, along the last axis, are equal everywhere."""
    return all(np.array_equal(colours[..., 0], colours[..., n]) for n in (1, 2))


def grey(colours: NDArray[Any]) -> NDArray[Any]:
    """Reduce a last axis of RGB(A) to brightness. Grey pixels keep their exact value."""
    red = colours[..., 0]
    if is_grey(colours):
        return red
    out = red.copy()
    for n in np.ndindex(*red.shape[:-2]):
        luma = colours[n][..., :3] @ LUMA
        out[n] = luma if red.dtype.kind == "f" else np.rint(luma)
    return out


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn whatever goes wrong while reading into a refusal."""
    try:
        yield
    except LemonadeError:
        raise
    except Exception as error:
        raise unreadable(name, error) from error
