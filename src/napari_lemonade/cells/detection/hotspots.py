"""Where, and at what size, something brightens more than its surroundings."""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.bases import Blur, blur
from napari_lemonade.recording.shapes import BOUTON
from napari_lemonade.threads import side_by_side

# Blur and sample spacing of each level. A spot is one level minus the next.
_LEVELS = ((0.8, 1), (2.0, 2), (4.2, 4), (9.0, 8), (19.0, 16), (40.0, 32))
_ROOM = 12  # A wide level is used if the field is this many times its blur.
_WIDEST = 0.9  # radii
_PAIRS = 40  # of frames, that measure the noise
_NEARBY, _LOW, _HIGH = 2.5, 0.6, 3  # Local noise: its blur, and its limits in typical ones.
_QUIET = 3.0  # Excursions count by how far they exceed this many standard deviations.
_TAIL = 0.25  # Cornish-Fisher's stretch of 4.5 deviations, for unit skew and a blur of one pixel
_FALSE_SPOTS = 5  # expected of pure noise, per level. One costs little; a missed cell costs more.


@dataclass(frozen=True)
class Hotspot:
    row: int
    column: int
    sigma: float
    score: float


def score_maps(binned: Floats, valid: Bools, skew: float, radius: float = np.inf) -> list[Floats]:
    """For each level, the energy of each place's upward excursions, beyond what noise gives.

    A pixel's noise has this `skew`, which lengthens its upper tail, and which blurring dilutes.
    """
    widest = min(widest_blur(radius), max(_LEVELS[2][0], min(valid.shape) / _ROOM))
    levels = _LEVELS[: 1 + sum(sigma <= widest for sigma, _ in _LEVELS[:-1])]
    places = [[np.arange(0.0, n, step) for n in valid.shape] for _, step in levels]
    downs = [
        Blur(
            *(
                blur(to, at, np.sqrt(wide**2 - narrow**2))
                for to, at in zip(coarse, fine, strict=True)
            )
        )
        for (fine, coarse), ((narrow, _), (wide, _)) in zip(
            pairwise(places), pairwise(levels), strict=True
        )
    ]
    ups = [
        Blur(*(blur(to, at, 0.5 * step) for to, at in zip(fine, coarse, strict=True)))
        for fine, coarse, (_, step) in zip(places, places[1:], levels[1:], strict=False)
    ]

    def pyramid(frames: Floats) -> list[Floats]:
        out = [_soften(frames)]
        for down in downs:
            out.append(down(out[-1]))
        return out

    cover = [np.maximum(c, 0.05) for c in pyramid(valid[None].astype(np.float32))]

    def spots(frames: Floats) -> list[Floats]:
        means = pyramid(frames)
        if not valid.all():
            means = [mean / share for mean, share in zip(means, cover, strict=True)]
        for fine, coarse, up in zip(means, means[1:], ups, strict=False):
            fine -= up(coarse)
        return means[:-1]

    starts = np.linspace(0, len(binned) - 2, min(_PAIRS, len(binned) - 1)).astype(int)
    noises = [
        _noise(steps, share[0] > 0.5) * np.float32(1 + _TAIL * skew / sigma)
        for steps, share, (sigma, _) in zip(
            spots(binned[starts + 1] - binned[starts]), cover, levels, strict=False
        )
    ]
    step = max(1, 2**17 // valid.size)  # frames that stay in the processor's cache

    def energies(start: int) -> list[Floats]:
        totals = [np.zeros(noise.shape, np.float32) for noise in noises]
        for first in range(start, min(start + 8 * step, len(binned)), step):
            for total, noise, spot in zip(
                totals, noises, spots(binned[first : first + step]), strict=True
            ):
                spot -= _QUIET * noise
                np.maximum(spot, 0, out=spot)
                total += np.einsum("tyx,tyx->yx", spot, spot)
        return totals

    parts = side_by_side(energies, range(0, len(binned), 8 * step))
    scores = reduce(lambda sums, part: list(map(np.add, sums, part)), parts)
    chance = [-ndtri(min(0.001, _FALSE_SPOTS / (len(binned) * score.size))) for score in scores]
    return [
        np.maximum(score / noise**2 - (z - _QUIET) ** 2, 0)
        for score, noise, z in zip(scores, noises, chance, strict=True)
    ]


def find_hotspots(scores: list[Floats], floors: list[Floats] | None = None) -> list[Hotspot]:
    """The local maxima of `scores` that exceed `floors`, best first."""
    found = []
    for level, (score, (sigma, step)) in enumerate(zip(scores, _LEVELS, strict=False)):
        floor = floors[level] if floors else 0
        rows, columns = np.nonzero((score == ndimage.maximum_filter(score, 3)) & (score > floor))
        found += [
            Hotspot(int(y * step), int(x * step), sigma, float(score[y, x]))
            for y, x in zip(rows, columns, strict=True)
        ]
    return sorted(found, key=lambda spot: -spot.score)


def widest_blur(radius: float) -> float:
    """The most blur at which somata of this `radius` are sought."""
    return _LEVELS[2][0] if radius < BOUTON else _WIDEST * radius


def _soften(frames: Floats) -> Floats:
    """The first level's blur: (1, 2, 1) along each axis, by shifted sums of the flat array."""
    for axis, shift in ((2, 1), (1, frames.shape[2])):
        flat, out = frames.reshape(-1), np.empty(frames.shape, np.float32)
        pairs = flat[shift:] + flat[:-shift]
        np.add(pairs[shift:], pairs[:-shift], out=out.reshape(-1)[shift:-shift])
        edges, inner = np.moveaxis(out, axis, 0), np.moveaxis(frames, axis, 0)
        edges[0], edges[-1] = 3 * inner[0] + inner[1], 3 * inner[-1] + inner[-2]
        frames = out
    frames *= np.float32(1 / 16)
    return frames


def _noise(steps: Floats, inside: Bools) -> Floats:
    """One level's noise near each place. The edges average less, and so have more."""
    size = np.partition(np.abs(steps), len(steps) // 2, axis=0)[len(steps) // 2] / 0.954
    typical = max(float(np.median(size[inside] if inside.any() else size)), 1e-3)
    near, share = (ndimage.gaussian_filter(v, _NEARBY) for v in (size * inside, 1.0 * inside))
    local = np.clip(near / np.maximum(share, 1e-3), _LOW * typical, _HIGH * typical)
    interior = ndimage.binary_erosion(inside)
    return np.where(interior, local, np.where(inside, 1.3 * local, 1e6)).astype(np.float32)
