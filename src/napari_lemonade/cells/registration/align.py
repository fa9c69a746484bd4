"""Aligning the detail of frames to a reference: by cross-correlation, then by Gauss-Newton steps.

A pose is a frame's shift along y and x, and the angle by which it has turned about its centre.
"""

from functools import cached_property

import numpy as np
import torch
from scipy import fft, ndimage

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.registration.resample import in_view, resample
from napari_lemonade.cells.tensors import indices, tensor
from napari_lemonade.recording.motion import corner_weights, with_turns

_FURTHEST, _WIDEST = 0.35, np.pi / 4  # of a side, and radians
_NEAR = 5.0  # pixels from the usual shifts, within which a match counts nearly in full
_WEAK = 0.7  # A frame that matches less well may have turned.
_SEARCHED = 12  # One of this many such frames tries every angle, and the rest try what those found.
_STIFFNESS = 0.1  # A corner is held in place by this share of what a typical corner's detail says.
_RIGID = np.empty((0, 2, 0, 0), np.float32)


def radius(field: tuple[int, ...]) -> float:
    """The root mean square distance of a frame's pixels from its centre."""
    return float(np.linalg.norm(field) / np.sqrt(12))


def turned(shifts: Floats, angles: Floats) -> Floats:
    """(N, 2, ...) or (2,) `shifts`, turned by (N,) `angles`."""
    y, x = shifts[:, None] if shifts.ndim == 1 else shifts.swapaxes(0, 1)
    cos, sin = (f(angles).reshape(-1, *[1] * (y.ndim - 1)) for f in (np.cos, np.sin))
    return np.stack([cos * y - sin * x, sin * y + cos * x], axis=1).astype(np.float32)


def aligned(
    frames: torch.Tensor,
    poses: Floats,
    free: torch.Tensor | None = None,
    warps: Floats = _RIGID,
) -> tuple[torch.Tensor, torch.Tensor]:
    """`frames` with their (N, 3) `poses` undone, and ones where they show a `free` pixel."""
    field, shifts = frames.shape[1:], poses[:, :2]
    bends = with_turns(warps, poses[:, 2], field)
    seen = in_view(field, shifts, bends, frames.device, margin=1)
    if free is not None:
        seen *= resample(free.expand_as(frames), shifts, bends) > 0.9
    return resample(frames, shifts, bends).mul_(seen), seen


def inverse(poses: Floats) -> Floats:
    return np.c_[-turned(poses[:, :2], -poses[:, 2]), -poses[:, 2]]


