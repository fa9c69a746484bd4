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
    corners,
    detail,
    shrink,
    smooth,
)
from napari_lemonade.prepare.registration.notice import SMALLEST_FRAME
from napari_lemonade.prepare.registration.reference import Reference
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, steadied
from napari_lemonade.threads import side_by_side

_SIDE = 140  # pixels, to which frames are shrunk
_AVERAGED = 40  # frames in a mean image
_DRIFT = 61  # frames
_HAZE = 5.0  # shrunk pixels of blur
_PIECE = 2**17  # shrunk pixels that stay in the processor's cache


def register(
    data: Any, span: tuple[int, int], known: Motion, patches: bool, monitor: Monitor
) -> tuple[Motion, Bools, bool]:
    """The motion of the frames in `span`, beside the `known` line offsets, and the damaged frames.

    It is measured on whole frames, whichever part of them is analysed. Last comes whether the
    video has anatomy. Without, drift is not followed.
    """
    shape, field = tuple(data.shape), tuple(data.shape[1:])
    source = steadied(data, known if known.line_offsets.any() else None)
    step = max(1, min(round(np.sqrt(np.prod(field)) / _SIDE), min(field) // SMALLEST_FRAME))
    reference = Reference.of(source, span, step, monitor)
    aligner, fixed = reference.aligner, ndimage.binary_dilation(reference.rim)

    def measure(block: tuple[int, NDArray[Any]]) -> list[tuple[Any, ...]]:
        found, count = [], max(1, _PIECE // fixed.size)
        for first in range(0, len(block[1]), count):
            details = detail(shrink(block[1][first : first + count], step), fixed)
            shifts, strengths = aligner.shifts(details, reference.spread)
            for image, shift, strength in zip(details, shifts, strengths, strict=True):
                found.append((shift, strength, *(aligner.warp(image, shift) if patches else ())))
        return found

    found: list[tuple[Any, ...]] = []
    whole = Grid(shape, (span[0], 0, 0), (span[1], *field))
    for part in side_by_side(measure, whole.blocks(source)):
        found += part
        monitor.advance("Measuring motion", len(found), whole.shape[0])
    shifts, strengths, *deformation = map(np.array, zip(*found, strict=True))
    damaged, good = np.zeros(shape[0], bool), ~_unlike(strengths, shifts)
    damaged[slice(*span)] = ~good
    frames, at = np.arange(shape[0]), span[0] + np.flatnonzero(good)
    shifts = np.stack([np.interp(frames, at, step * s[good]) for s in shifts.T], axis=1)
    if not reference.anatomy:
        shifts -= ndimage.median_filter(shifts, (_DRIFT, 1), mode="mirror")
    centre = np.median(shifts[at], axis=0)
    motion = replace(known, shifts=(shifts - centre).astype(np.float32))
    if reference.rim.any():
        unsteadied = with_reference(data, known, at).reference
        motion = replace(motion, fixed=_fixed_image(unsteadied, reference.rim, step))
    if patches:
        warps = np.zeros((shape[0], 2, *corners(field)), np.float32)
        warps[at] = step * _credible(*(part[good] for part in deformation))
        motion = replace(motion, warps=warps)
    return with_reference(data, motion, at), damaged, reference.anatomy


def with_reference(data: Any, motion: Motion, frames: Any) -> Motion:
    """`motion`, with the mean of some of these `frames` as its reference."""
    chosen = np.unique(np.asarray(frames)[np.linspace(0, len(frames) - 1, _AVERAGED).astype(int)])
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


def _unlike(strengths: Floats, shifts: Floats) -> Bools:
    """The frames that show far less of the reference than those around them.

    Less is asked of one that seems to have leapt, as it does where a buffer slip moves most rows.
    """
    usual = ndimage.median_filter(strengths, 101, mode="mirror")
    lack = usual - strengths
    away = np.hypot(*(shifts - ndimage.median_filter(shifts, (101, 1), mode="mirror")).T)
    leapt = away > 5 * np.median(away) + 3
    return lack > np.where(
        leapt, 0.2 * usual, np.maximum(0.35 * usual, 9 * np.median(np.abs(lack)))
    )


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
