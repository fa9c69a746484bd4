"""Motifs that repeat, or seem to, for reasons other than neural activity."""

from typing import Any

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.extraction.deconvolve import in_blocks

_LOCKED = 4.0  # standard errors, for a course to count as following the events
_MOVES = 0.15  # pixels
_BRIGHTENS = 0.5  # of the motif's own brightness. Neuropil is dimmer than the cells that drive it.
_FASTER = 0.2, 0.45  # what the background, and a component, must lose in a frame beyond the cells
_BRIEF = 0.25  # Where cells lose this much in a frame, a sudden end proves nothing.
_RISE, _RAW = 2, 0.3  # frames that calcium takes to rise, and the share that the pixels must show
_MOST_CELLS = 20
_SLOW = 0.7  # correlation of the activation with itself two motif lengths later


def artefact(
    cells: Cells, picture: Floats, activation: Floats, starts: Ints, length: int, ordered: bool
) -> str | None:
    """Why the motif with this (Y, X) `picture` is an artefact, if it is. Time is on the grid."""
    if _is_drift(activation, length):
        return "Its activation changes slowly and never comes to rest: drift, not events."
    if not len(starts):
        return None
    moved = np.empty((0, 0)) if cells.uncorrected is None else cells.uncorrected.T
    shifts = [*moved, np.hypot(*moved)] if len(moved) else []
    if any(_swing(shift, starts, length) > _MOVES for shift in shifts):
        return "The image moves at its events: motion. Set register to 'auto'."
    if not _brightens(cells, starts, length):
        return "Its cells get no brighter in the recording: a change of contrast, or motion."
    if not ordered and _is_flash(cells, picture, starts, length):
        return "The whole background changes at its events: a flash or flicker."
    if _lacks_decay(cells, starts, length):
        return "It ends without the decay of calcium: light or a pattern from the instrument."
    return None


def _is_flash(cells: Cells, picture: Floats, starts: Ints, length: int) -> bool:
    if (background := cells.background) is None or not picture.any():
        return False
    beneath = background.beneath(picture * background.gain) / np.sum(picture**2)
    mean = beneath[_frames(starts, length, len(beneath))].mean(axis=0)
    return _swing(beneath, starts, length) > _BRIGHTENS and _falls(mean, _loss(cells) + _FASTER[0])


def _brightens(cells: Cells, starts: Ints, length: int) -> bool:
    """Whether the cells' own pixels rise when they spike, and not only against their background."""
    if cells.raw is None:
        return True
    frames = np.clip(starts[:, None] + np.arange(-_RISE, length + _RISE), 0, len(cells.raw) - 1)
    spikes = _mean_at(cells.spikes, frames[:, _RISE:-_RISE])
    weights = np.maximum(spikes - cells.spikes.mean(axis=0), 0) ** 2

    def rise(traces: Floats) -> Floats:
        mean = _mean_at(traces, frames)
        return np.sum(weights * (mean[_RISE + 1 : 1 - _RISE] - mean[: -2 * _RISE]), axis=0)

    unmixed = rise(cells.traces)
    shares = rise(cells.raw)[unmixed > 0] / unmixed[unmixed > 0]
    return not len(shares) or np.average(shares > _RAW, weights=weights.sum(0)[unmixed > 0]) > 0.5


def _lacks_decay(cells: Cells, starts: Ints, length: int) -> bool:
    """Whether most of the components that rise most at these events end suddenly."""
    if not cells.components.cell_sized or _loss(cells) >= _BRIEF:
        return False
    frames = _frames(starts, length, len(cells.traces))
    means = _mean_at(cells.traces, frames)
    rises = np.ptp(means, axis=0) * _mean_at(cells.spikes, frames).max(axis=0)
    count = np.clip(np.count_nonzero(rises > 0.3 * rises.max()), 1, _MOST_CELLS)
    sudden = [_falls(means[:, k], _loss(cells) + _FASTER[1]) for k in np.argsort(-rises)[:count]]
    return bool(np.mean(sudden) > 0.5)


def _mean_at(series: Any, frames: Ints) -> Floats:
    """(lags, K) mean of (T, K) `series`, which may be sparse, over (events, lags) `frames`."""
    if not sparse.issparse(series):
        return np.hstack([block[frames].mean(axis=0) for block in in_blocks(series)])
    places = np.tile(np.arange(frames.shape[1]), len(frames)), frames.ravel()
    shares, shape = np.full(frames.size, 1 / len(frames)), (frames.shape[1], series.shape[0])
    return (sparse.csc_array((shares, places), shape) @ series).toarray()


def _frames(starts: Ints, length: int, n_frames: int) -> Ints:
    """(events, lags) frames, from just before each event to as long again after it."""
    return np.clip(starts[:, None] + np.arange(-2, 2 * length), 0, n_frames - 1)


def _loss(cells: Cells) -> float:
    """The share of their calcium that the slower cells lose in one frame."""
    return 1 - float(np.quantile(cells.decay, 0.75))


def _falls(course: Floats, share: float) -> bool:
    """Whether `course` loses this `share` of its height in one frame, beyond what noise gives."""
    steps = np.diff(course)
    return bool(-steps.min() - 3 * np.median(np.abs(steps)) > share * np.ptp(course))


def _is_drift(activation: Floats, length: int) -> bool:
    level = ndimage.uniform_filter1d(activation - activation.mean(), length)
    if len(level) < 8 * length or level.var() <= 0.5 * activation.var():
        return False
    early, late = level[: -2 * length], level[2 * length :]
    return bool(early @ late > _SLOW * np.linalg.norm(early) * np.linalg.norm(late))


def _swing(course: Floats, starts: Ints, length: int) -> float:
    """The largest mean excursion of `course` during the events, or 0 if chance would give it."""
    wobble = course - ndimage.uniform_filter1d(course, 6 * length)
    frames = np.minimum(starts[:, None] + np.arange(length), len(course) - 1)
    swing = float(np.abs(wobble[frames].mean(axis=0)).max())
    return swing if swing > _LOCKED * wobble.std() / np.sqrt(len(starts)) else 0.0