class Aligner:
    """Measures poses from the (Y, X) `reference` detail, with a `weight` for each of its pixels.

    `free` are the camera's pixels that count, and `usual` the (N, 2) shifts known to occur.
    Turns that move the pixels by less than `least_turn` are not undone, so frames stay sharp.
    """

    def __init__(
        self,
        reference: torch.Tensor,
        weight: torch.Tensor,
        free: torch.Tensor | None = None,
        usual: Floats | None = None,
        knots: tuple[int, ...] = (2, 2),
        least_turn: float = 0.5,
    ) -> None:
        self._reference, self._free, self._usual, self._knots = reference, free, usual, knots
        self._device, self._field = reference.device, tuple(reference.shape)
        self._radius = radius(self._field)
        self.least_angle = least_turn / self._radius
        self._weight = torch.nn.functional.pad(weight[2:-2, 2:-2], (2, 2, 2, 2))
        self._match = reference * self._weight
        self._match /= (self._match * reference).sum() + 1e-9
        self._size = tuple(fft.next_fast_len(n, real=True) for n in self._field)
        self._spectra: dict[float, torch.Tensor] = {}
        self.slopes = torch.stack([_slope(reference, axis) for axis in (0, 1)])
        probes = self.slopes * self._weight
        # How strongly a frame shows the reference's slopes sets the size of a step.
        self._strength = -(_slope(probes[0], 0) + _slope(probes[1], 1))
        self._energy = float((self.slopes * probes).sum()) + 1e-9

    def peaks(self, details: torch.Tensor, turning: bool) -> Floats:
        """(N, 3) poses, to the nearest pixel."""
        spectra = torch.fft.rfft2(details, self._size)
        poses, matches = self._peaks(spectra, 0.0, self._prior)
        weak = np.flatnonzero(matches < _WEAK)
        if not turning or not len(weak):
            return poses
        spectra, needed = spectra[indices(weak, self._device)], np.maximum(1.4 * matches[weak], 0.4)
        count = int(_WIDEST * self._radius / 2.5) + 1
        angles = np.arange(-count, count + 1) * _WIDEST / count
        # Where they are not a run of frames, each stretch of them needs its own search.
        searched = (np.arange(len(weak)) % _SEARCHED == 0) | (np.diff(weak, append=-1) != 1)
        some = spectra[indices(searched, self._device)]
        fits = np.array([self._peaks(some, angle, self._reach)[1] for angle in angles])
        for angle in angles[np.unique(fits.argmax(axis=0)[fits.max(axis=0) > needed[searched]])]:
            found, matches = self._peaks(spectra, angle, self._reach)
            poses[weak[matches > needed]] = found[matches > needed]
            needed = np.maximum(needed, matches)
        return poses

    def poses(self, details: torch.Tensor, turning: bool) -> tuple[Floats, Floats]:
        """`peaks` refined, and how strongly each frame then shows the reference: usually 1."""
        poses, strengths = self.peaks(details, turning), np.empty(len(details), np.float32)
        active, (filters, solve) = np.arange(len(details)), self._rigid
        for _ in range(5):
            now = self.undone(poses[active])
            some = (
                details if len(active) == len(details) else details[indices(active, self._device)]
            )
            pulls, strengths[active] = self._pulls(*aligned(some, now, self._free), filters)
            step = (pulls @ solve).clip(-1, 1)
            step[:, 2] *= turning
            poses[active] = now - np.c_[turned(step[:, :2], now[:, 2]), step[:, 2] / self._radius]
            bent = self.undone(poses[active])[:, 2] != 0
            active = active[np.maximum(np.abs(step[:, :2]).max(1), abs(step[:, 2]) * bent) > 0.2]
            if not len(active):
                break
        return poses, strengths

    def undone(self, poses: Floats) -> Floats:
        """`poses` without the turns that are too slight."""
        return np.c_[poses[:, :2], poses[:, 2] * (np.abs(poses[:, 2]) > self.least_angle)]

    def warps(self, details: torch.Tensor, poses: Floats, steps: int = 3) -> tuple[Floats, Floats]:
        """(N, 2, n, m) displacements of the corners beyond `poses`, and the misfit they explain."""
        warps, active = (
            np.zeros((len(details), 2, *self._knots), np.float32),
            np.arange(len(details)),
        )
        filters, solve, curvature = self._patches
        for _ in range(steps):
            some = details[indices(active, self._device)]
            moved = aligned(some, poses[active], self._free, warps[active])
            step = (self._pulls(*moved, filters)[0] @ solve).clip(-1, 1)
            warps[active] -= turned(step.reshape(-1, *warps.shape[1:]), poses[active, 2])
            if not len(active := active[np.abs(step).max(axis=1) > 0.3]):
                break
        flat = turned(warps, -poses[:, 2]).reshape(len(warps), -1)
        return warps, np.sum(flat @ curvature * flat, axis=1)

    @property
    def patch_probes(self) -> torch.Tensor:
        """(N, Y, X) filters that respond to a displacement of each corner, along each axis."""
        return self._patches[0][:-1].unflatten(1, self._field)

    @cached_property
    def _rigid(self) -> tuple[torch.Tensor, Floats]:
        y, x = (tensor(np.arange(n) - (n - 1) / 2, self._device) for n in self._field)
        turn = (y[:, None] * self.slopes[1] - x * self.slopes[0]) / self._radius
        return self._system(torch.cat([self.slopes, turn[None]]), 1e-3)[:2]

    @cached_property
    def _patches(self) -> tuple[torch.Tensor, Floats, Floats]:
        rows, columns = (
            tensor(w.T, self._device) for w in map(corner_weights, self._field, self._knots)
        )
        tents = rows[:, None, :, None] * columns[:, None]
        return self._system((self.slopes[:, None, None] * tents).flatten(0, 2), _STIFFNESS)

    def _system(
        self, slopes: torch.Tensor, stiffness: float
    ) -> tuple[torch.Tensor, Floats, Floats]:
        """For the `slopes` of each parameter: filters, and the inverse curvature and itself."""
        filters = torch.cat([slopes * self._weight, self._strength[None]]).flatten(1)
        curvature = (filters[:-1] @ slopes.flatten(1).T).cpu().numpy().astype(float)
        held = (stiffness * np.mean(np.diag(curvature)) + 1e-9) * np.eye(len(curvature))
        return filters, np.linalg.inv(curvature + held).astype(np.float32), curvature

    def _pulls(
        self, moved: torch.Tensor, seen: torch.Tensor, filters: torch.Tensor
    ) -> tuple[Floats, Floats]:
        """What the `filters` make of the misfit where it is `seen`, and each frame's strength."""
        found, expected = (
            (images.flatten(1) @ filters.T).cpu().numpy()
            for images in (moved, seen.mul_(self._reference))
        )
        share = np.maximum(expected[:, -1:] / self._energy, 0.3)
        strengths = found[:, -1:] / (share * self._energy)
        return ((found / np.maximum(strengths, 0.3) - expected) / share)[:, :-1], found[
            :, -1
        ] / self._energy

    @cached_property
    def _lags(self) -> list[Floats]:
        return [np.rint(fft.fftfreq(n, 1 / n)) for n in self._size]

    @cached_property
    def _reach(self) -> torch.Tensor:
        y, x = (np.abs(at) <= _FURTHEST * n for at, n in zip(self._lags, self._field, strict=True))
        return tensor(y[:, None] & x, self._device)

    @cached_property
    def _prior(self) -> torch.Tensor:
        """Of two equal matches, the one that is nearer to a usual shift wins."""
        if self._usual is None:
            return self._reach
        unknown = np.ones(self._size, bool)
        unknown[tuple(np.rint(self._usual).astype(int).T % np.c_[list(self._size)])] = False
        distance = fft.ifftshift(ndimage.distance_transform_edt(fft.fftshift(unknown)))
        return self._reach * tensor(0.5 + 0.5 / (1 + (distance / _NEAR) ** 2), self._device)

    def _peaks(
        self, spectra: torch.Tensor, angle: float, prior: torch.Tensor
    ) -> tuple[Floats, Floats]:
        """The poses at this `angle` that match best, and how well: usually 1."""
        if angle not in self._spectra:
            match = aligned(self._match[None], np.array([[0, 0, -angle]]))[0]
            self._spectra[angle] = torch.fft.rfft2(match, self._size).conj().resolve_conj()
        matches = torch.fft.irfft2(spectra * self._spectra[angle], self._size).mul_(prior)
        y = matches.amax(2).argmax(1)
        best, x = matches[torch.arange(len(y), device=self._device), y].max(1)
        shifts = [lags[at.cpu().numpy()] for lags, at in zip(self._lags, (y, x), strict=True)]
        return np.c_[*shifts, np.full(len(y), angle)].astype(np.float32), best.cpu().numpy()


def _slope(image: torch.Tensor, axis: int) -> torch.Tensor:
    return (image.roll(-1, axis) - image.roll(1, axis)) / 2
