"""Aligning frames to a reference: by cross-correlation, and then by Gauss-Newton steps.

Both work on a frame's detail. That has no haze, and the same contrast everywhere, so that neither
flicker nor a cell that lights up can outweigh the rest of the image.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.prepare.bases import blur, separable
from napari_lemonade.recording.background import fill_gaps
from napari_lemonade.recording.motion import corner_weights, deform, translate

_FINE, _COARSE, _CONTRAST = 0.7, 2.5, 3.0  # blurs, in the pixels of a shrunk frame
_PATCH, _MOST_PATCHES = 32, 6  # source pixels a side at the least, and patches along a side
_FURTHEST = 0.35  # of a side
_RIM = 6.0  # times as much power in the mean image as in its changes
_STIFFNESS = 0.1  # A corner is held in place by this share of what a typical corner's detail says.


def shrink(frames: NDArray[Any], step: int) -> Floats:
    """(N, Y, X) `frames`, summed over squares of `step` pixels a side, and free of NaN."""
    height, width = (n // step for n in frames.shape[1:])
    out, count = np.empty((len(frames), height, width), np.float32), 1 + 2**17 // frames[0].size
    with np.errstate(invalid="ignore", over="ignore"):
        for first in range(0, len(frames), count):
            part = frames[first : first + count, : height * step, : width * step]
            rows = part[:, ::step].astype(np.float32)
            for offset in range(1, step):
                rows += part[:, offset::step]
            out[first : first + count] = rows[..., ::step]
            for offset in range(1, step):
                out[first : first + count] += rows[..., offset::step]
    return fill_gaps(out)[0]


def smooth(frames: Floats, sigma: float) -> Floats:
    return separable(frames, *(_blur_matrix(n, sigma) for n in frames.shape[1:]))


def band_pass(frames: Floats) -> Floats:
    frames = frames - frames[:, ::4, ::4].mean(axis=(1, 2), keepdims=True)
    return smooth(frames, _FINE) - smooth(frames, _COARSE)


def fixed_edge(frames: Floats) -> Bools:
    """Where shrunk `frames` show the rim of a lens or a stop: long, strong and motionless."""
    band = band_pass(frames)
    band /= np.abs(band).mean(axis=(1, 2), keepdims=True) + np.float32(1e-30)
    static, changing = smooth(np.stack([band.mean(axis=0) ** 2, band.var(axis=0)]), 1.0)
    parts = ndimage.label(static > _RIM * np.maximum(changing, np.median(changing)))[0]
    long = [
        n
        for n, box in enumerate(ndimage.find_objects(parts), 1)
        if any(
            side.stop - side.start > 0.6 * size for side, size in zip(box, parts.shape, strict=True)
        )
    ]
    rim = np.isin(parts, long)
    return rim if rim.mean() < 0.5 else np.zeros_like(rim)


def detail(frames: Floats, fixed: Bools) -> Floats:
    """Shrunk (N, Y, X) `frames`, band-passed and divided by their local contrast."""
    band = band_pass(frames)
    if fixed.any():
        band *= ~fixed
    band /= np.abs(band).max(axis=(1, 2), keepdims=True) + np.float32(1e-30)
    return band / np.sqrt(smooth(band * band, _CONTRAST) + np.float32(1e-5))


def corners(field: tuple[int, ...]) -> tuple[int, ...]:
    """The corners of the patches along each side of a source frame."""
    return tuple(1 + int(np.clip(round(n / _PATCH), 1, _MOST_PATCHES)) for n in field)


def aligned(details: Floats, shifts: Floats) -> Floats:
    """`details` with their `shifts` undone."""
    return np.stack([translate(*pair) for pair in zip(details, shifts.tolist(), strict=True)])


class Aligner:
    """Measures displacements from the (Y, X) `reference` detail, with a `weight` for each pixel."""

    def __init__(self, reference: Floats, weight: Floats, knots: tuple[int, ...] = (1, 1)) -> None:
        weight = np.pad(weight[2:-2, 2:-2], 2).astype(np.float32)
        self._reference, self.slopes = reference, np.array(np.gradient(reference))
        self._probes = self.slopes * weight
        self._energy = float(np.vdot(self._probes, self.slopes)) + 1e-9
        self._size = tuple(fft.next_fast_len(n, real=True) for n in reference.shape)
        self._spectrum = fft.rfft2(reference * weight, self._size).conj()
        self._lags = [np.arange(-int(_FURTHEST * n), int(_FURTHEST * n) + 1) for n in weight.shape]
        self._rows, self._columns = rows, columns = list(map(corner_weights, weight.shape, knots))
        products = self._probes[:, None] * self.slopes
        self._rigid = _inverse(products.sum(axis=(2, 3)), 1e-3)
        pairs = [(w[:, :, None] * w[:, None]).reshape(len(w), -1) for w in (rows, columns)]
        curvature = (pairs[0].T @ products @ pairs[1]).reshape(2, 2, *np.repeat(knots, 2))
        self._curvature = curvature.transpose(0, 2, 4, 1, 3, 5).reshape(2 * np.prod(knots), -1)
        self._patches = _inverse(self._curvature, _STIFFNESS)

    def patch_probes(self) -> Floats:
        """(N, Y, X) filters that respond to a displacement of each corner, along each axis."""
        probes = np.einsum("iyx,ya,xb->iabyx", self._probes, self._rows, self._columns)
        return probes.reshape(-1, *self._reference.shape)

    def peaks(self, details: Floats, spread: float) -> Floats:
        """(N, 2) shifts, to the nearest pixel.

        Of two equal matches the nearer wins, the more so the smaller the usual `spread` of shifts.
        """
        spectra = fft.rfft2(details, self._size) * self._spectrum
        rows = fft.ifft(spectra, axis=1, overwrite_x=True)[:, self._lags[0]]
        matches = fft.irfft(rows, self._size[1])[:, :, self._lags[1]]
        distance = np.hypot(self._lags[0][:, None], self._lags[1])
        matches *= 0.5 + 0.5 / (1 + (distance / (3 * spread + 2)) ** 2)
        best = np.unravel_index(matches.reshape(len(details), -1).argmax(1), distance.shape)
        shifts = [lags[at] for lags, at in zip(self._lags, best, strict=True)]
        return np.stack(shifts, axis=1).astype(np.float32)

    def shifts(self, details: Floats, spread: float) -> tuple[Floats, Floats]:
        """`peaks` refined, and how strongly each frame then shows the reference: usually 1."""
        shifts, strengths = self.peaks(details, spread), np.empty(len(details), np.float32)
        for n, (image, shift) in enumerate(zip(details, shifts, strict=True)):
            for _ in range(3):
                misfit, strengths[n] = self._misfit(translate(image, shift.tolist()), shift)
                step = (self._rigid @ (self._probes.reshape(2, -1) @ misfit.ravel())).clip(-1, 1)
                shift -= step
                if np.abs(step).max() < 0.15:
                    break
        return shifts, strengths

    def warp(self, image: Floats, shift: Floats) -> tuple[Floats, float]:
        """(2, n, m) displacements of the corners beyond `shift`, and the misfit they explain."""
        warp = step = self._warp_step(translate(image, shift.tolist()), shift)
        for _ in range(2):
            if np.abs(step).max() > 0.3:
                step = self._warp_step(deform(image, warp + shift[:, None, None]), shift)
                warp = warp + step
        return warp, float(warp.ravel() @ self._curvature @ warp.ravel())

    def first_warp(self, image: Floats) -> Floats:
        """(2, Y, X) displacements after one step."""
        return self._rows @ self._warp_step(image, np.zeros(2)) @ self._columns.T

    def _warp_step(self, moved: Floats, shift: Floats) -> Floats:
        pull = separable(
            self._probes * self._misfit(moved, shift)[0], self._rows.T, self._columns.T
        )
        return -(self._patches @ pull.ravel()).reshape(pull.shape).clip(-1, 1)

    def _misfit(self, moved: Floats, shift: Floats) -> tuple[Floats, float]:
        slope = np.vdot(self._probes[0, 1:-1], moved[2:] - moved[:-2])
        slope += np.einsum("yx,yx->", self._probes[1, :, 1:-1], moved[:, 2:] - moved[:, :-2])
        strength = float(slope) / 2 / self._energy
        misfit = moved / np.float32(max(strength, 0.3)) - self._reference
        for lines, distance in ((misfit, shift[0]), (misfit.T, shift[1])):
            (lines[::-1] if distance > 0 else lines)[: int(abs(distance)) + 2] = 0  # out of frame
        return misfit, strength


def _inverse(curvature: Floats, stiffness: float) -> Floats:
    held = stiffness * np.mean(np.diag(curvature)) + 1e-9
    return np.linalg.inv(curvature + held * np.eye(len(curvature))).astype(np.float32)


@lru_cache(32)
def _blur_matrix(length: int, sigma: float) -> Floats:
    return blur(np.arange(float(length)), np.arange(float(length)), sigma)
