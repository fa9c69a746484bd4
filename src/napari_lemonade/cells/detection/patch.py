"""Fitting one compact component within a window of the binned movie."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.cells.bases import blur
from napari_lemonade.cells.detection.hotspots import Hotspot
from napari_lemonade.cells.extraction.deconvolve import step_noise

_REACH = 2.2  # radii
# Somata are peaks after so many radii of blur, so many apart, and this share of the highest.
_SOMA_BLUR, _APART, _RIVAL = 0.45, 0.7, 0.3
_NOISIEST = 3.0  # times a pixel's noise. Larger steps are the firing of a busy cell.
_CLEAN = 10  # A footprint that peaks this far above its noise is left as it is.
_SKIRT = 0.07  # A footprint ends where it falls below this share of its peak.


@dataclass(eq=False)
class Patch:
    window: tuple[slice, slice]
    shape: Floats  # unit norm, within the window
    trace: Floats
    spill: float  # how far the rim of the window follows the peak

    @property
    def box(self) -> Ints:
        """The window's first row and column, and those after its last."""
        return np.array([*(side.start for side in self.window), *(s.stop for s in self.window)])


def as_matrix(patches: list[Patch], field: tuple[int, ...]) -> sparse.csr_array:
    """(K, pixels) footprints."""
    index = np.arange(field[0] * field[1]).reshape(field)
    pixels = [index[patch.window][patch.shape > 0] for patch in patches]
    values = [patch.shape[patch.shape > 0] for patch in patches]
    return sparse.csr_array(
        (
            np.concatenate([np.empty(0, np.float32), *values]),
            np.concatenate([np.empty(0, int), *pixels]),
            np.cumsum([0, *map(len, pixels)]),
        ),
        shape=(len(patches), index.size),
    )


def fit_patch(binned: Floats, valid: Bools, spot: Hotspot, radius: float = 0) -> Patch | None:
    """The one component that best explains a hotspot, if there still is one.

    It has room for a soma of this `radius`.
    """
    reach = round(max(5 + 2.2 * spot.sigma, _REACH * radius))
    rows, columns = (
        slice(max(0, at - reach), min(n, at + reach + 1))
        for at, n in zip((spot.row, spot.column), valid.shape, strict=True)
    )
    y, x = np.ogrid[rows, columns]
    distance = np.hypot(y - spot.row, x - spot.column)
    inside = valid[rows, columns]
    rim = inside & (distance >= min(reach - 1, distance.max() * 0.7))
    shape = (np.exp(-0.5 * (distance / spot.sigma) ** 2) * inside).astype(np.float32)
    if not rim.any() or not shape[distance <= spot.sigma].any():
        return None
    data = binned[:, rows, columns].reshape(len(binned), -1)
    nearby = (np.exp(-0.5 * (distance / (2 + 2 * spot.sigma)) ** 2) * inside).astype(np.float32)
    trace = _trace(data, shape, nearby)
    if not _stands_out(trace):  # A neighbour has explained it. A fitted shape would find noise.
        return None
    for _ in range(2):
        peaks = _peaks(trace)
        weights = peaks**2 - np.mean(peaks**2)
        image = (weights @ data).reshape(shape.shape)
        surround = np.median(image[rim])
        shape = _trim(image - surround, distance <= max(1.5, spot.sigma), 2 * _SKIRT) * inside
        if radius and shape.any():
            at = spot.row - rows.start, spot.column - columns.start
            shape *= _own_soma(shape, at, max(radius, 1.5 * spot.sigma))
        if not shape.any():
            return None
        spill = abs(surround) / shape.max()
        shape /= np.linalg.norm(shape)
        trace = _trace(data, shape, nearby)
    return Patch((rows, columns), shape, trace, float(spill))


def subtract(binned: Floats, patch: Patch) -> None:
    _add(binned, patch, -patch.shape)


