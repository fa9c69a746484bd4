"""The detail of frames, by which they are aligned.

It has no haze, and the same contrast everywhere, so that neither flicker nor a cell that lights up
can outweigh the rest of the image.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.bases import blur
from napari_lemonade.cells.tensors import runs, summed, tensor, upload

_FINE, _COARSE, _CONTRAST = 0.7, 2.5, 3.0  # blurs, in the pixels of a shrunk frame
_STATIC = 6.0  # times as much power in the mean image as in its changes


def shrink(frames: NDArray[Any], step: int, device: torch.device) -> torch.Tensor:
    """(N, Y, X) `frames`, summed over squares of `step` pixels a side."""
    parts = (upload(frames[run], device) for run in runs(frames.shape, device))
    return torch.cat([summed(part, step) for part in parts])


def smooth(frames: torch.Tensor, sigma: float) -> torch.Tensor:
    """(N, Y, X) or (Y, X) `frames`, with a Gaussian blur."""
    if frames.ndim == 2:
        return smooth(frames[None], sigma)[0]
    rows, columns = (_blur_factors(n, sigma, frames.device) for n in frames.shape[1:])
    frames = frames @ columns[0].T
    for factor in rows:
        frames = torch.bmm(factor.expand(len(frames), -1, -1), frames)
    return frames @ columns[1].T if len(columns) > 1 else frames


def band_pass(frames: torch.Tensor, free: torch.Tensor | None = None) -> torch.Tensor:
    """Of (N, Y, X) `frames`. Given `free` pixels, the others are zero and have no say."""
    frames = frames - frames[:, ::4, ::4].mean((1, 2), keepdim=True)
    if free is None:
        return smooth(frames, _FINE).sub_(smooth(frames, _COARSE))
    fine, coarse = (
        smooth(frames * free, sigma).mul_(free / (smooth(free, sigma) + 1e-9))
        for sigma in (_FINE, _COARSE)
    )
    return fine.sub_(coarse)


def band_passed(images: Floats, step: int) -> Floats:
    """`shrink` and `band_pass`, for a few images that are wanted as an array."""
    return band_pass(shrink(images, step, torch.device("cpu"))).numpy()


def detail(frames: torch.Tensor, free: torch.Tensor | None) -> torch.Tensor:
    """Shrunk (N, Y, X) `frames`, band-passed and divided by their local contrast."""
    band = band_pass(frames, free)
    band /= band.abs().amax((1, 2), keepdim=True) + 1e-30
    return band.div_(smooth(band * band, _CONTRAST).add_(1e-5).sqrt_())


def free_of(excluded: Bools, device: torch.device) -> torch.Tensor | None:
    """Ones, but for zeros at and beside the `excluded` pixels. None if that would be all ones."""
    return tensor(~ndimage.binary_dilation(excluded), device) if excluded.any() else None


def static(frames: torch.Tensor, free: torch.Tensor | None) -> Bools:
    """Where shrunk `frames` show something strong and motionless, unless that is most of them."""
    band = band_pass(frames, free)
    band /= band.abs().mean((1, 2), keepdim=True) + 1e-30
    mean = band.mean(0)
    powers = torch.stack([mean**2, band.sub_(mean).square_().mean(0)])
    still, changing = smooth(powers, 1.0).cpu().numpy()
    found = still > _STATIC * np.maximum(changing, np.median(changing))
    return found & (found.mean() < 0.5)


@lru_cache(32)
def _blur_factors(length: int, sigma: float, device: torch.device) -> list[torch.Tensor]:
    """Matrices whose product blurs a line. A wide blur goes by way of fewer pixels."""
    pixels = np.arange(float(length))
    if sigma < 2:
        return [tensor(blur(pixels, pixels, sigma), device)]
    fewer, half = np.linspace(0, length - 1, int(length / sigma) + 2), sigma / np.sqrt(2)
    return [tensor(blur(to, at, half), device) for to, at in ((fewer, pixels), (pixels, fewer))]
