"""Reading a recording on the device: steadied, cropped and binned to the grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray

from napari_lemonade.arrays import Bools, Ints
from napari_lemonade.cells.registration.undo import Steadier
from napari_lemonade.cells.tensors import runs, summed, tensor, upload
from napari_lemonade.recording.background import fill_gaps
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion
from napari_lemonade.threads import side_by_side

R = TypeVar("R")
_STEADIED = 2**22  # pixels at a time. The memory for more would be mapped afresh each time.


@dataclass(frozen=True, eq=False)
class Piece:
    """The (N, Y, X) grid `frames` at these `times`, as float32 or integers. Don't write to them.

    `gaps` marks values that were NaN or infinite, if there were any. They have been filled.
    """

    times: slice
    frames: torch.Tensor
    gaps: torch.Tensor | None


@dataclass(frozen=True, eq=False)
class Source:
    """A recording, with the `motion` to undo.

    If that is not known yet, `measure` fills it in, given whole frames and their times.
    Pixels that count few photons are read as their square roots, times `evened`.
    """

    data: Any
    grid: Grid
    device: torch.device
    motion: Motion | None = None
    measure: Callable[[torch.Tensor, slice], None] | None = None
    evened: float | None = None

    @cached_property
    def _steadier(self) -> Steadier | None:
        return None if self.motion is None else Steadier(self.motion, self.device)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32 if self.motion or self.evened else self.data.dtype)

    def read(self, work: Callable[[Iterator[Piece]], R], pixels: int) -> Iterator[R]:
        """Read it once. Blocks go to `work` side by side, and its outcomes come in order.

        A block comes in pieces, on a CPU of about this many `pixels`.
        """
        blocks = (self.grid.uncropped() if self._steadier else self.grid).unbinned_blocks(self.data)
        return side_by_side(lambda block: work(self._pieces(*block, pixels)), blocks)

    def noise_left(self, frames: Ints) -> torch.Tensor | None:
        """The (N, Y, X) share of the noise that steadying leaves in these grid `frames`.

        Interpolation takes some from each pixel, and none from a cell. What was filled in has none.
        """
        if self._steadier is None:
            return None
        times, size = self.grid.to_source_frames(frames), self.grid.spatial_bin
        seen = summed(self._steadier.seen(times)[:, *self.grid.box], size) == size**2
        return seen * tensor(self._steadier.noise_left(times, size), self.device)[:, None, None]

    def _pieces(self, first: int, raw: NDArray[Any], pixels: int) -> Iterator[Piece]:
        start, size = int(self.grid.to_source_frames(np.array(first))), self.grid.temporal_bin
        filled, gaps = finite(raw)
        block = upload(filled, self.device)
        if self.evened:
            block = block.float().clamp(min=0).sqrt_().mul_(self.evened)
        if self.measure:
            self.measure(block, slice(start, start + len(block)))
        if self._steadier:
            pixels = min(pixels, _STEADIED)
        for run in runs(block.shape, self.device, size, pixels):
            frames, missing = block[run], None if gaps is None else tensor(gaps[run], self.device)
            if steadier := self._steadier:
                times = slice(start + run.start, start + run.stop)
                frames = steadier(frames, times)[:, *self.grid.box]
                if missing is not None:
                    missing = steadier.moved(missing, times)[:, *self.grid.box] > 0.1
            here = slice(first + run.start // size, first + run.stop // size)
            yield Piece(
                here, self._binned(frames), None if missing is None else self._binned(missing) > 0
            )

    def _binned(self, frames: torch.Tensor) -> torch.Tensor:
        count, size = self.grid.temporal_bin, self.grid.spatial_bin
        if count == size == 1:
            return frames
        frames = summed(frames, size)
        if count > 1:
            frames = frames.unflatten(0, (-1, count)).sum(1)
        return frames / (count * size**2)


def finite(raw: NDArray[Any]) -> tuple[NDArray[Any], Bools | None]:
    """`fill_gaps`, for frames of any type."""
    if raw.dtype.kind != "f":
        return raw, None
    with np.errstate(invalid="ignore", over="ignore"):
        return fill_gaps(np.asarray(raw, np.float32))
