"""What stays with the camera while the tissue moves: dust, a reflection, the rim of a lens.

Each frame is the moved tissue plus a fixed image. Given the poses, least squares parts the two.
"""

import torch

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.registration.align import aligned, inverse
from napari_lemonade.cells.registration.detail import smooth
from napari_lemonade.cells.tensors import runs

_CLEAR = 0.5  # times as much power in the mean misfit as in its changes
_ROUNDS, _MOMENTUM, _RIDGE = 10, 0.6, 0.01


def fixed_image(
    frames: torch.Tensor, poses: Floats, free: torch.Tensor | None
) -> torch.Tensor | None:
    """The (Y, X) image, or None if the `frames` show no sign of one. They are used up."""
    frames -= frames.mean((1, 2), keepdim=True)
    contrast = torch.linalg.vector_norm(frames, dim=(1, 2), keepdim=True) + 1e-30
    frames *= contrast.mean() / contrast  # Bleaching must not pass for a fixed image.
    misfit, power = _misfit(frames, poses, free)
    mean, changes = smooth(torch.stack([misfit**2, power - misfit**2]), 1.5)
    if not (mean > _CLEAR * torch.maximum(changes, changes.mean())).any():
        return None
    # What is smooth could as well move with the tissue. It converges last, and is left to it.
    fixed, step = misfit.clone(), misfit
    for _ in range(_ROUNDS):
        explained = _misfit(fixed.expand_as(frames), poses, free)[0] + _RIDGE * fixed
        step = _MOMENTUM * step + 1.5 * (misfit - explained)
        fixed += step
    return fixed


def _misfit(frames: torch.Tensor, poses: Floats, free: torch.Tensor | None) -> torch.Tensor:
    """The mean and mean square of what their aligned mean leaves of the `frames`."""
    parts = list(runs(frames.shape, frames.device))
    tissue, count = torch.zeros(2, *frames.shape[1:], device=frames.device)
    for run in parts:
        moved, seen = aligned(frames[run], poses[run], free)
        tissue += moved.sum(0)
        count += seen.sum(0)
    tissue /= count.clamp(min=1)
    known = None if count.all() else (count > 0).float()
    sums = torch.zeros(2, *frames.shape[1:], device=frames.device)
    for run in parts:
        expected, seen = aligned(tissue.expand_as(frames[run]), inverse(poses[run]), known)
        misfit = (frames[run] - expected).mul_(seen)
        sums[0] += misfit.sum(0)
        sums[1] += misfit.square_().sum(0)
    return sums * (1 if free is None else free) / len(frames)
