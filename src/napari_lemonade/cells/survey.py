"""What the first pass shows of a recording: its noise, and its faulty pixels and frames."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.noise import noise_shape
from napari_lemonade.errors import LemonadeError
from napari_lemonade.recording.grid import Grid

# Averaging frames cancels noise, but dilutes transients that are briefer than a bin.
BINNED_FRAMES = 3600
_BINNED_PIXELS = 2**28  # 1 GB
_SELDOM = 0.2  # Tissue that is in view for less of the time is masked.


@dataclass(frozen=True, eq=False)
class Survey:
    """Per-pixel (Y, X) `mean`, `noise` and `valid`, per-frame `blank`, and what was odd.

    `sample` holds a few single frames. `skew` is that of the noise in a pixel of the binned movie,
    which few photons give. In a `denoised` video, pixels have no noise of their own.
    `in_view` is the (Y, X) share of the frames that show each pixel of a steadied video.
    """

    mean: Floats
    noise: Floats
    valid: Bools
    in_view: Floats
    blank: Bools
    sample: Floats
    skew: float
    denoised: bool
    warnings: tuple[str, ...]


def binned_shape(grid: Grid) -> tuple[int, int]:
    """Frames in the binned movie, and grid frames averaged in each."""
    n_frames, height, width = grid.shape
    most = int(np.clip(_BINNED_PIXELS // (height * width), 100, BINNED_FRAMES))
    size = max(-(-n_frames // most), 2 if n_frames >= 200 else 1)
    return n_frames // size, size


@dataclass(frozen=True, eq=False)
class Tally:
    """What a pass has counted: per-frame `level` and `lost`, and per pixel all but the movies.

    `missing` counts the frames in which a pixel is NaN or infinite, as all are in a `lost` one.
    """

    binned: Floats
    sample: Floats
    level: Floats
    lost: Bools
    low: Floats
    high: Floats
    missing: Floats
    noise: Floats
    in_view: Floats


def survey(tally: Tally, grid: Grid, bad: Bools, dtype: np.dtype[Any]) -> Survey:
    """Of a video of this `dtype`. Its `bad` and its blank frames are bridged in `tally.binned`."""
    n_frames, (length, size), binned = grid.shape[0], binned_shape(grid), tally.binned
    low, high, missing, noise = tally.low, tally.high, tally.missing, tally.noise
    inside = grid.inside() & (tally.in_view >= _SELDOM)
    varies = (high > low) & inside
    if not varies.any():
        raise LemonadeError(
            "The video is constant: no pixel changes over time, so there is nothing to find. "
            "Check that this is the right layer, channel, region and frame range."
        )
    empty = (tally.lost | _dark_frames(tally.level, float(np.median(noise[varies])))) & ~bad
    blank = empty | bad
    _bridge(binned, blank[: length * size].reshape(length, size).sum(axis=1) > 0)
    mean = binned.mean(axis=0)
    faults = {
        "are NaN or infinite at times": _gappy(missing, n_frames),
        "form a border or a stripe that is zero at times": _zero_border(mean, low, high, noise),
        "reach saturation": _saturated(high, dtype),
    }
    faults = {reason: where & inside for reason, where in faults.items()}
    valid = varies & ~np.logical_or.reduce(list(faults.values()))
    if not valid.any():
        raise LemonadeError(
            "No pixel is usable: all are constant, saturated or mostly NaN. "
            "Check the export of this video, or choose another region."
        )
    if varies.sum() > 0.5 * inside.sum():  # In a noiseless video, stillness is no fault.
        faults["never change"] = inside & ~np.logical_or.reduce([varies, *faults.values()])
    notes = [f"{w.sum()} pixels {why} and were masked." for why, w in faults.items() if w.any()]
    if missing[valid].any():
        notes.append("Scattered NaN or infinite values were replaced by their pixel's mean.")
    if empty.any():
        notes.append(f"{empty.sum()} black or empty frames were bridged by their neighbours.")
    noise, (skew, denoised) = _even_out(noise, binned, valid), noise_shape(binned, valid)
    return Survey(
        mean, noise, valid, tally.in_view, blank, tally.sample, skew, denoised, tuple(notes)
    )


def _dark_frames(level: Floats, noise: float) -> Bools:
    usual = np.minimum(ndimage.median_filter(level, 101, mode="mirror"), np.median(level))
    drop = usual - level
    return (
        (usual > 3 * noise) & (drop > 0.4 * usual) & (drop > 12 * np.median(np.abs(np.diff(level))))
    )


def _bridge(binned: Floats, blank: Bools) -> None:
    if blank.any() and not blank.all():
        nearest = ndimage.distance_transform_edt(blank, return_distances=False, return_indices=True)
        binned[blank] = binned[nearest[0][blank]]


def _gappy(missing: Any, n_frames: int) -> Bools:
    """Pixels that are ever missing or, where that is most of them, often missing."""
    return missing > (0 if (missing > 0).mean() < 0.5 else 0.2 * n_frames)


def _zero_border(mean: Floats, low: Floats, high: Floats, noise: Floats) -> Bools:
    """The zeros that registration pads frames with, in a video that is otherwise far from zero."""
    typical = np.median(noise)
    if np.median(low) <= 0 or np.median(mean) < 4 * typical:
        return np.zeros(mean.shape, bool)
    toggling = (low == 0) & (high > 4 * typical)
    edge = np.pad(np.zeros(np.subtract(mean.shape, 2), bool), 1, constant_values=True)
    border = ndimage.binary_propagation(edge & (low == 0), mask=low == 0) & toggling
    if border.sum() < min(mean.shape) / 2:  # a few dim pixels, not a border
        return np.zeros(mean.shape, bool)
    return ndimage.binary_dilation(border)  # Interpolation dims the next pixel too.


def _saturated(high: Floats, dtype: np.dtype[Any]) -> Bools:
    """Lone pixels at the top of the camera's range. A bright cell that clips is still of use."""
    if dtype.kind not in "iu":
        return np.zeros(high.shape, bool)
    clipped = high >= np.iinfo(dtype).max
    if not clipped.any():
        return clipped
    return clipped & (ndimage.median_filter(high, 3) < 0.5 * np.iinfo(dtype).max)


def _even_out(noise: Floats, binned: Floats, valid: Bools) -> Floats:
    """Smooth the noise map, so that dividing by it keeps shapes, yet tames noisy single pixels."""
    activity = np.quantile(binned[:: max(1, len(binned) // 50)].std(axis=0)[valid], 0.99)
    floor = max(0.5 * np.median(noise[valid]), 0.05 * activity, 1e-6 * noise.max(), 1e-30)
    typical = np.minimum(noise, np.quantile(noise[valid], 0.95)) * valid
    cover = ndimage.gaussian_filter(valid.astype(np.float32), 6)
    smooth = ndimage.gaussian_filter(typical, 6) / np.maximum(cover, 1e-3)
    return np.maximum(np.maximum(smooth, noise / 2), floor).astype(np.float32)
