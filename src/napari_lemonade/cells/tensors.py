"""Taking arrays to the device, a few frames at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

# Pixels at a time: those that stay in a processor's cache, that repay the calls of a long chain of
# operations, the fetching of large filters, and the starting of a GPU's kernels.
_CACHED, PIECE, LONG_PIECE, _GPU_PIECE = 2**17, 2**20, 2**23, 2**24
_MOST_FRAMES = 128


def tensor(array: Any, device: torch.device) -> torch.Tensor:
    """`array` as float32. It may share its memory: don't write to it."""
    return upload(np.asarray(array), device).float()


def upload(array: NDArray[Any], device: torch.device) -> torch.Tensor:
    """As `tensor`, but small integers stay as they are, since they travel faster."""
    small = array.dtype.kind in "iu" and array.itemsize <= 2 and array.dtype.isnative
    array = np.require(array, array.dtype if small else np.dtype(np.float32), ["C", "W"])
    return torch.from_numpy(array.copy() if min(array.strides, default=0) < 0 else array).to(device)


def indices(chosen: NDArray[Any], device: torch.device) -> torch.Tensor:
    """The places of a mask, or indices as they are."""
    places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
    return torch.from_numpy(places.astype(np.int64)).to(device)


def runs(
    shape: tuple[int, ...], device: torch.device, unit: int = 1, pixels: int = PIECE
) -> Iterator[slice]:
    """Cut (N, Y, X) frames into runs that suit the `device`, of at least two `unit` of frames."""
    pixels = pixels if device.type == "cpu" else _GPU_PIECE
    step = unit * max(2, min(pixels // (unit * shape[1] * shape[2]), _MOST_FRAMES))
    return (slice(first, min(first + step, shape[0])) for first in range(0, shape[0], step))


def cached_runs(shape: tuple[int, ...], device: torch.device) -> Iterator[slice]:
    """Shorter `runs`, for a few operations that go over the same pixels again and again."""
    step = max(1, _CACHED // (shape[1] * shape[2])) if device.type == "cpu" else shape[0]
    return (slice(first, first + step) for first in range(0, shape[0], step))


def summed(frames: torch.Tensor, size: int) -> torch.Tensor:
    """(N, Y, X) `frames`, summed over squares of `size` pixels a side, as float32."""
    if size == 1:
        return frames.float()
    height, width = (n // size for n in frames.shape[1:])
    boxes = frames[:, : height * size, : width * size].unflatten(1, (height, size))
    rows = torch.cat(
        [boxes[run].float().sum(2) for run in cached_runs(frames.shape, frames.device)]
    )
    out = rows[..., ::size] + rows[..., 1::size]
    for offset in range(2, size):
        out += rows[..., offset::size]
    return out
