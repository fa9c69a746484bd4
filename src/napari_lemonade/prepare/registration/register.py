"""One pass over a recording that measures the motion of every frame."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.registration.align import (
    Aligner,
    aligned,
    band_pass,
    corners,
    detail,
    fixed_edge,
    shrink,
    smooth,
)
from napari_lemonade.prepare.registration.notice import SMALLEST_FRAME
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, steadied
from napari_lemonade.threads import side_by_side

_SIDE = 140  # pixels, to which frames are shrunk
_RUNS, _RUN = 40, 3  # The reference is made of this many runs of this many frames.
_ROUNDS = 3
_LASTING, _DRIFT = 0.6, 61
_HAZE = 5.0  # shrunk pixels of blur
_PIECE = 2**17  # shrunk pixels that stay in the processor's cache
_STAGE = "Measuring motion"


def register(
    data: Any, span: tuple[int, int], known: Motion, patches: bool, monitor: Monitor
) -> tuple[Motion, Bools, bool]:
    """The motion of the frames in `span`, beside the `known` line offsets, and the damaged frames.

    It is measured on whole frames, whichever part of them is analysed. Last comes whether the
    video has anatomy. If that was subtracted, the texture left changes, so drift is not followed.
    """
    shape, field = tuple(data.shape), tuple(data.shape[1:])
    source = steadied(data, known if known.line_offsets.any() else None)
    step = max(1, min(round(np.sqrt(np.prod(field)) / _SIDE), min(field) // SMALLEST_FRAME))
    starts = np.unique(np.linspace(span[0], span[1] - _RUN, _RUNS).astype(int)).tolist()
    runs = []
    for done, first in enumerate(starts):
        monitor.advance("Making a reference image", done, len(starts))
        runs.append(shrink(np.asarray(source[first : first + _RUN]), step))
    sample = np.concatenate(runs)
    rim = fixed_edge(sample) & (sample.mean() > 0)
    aligner, spread, shifts = _reference(sample, rim, corners(field))
    if rim.any() and not _stays(sample, shifts, rim):  # It is the outline of the tissue.
        aligner, spread, shifts = _reference(sample, rim := np.zeros_like(rim), corners(field))
    fixed = ndimage.binary_dilation(rim)
    anatomy = _lasts(aligned(detail(sample, fixed), shifts))

    def measure(block: tuple[int, NDArray[Any]]) -> list[tuple[Any, ...]]:
        found, count = [], max(1, _PIECE // fixed.size)
        for first in range(0, len(block[1]), count):
            details = detail(shrink(block[1][first : first + count], step), fixed)
            for image, shift, strength in zip(
                details, *aligner.shifts(details, spread), strict=True
            ):
                found.append((shift, strength, *(aligner.warp(image, shift) if patches else ())))
        return found

    found: list[tuple[Any, ...]] = []
    whole = Grid(shape, (span[0], 0, 0), (span[1], *field))
    for part in side_by_side(measure, whole.blocks(source)):
        found += part
        monitor.advance(_STAGE, len(found), whole.shape[0])
    shifts, strengths, *deformation = map(np.array, zip(*found, strict=True))
    damaged, good = np.zeros(shape[0], bool), ~_unlike(strengths)
    damaged[slice(*span)] = ~good
    frames, at = np.arange(shape[0]), span[0] + np.flatnonzero(good)
    shifts = np.stack([np.interp(frames, at, step * s[good]) for s in shifts.T], axis=1)
    if not anatomy:
        shifts -= ndimage.median_filter(shifts, (_DRIFT, 1), mode="mirror")
    centre = np.median(shifts[at], axis=0)
    motion = replace(known, shifts=(shifts - centre).astype(np.float32))
    if rim.any():
        motion = replace(
            motion, fixed=_fixed_image(with_reference(data, known, at).reference, rim, step)
        )
    if patches:
        warps = np.zeros((shape[0], 2, *corners(field)), np.float32)
        warps[at] = step * _credible(*(part[good] for part in deformation))
        motion = replace(motion, warps=warps)
    return with_reference(data, motion, at), damaged, anatomy


def with_reference(data: Any, motion: Motion, frames: Any) -> Motion:
    """`motion`, with the mean of some of these `frames` as its reference."""
    chosen = np.unique(np.asarray(frames)[np.linspace(0, len(frames) - 1, _RUNS).astype(int)])
    total, count = np.zeros(data.shape[1:]), np.zeros(data.shape[1:])
    blind = replace(motion, reference=np.full(data.shape[1:], np.nan, np.float32))
    for t in chosen.tolist():
        with np.errstate(invalid="ignore", over="ignore"):
            image = blind.undo(np.asarray(data[t]), t)
        seen = np.isfinite(image)
        total += np.where(seen, image, 0)
        count += seen
    mean = np.where(count > 0, total / np.maximum(count, 1), total.sum() / max(count.sum(), 1))
    return replace(motion, reference=mean.astype(np.float32))


def _reference(frames: Floats, rim: Bools, knots: tuple[int, ...]) -> tuple[Aligner, float, Floats]:
    """Align the frames to their mean, again and again. Also return their spread and shifts."""
    details = detail(frames, ndimage.binary_dilation(rim))
    free = ~ndimage.binary_dilation(rim, iterations=3)
    reference, weight, spread = details.mean(axis=0), free.astype(np.float32), np.inf
    unmoved = smooth(details.var(axis=0)[None], 1.5)[0]
    for _ in range(_ROUNDS):
        shifts = Aligner(reference, weight).shifts(details, spread)[0]
        shifts -= np.median(shifts, axis=0)
        spread = float(np.median(np.hypot(*shifts.T)))
        moved = aligned(details, shifts)
        reference, change = moved.mean(axis=0), smooth(moved.var(axis=0)[None], 1.5)[0]
        # What alignment makes less steady, such as dust, does not move with the tissue.
        weight = free * (change < 1.5 * unmoved + 0.02) / (change + np.median(change) + 1e-9)
    return Aligner(reference, weight, knots), spread, shifts


def _lasts(details: Floats) -> bool:
    """Whether early and late aligned frames are as alike as those that alternate."""
    runs = details[: len(details) // _RUN * _RUN].reshape(-1, _RUN, details[0].size).mean(axis=1)
    third = len(runs) // 3
    if third < 2:
        return True
    early, late = runs[:third], runs[-third:]
    near = sum(part[::2].mean(axis=0) @ part[1::2].mean(axis=0) for part in (early, late)) / 2
    return bool(early.mean(axis=0) @ late.mean(axis=0) > _LASTING * near)


def _stays(frames: Floats, shifts: Floats, rim: Bools) -> bool:
    """Whether the `rim` is steadier in these `frames` as they are than with `shifts` undone."""
    band = band_pass(frames)
    return bool(aligned(band, shifts)[:, rim].var(axis=0).sum() > band[:, rim].var(axis=0).sum())


def _unlike(strengths: Floats) -> Bools:
    """The frames that show far less of the reference than those around them."""
    usual = ndimage.median_filter(strengths, 101, mode="mirror")
    lack = usual - strengths
    return (lack > 0.35 * usual) & (lack > 9 * np.median(np.abs(lack)))


def _credible(warps: Floats, explained: Floats) -> Floats:
    """`warps`, shrunk to nothing in frames where they explain no more than noise would let them."""
    noise = 2 * np.quantile(explained, 0.1)
    return warps * np.maximum(1 - (noise / (explained + 1e-30)) ** 2, 0)[:, None, None, None]


def _fixed_image(mean: Floats, rim: Bools, step: int) -> Floats:
    """The unsteadied `mean` image at its `rim`, and elsewhere without the tissue's detail."""
    near = ndimage.binary_dilation(rim, iterations=2).astype(np.float32)
    zoom = np.divide(mean.shape, rim.shape)
    near = ndimage.zoom(smooth(near[None], 1.0)[0], zoom, order=1)
    inside, blurred = 1 - near + 1e-3, partial(ndimage.gaussian_filter, sigma=_HAZE * step)
    haze = blurred(mean * inside) / blurred(inside)
    haze += blurred((mean - haze) * inside) / blurred(
        inside
    )  # A blur alone flattens a slope's end.
    return (near * mean + (1 - near) * haze).astype(np.float32)