def refit(residual: Floats, valid: Bools, patch: Patch) -> bool:
    """Update `patch` and `residual` for its trace. If it is only noise, put it back: False."""
    peaks = _peaks(patch.trace)
    peaks -= peaks.mean()
    misfit = np.tensordot(peaks, residual[(slice(None), *patch.window)], 1)
    image = patch.shape + misfit / np.maximum(peaks @ patch.trace, np.float32(1e-6))
    shape = _trim(image, patch.shape > 0.5 * patch.shape.max(), _SKIRT) * valid[patch.window]
    _add(residual, patch, patch.shape - shape)
    size = np.linalg.norm(shape)
    if not size or not _stands_out(patch.trace):
        _add(residual, patch, shape)
        return False
    patch.shape, patch.trace = shape / size, patch.trace * size
    return True


def _blur(image: Floats, sigma: float) -> Floats:
    return _blur_matrix(image.shape[0], sigma) @ image @ _blur_matrix(image.shape[1], sigma).T


@cache
def _blur_matrix(length: int, sigma: float) -> Floats:
    return blur(np.arange(float(length)), np.arange(float(length)), sigma)


def _stands_out(trace: Floats) -> bool:
    noise = min(float(_noise(trace)), _NOISIEST)
    return bool(np.sum(np.maximum(trace / noise - 3, 0) ** 2) > 0.5 or trace.std() > 1.5 * noise)


def _trace(data: Floats, shape: Floats, nearby: Floats) -> Floats:
    """The course of `shape`, measured against the level of its `nearby`-weighted surroundings."""
    contrast = (shape - nearby * (shape.sum() / nearby.sum())).ravel()
    return data @ contrast / max(contrast @ shape.ravel(), np.float32(0.1 * np.sum(shape**2)))


def _noise(trace: Floats) -> np.float32:
    steps = np.abs(trace[1:] - trace[:-1])
    return np.float32(max(step_noise(steps), 0.01 * steps.max(), 1e-6))


def _peaks(trace: Floats) -> Floats:
    """What rises clear of the noise. Regressing on this keeps a footprint from learning noise."""
    return np.maximum(trace - min(2 * _noise(trace), 0.5 * trace.max()), 0)


def _trim(image: Floats, core: Bools, skirt: float) -> Floats:
    """The hill of `image` that is highest within `core`."""
    image = _denoised(image)
    smooth = _blur(image, 0.6)
    top = np.argmax(np.where(core, smooth, -np.inf))
    if smooth.flat[top] <= 0:
        return np.zeros_like(image)
    dips = smooth[smooth < 0]
    level = max(skirt * smooth.flat[top], 1.5 * np.sqrt(np.mean(dips**2)) if dips.size else 0)
    hills = ndimage.label(smooth > min(level, 0.5 * smooth.flat[top]))[0]
    return np.where(hills == hills.flat[top], np.maximum(image, 0), np.float32(0))


def _own_soma(image: Floats, at: tuple[int, int], radius: float) -> Bools:
    """Where `image` shows several somata that fire together, the pixels of the one `at` a place."""
    smooth = _blur(image, _SOMA_BLUR * radius)
    highest = ndimage.maximum_filter(smooth, 2 * round(_APART * radius) + 1)
    tops = np.argwhere((smooth == highest) & (smooth > _RIVAL * smooth.max()))
    if len(tops) < 2:
        return np.ones(image.shape, bool)
    offsets = np.indices(image.shape) - tops[..., None, None]
    nearest = np.sum(offsets**2, axis=1).argmin(axis=0)
    return np.asarray(nearest == nearest[at])


def _denoised(image: Floats) -> Floats:
    """`image` with the blur, if any, that brings it closest to the truth, by Stein's estimate."""
    noise = step_noise(np.abs(np.diff(image)).ravel()) if image.shape[1] > 1 else 0
    if _CLEAN * noise < image.max():
        return image
    versions = [(image, float(image.size))]
    for sigma in (0.8, 1.4):
        own = np.prod([np.trace(_blur_matrix(n, sigma)) for n in image.shape])
        versions.append((_blur(image, sigma), float(own)))
    return min(versions, key=lambda v: np.sum((v[0] - image) ** 2) + 2 * noise**2 * v[1])[0]


def _add(binned: Floats, patch: Patch, shape: Floats) -> None:
    rows, columns = ndimage.find_objects((shape != 0).view(np.uint8), 1)[0] or (slice(0), slice(0))
    window = binned[(slice(None), *patch.window)][:, rows, columns]
    window += np.outer(patch.trace, shape[rows, columns]).reshape(window.shape)
