"""The base of every array that makes its frames on demand."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class LazyFrames(ABC):
    """An array, indexed as numpy's are, that reads only the frames (first axis) asked for."""

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.shape = tuple(int(n) for n in shape)
        self.dtype = np.dtype(dtype)

    @abstractmethod
    def read(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        """Return these frames as ``(len(frames), *shape[1:])``. There is at least one."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> NDArray[Any]:
        keys = key if isinstance(key, tuple) else (key,)
        if keys and keys[0] is None:
            return self[keys[1:]][None]
        if keys and keys[0] is Ellipsis:
            covered = sum(k is not None for k in keys[1:]) == self.ndim
            return self[keys[1:] if covered else (slice(None), *keys)]
        first, rest = (keys[0], keys[1:]) if keys else (slice(None), ())
        if isinstance(first, slice):
            return self._gather(np.arange(*first.indices(len(self))))[(slice(None), *rest)]
        wanted = np.arange(len(self))[first]
        return self._gather(wanted.ravel())[(np.arange(wanted.size).reshape(wanted.shape), *rest)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype=dtype)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} shape={self.shape} dtype={self.dtype}>"

    def _gather(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        return self.read(frames) if frames.size else np.empty((0, *self.shape[1:]), self.dtype)
