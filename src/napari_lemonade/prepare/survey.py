"""The first pass over a recording: its noise, its faulty pixels and frames, and a binned movie."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.noise import noise_shape
from napari_lemonade.recording.background import fill_gaps
from napari_lemonade.recording.grid import Grid
from napari_lemonade.threads import side_by_side

# Averaging frames cancels noise, but dilutes transients that are briefer than a bin.
BINNED_FRAMES = 3600
_BINNED_PIXELS = 2**28  # 1 GB
_SAMPLE = 10
_NOISE_PAIRS = 256  # Pairs of frames that measure a pixel's noise, to about 5%.


@dataclass(frozen=True, eq=False)
class Survey:
    """Per-pixel (Y, X) `mean`, `noise` and `valid`, per-frame `blank`, and what was odd.

    `sample` holds a few single frames. `skew` is that of the noise in a pixel of the binned movie,
    which few photons give. In a `denoised` video, pixels have no noise of their own.
    """

    mean: Floats
    noise: Floats
    valid: Bools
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
class _Tally:
    """What one block adds: per-frame `level` and `lost`, and the rest per pixel."""

    frames: slice
    level: Floats
    lost: Bools
    low: NDArray[Any]
    high: NDArray[Any]
    missing: NDArray[Any] | None
    steps: list[Floats]
    sums: dict[int, Floats]  # by binned frame


def _tally(first: int, raw: NDArray[Any], size: int, every: int, bad: Bools) -> _Tally:
    block, gaps = fill_gaps(raw)
    lost = np.zeros(len(block), bool) if gaps is None else np.all(gaps, axis=(1, 2)).ravel()
    level = block[:, :: 1 + block.shape[1] // 64].mean(axis=(1, 2), dtype=np.float32)
    # A black frame is no measure of a pixel's lowest value, nor is the step to one of its noise.
    lit = block if level.all() or not level.any() else block[level != 0]
    pairs = [
        t
        for t in range(1 + -first % every, len(block), every)
        if (level[t - 1] == 0) == (level[t] == 0) and not bad[first + t - 1 : first + t + 1].any()
    ]
    bins = range(first // size, (first + len(block) - 1) // size + 1)
    return _Tally(
        slice(first, first + len(block)),
        level,
        lost,
        lit.min(axis=0).astype(np.float32),
        block.max(axis=0).astype(np.float32),
        None if gaps is None else gaps[~lost].sum(axis=0),
        [np.abs(np.subtract(block[t], block[t - 1], dtype=np.float32)) for t in pairs],
        {
            b: block[max(0, b * size - first) : (b + 1) * size - first].sum(0, np.float32) / size
            for b in bins
        },
    )


def survey(data: Any, grid: Grid, monitor: Monitor, bad: Bools) -> tuple[Survey, Floats]:
    """Read `data` once. Return the `Survey`, and the binned movie: the video averaged in time.

    `bad` frames are bridged.
    """
    n_frames, field = grid.shape[0], grid.shape[1:]
    length, size = binned_shape(grid)
    binned = np.zeros((length, *field), np.float32)
    low, high = np.full(field, np.inf, np.float32), np.full(field, -np.inf, np.float32)
    change, pairs = np.zeros(field, np.float32), 0
    missing, lost, level = np.zeros(field, np.int32), np.zeros(n_frames, bool), np.empty(n_frames)
    every = max(1, n_frames // _NOISE_PAIRS)
    monitor.advance("Reading the video", 0, n_frames)
    usable = np.flatnonzero(~bad)
    if len(usable) < n_frames / 4:
        raise LemonadeError(
            f"Only {len(usable)} of {n_frames} frames are left without the bad ones. "
            "Leave fewer out, or choose a range of frames instead."
        )
    wanted = usable[(np.arange(_SAMPLE) * 2 + 1) * len(usable) // (2 * _SAMPLE)]
    sample = np.empty((_SAMPLE, *field), np.float32)

    def read(piece: tuple[int, NDArray[Any]]) -> _Tally:
        first, block = piece
        here = (wanted >= first) & (wanted < first + len(block))
        sample[here] = block[wanted[here] - first]
        return _tally(first, block, size, every, bad)

    for tally in side_by_side(read, grid.blocks(data)):
        monitor.advance("Reading the video", tally.frames.stop, n_frames)
        level[tally.frames], lost[tally.frames] = tally.level, tally.lost
        np.minimum(low, tally.low, out=low)
        np.maximum(high, tally.high, out=high)
        if tally.missing is not None:
            missing += tally.missing
        for step in tally.steps:
            change += step
        pairs += len(tally.steps)
        for index, total in tally.sums.items():
            binned[index : index + 1] += total

    noise = change * (np.sqrt(np.pi) / 2 / max(pairs, 1))  # of a Gaussian, from its mean |step|
    varies = (high > low) & grid.inside()
    if not varies.any():
        raise LemonadeError(
            "The video is constant: no pixel changes over time, so there is nothing to find. "
            "Check that this is the right layer, channel, region and frame range."
        )
    empty = (lost | _dark_frames(level, float(np.median(noise[varies])))) & ~bad
    blank = empty | bad
    _bridge(binned, blank[: length * size].reshape(length, size).sum(axis=1) > 0)
    mean = binned.mean(axis=0)
    faults = {
        "are NaN or infinite at times": _gappy(missing, n_frames),
        "form a border or a stripe that is zero at times": _zero_border(mean, low, high, noise),
        "reach saturation": _saturated(high, np.dtype(data.dtype)),
    }
    faults = {reason: where & grid.inside() for reason, where in faults.items()}
    valid = varies & ~np.logical_or.reduce(list(faults.values()))
    if not valid.any():
        raise LemonadeError(
            "No pixel is usable: all are constant, saturated or mostly NaN. "
            "Check the export of this video, or choose another region."
        )
    if varies.sum() > 0.5 * grid.inside().sum():  # In a noiseless video, stillness is no fault.
        faults["never change"] = grid.inside() & ~np.logical_or.reduce([varies, *faults.values()])
    notes = [f"{w.sum()} pixels {why} and were masked." for why, w in faults.items() if w.any()]
    if missing[valid].any():
        notes.append("Scattered NaN or infinite values were replaced by their pixel's mean.")
    if empty.any():
        notes.append(f"{empty.sum()} black or empty frames were bridged by their neighbours.")
    noise, (skew, denoised) = _even_out(noise, binned, valid), noise_shape(binned, valid)
    return Survey(mean, noise, valid, blank, sample, skew, denoised, tuple(notes)), binned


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
