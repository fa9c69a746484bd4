"""Steadying batches of frames on the device. `Motion.undo` gives the same frames, one by one."""

from typing import Any

import numpy as np
import torch
from scipy import ndimage

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.registration.resample import in_view, places, resample, translate
from napari_lemonade.cells.tensors import indices, tensor
from napari_lemonade.recording.motion import (
    Motion,
    corner_weights,
    corners,
    cubic,
    in_frame,
    lattice,
    levels,
)

_ALL = slice(None)


class Steadier:
    """Undoes `motion`. Methods take whole (N, Y, X) source frames, and an index of their times."""

    def __init__(self, motion: Motion, device: torch.device) -> None:
        self._motion, self._device, self._field = motion, device, motion.reference.shape
        self._fixed = tensor(motion.fixed, device) if motion.fixed.size else None
        self._tissue = tensor(motion.reference - (motion.fixed if motion.fixed.size else 0), device)
        weights = map(corner_weights, self._field, corners(self._field))
        self._rows, self._columns = (tensor(each, device) for each in weights)
        self._hidden = tensor(motion.hidden, device) if motion.hidden.size else None
        if self._hidden is not None:
            self._stand_ins = [indices(each, device) for each in motion.stand_ins]

    def __call__(self, frames: torch.Tensor, times: Any) -> torch.Tensor:
        frames, motion = self.straightened(frames, times), self._motion
        if not (motion.shifts[times].any() or motion.bends(times).any() or motion.hidden.size):
            return frames
        frames, stays = self.parted(frames)
        frames = self.moved(frames, times)
        self._fill(frames, times)
        return frames if stays is None else frames.add_(stays)

    def straightened(self, frames: torch.Tensor, times: Any) -> torch.Tensor:
        """With their hidden pixels covered by the nearest others, and their odd rows in line."""
        offsets = self._motion.line_offsets[times]
        if self._hidden is None and not offsets.any():
            return frames
        frames = frames.to(torch.float32, copy=True)
        if self._hidden is not None:
            frames.flatten(1)[:, self._stand_ins[0]] = frames.flatten(1)[:, self._stand_ins[1]]
        if offsets.any():
            frames[:, 1::2] = translate(frames[:, 1::2], np.c_[0 * offsets, offsets])
        return frames

    def parted(self, frames: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor | None]:
        """What moves of straightened `frames`, and what stays with the camera, if anything."""
        if self._fixed is None:
            return frames, None
        frames, some = frames.float(), lattice(self._field)
        gain = frames[:, *some].sum((1, 2), keepdim=True) / (float(self._fixed[some].sum()) or 1)
        stays = gain * self._fixed
        return frames - stays, stays

    def moved(self, frames: torch.Tensor, times: Any) -> torch.Tensor:
        """Only displaced."""
        return resample(frames, self._motion.shifts[times], self._motion.bends(times))

    def seen(self, times: Any) -> torch.Tensor:
        """(N, Y, X) ones where a steadied frame shows the tissue, and zeros where it is filled."""
        shifts, bends = self._motion.shifts[times], self._motion.bends(times)
        seen = in_view(self._field, shifts, bends, self._device)
        if self._hidden is not None:
            seen *= self.moved(self._hidden.expand(len(shifts), -1, -1), times) < 0.5
        return seen

    def noise_left(self, times: Any, size: int) -> Floats:
        """The (N,) share of white noise that interpolation leaves, in bins of `size` a side."""
        shifts, bends = self._motion.shifts[times], self._motion.bends(times)
        taps = cubic(shifts % 1)
        # Bent frames are bilinear, at every fraction. These taps leave their mean of two thirds.
        taps[:, bends.reshape(len(bends), -1).any(axis=1)] = np.c_[[0, 0.21, 0.79, 0]][..., None]
        padded = np.pad(taps, ((size, size), (0, 0), (0, 0)))
        power = size * np.sum(ndimage.uniform_filter1d(padded, size, axis=0) ** 2, axis=0)
        return np.sqrt(power.prod(axis=1))

    def _fill(self, frames: torch.Tensor, times: Any) -> None:
        """Put the reference, as bright as its surroundings, where the tissue is not seen."""
        shifts, bends = self._motion.shifts[times], self._motion.bends(times)
        if bends.any() or self._hidden is not None:
            down = across = self.seen(times)
            windows = [(_ALL, _ALL)]
        else:  # Only strips at the edges are lost.
            pairs = zip(places(self._field, shifts, bends, self._device), self._field, strict=True)
            down, across = (in_frame(at, n).float().expand_as(frames) for at, n in pairs)
            (top, left), (bottom, right) = (
                np.ceil((way * shifts).max(axis=0) - 0.5).astype(int).tolist() for way in (-1, 1)
            )
            windows = [(slice(top), _ALL)] * (top > 0) + [(slice(-bottom, None), _ALL)] * (
                bottom > 0
            )
            windows += [(_ALL, slice(left))] * (left > 0) + [(_ALL, slice(-right, None))] * (
                right > 0
            )
        if not windows:
            return
        y, x = lattice(self._field)
        change, seen = frames[:, y, x] - self._tissue[y, x], down[:, y, x] * across[:, y, x]
        level = levels(change, seen, self._rows[y], self._columns[x])
        for y, x in windows:
            filling = (self._rows[y] @ level @ self._columns[x].T).add_(self._tissue[y, x])
            frames[:, y, x] = filling.lerp_(frames[:, y, x], down[:, y, x] * across[:, y, x])
