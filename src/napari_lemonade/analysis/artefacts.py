"""Motifs that repeat, or seem to, for reasons other than neural activity."""

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.prepare.compress import Compressed

_LOCKED = 4.5  # standard errors, for a course to count as following the events
_MOVES = 0.15  # pixels
_BRIGHTENS = 0.5  # of the motif's own brightness. Neuropil is dimmer than the cells that drive it.
_LASTING, _MOST_CELLS = 0.75, 20
_SLOW = 0.7  # correlation of the activation with itself two motif lengths later


def artefact(
    video: Compressed, motif: Floats, activation: Floats, starts: Ints, length: int, ordered: bool
) -> str | None:
    """Why this (F, Y, X) motif is an artefact, if it is. `activation` is in grid frames."""
    if _is_drift(activation, length):
        return "Its activation changes slowly and never comes to rest: drift, not events."
    if not len(starts):
        return None
    shifts = () if video.uncorrected is None else video.uncorrected.T
    if any(_swing(shift, starts, length) > _MOVES for shift in shifts):
        return "The image moves at its events: motion. Set register to 'auto'."
    picture = motif.max(axis=0)
    if not ordered and picture.any():
        background = video.background
        overlap = np.tensordot(background.patterns, picture * background.gain, 2)
        beneath = background.courses @ overlap / np.sum(picture**2)
        if _swing(beneath, starts, length) > _BRIGHTENS and _ends_suddenly(
            beneath, starts, length, video
        ):
            return "The whole background changes at its events: a flash or flicker."
    frames = _frames(starts, length, len(video.traces))
    rises = np.ptp(video.traces[frames].mean(axis=0), axis=0) * video.spikes[frames].mean(
        axis=0
    ).max(axis=0)
    strongest = np.argsort(-rises)[: max(1, np.count_nonzero(rises > 0.3 * rises.max()))][
        :_MOST_CELLS
    ]
    sudden = [_ends_suddenly(video.traces[:, k], starts, length, video, 0.25) for k in strongest]
    if (
        video.components.cell_sized
        and np.quantile(video.decay, 0.75) > _LASTING
        and np.mean(sudden) > 0.5
    ):
        return "It ends without the decay of calcium: light or a pattern from the instrument."
    return None


def _frames(starts: Ints, length: int, n_frames: int) -> Ints:
    """(events, lags) frames, from just before each event to as long again after it."""
    return np.clip(starts[:, None] + np.arange(-2, 2 * length), 0, n_frames - 1)


def _ends_suddenly(
    course: Floats, starts: Ints, length: int, video: Compressed, margin: float = 0
) -> bool:
    """Whether the mean event in `course` loses far more in one frame than the cells do."""
    mean = course[_frames(starts, length, len(course))].mean(axis=0)
    steps = np.diff(mean)
    fall = -steps.min() - 3 * np.median(np.abs(steps))  # beyond what noise gives
    return bool(fall > (1.2 + margin - np.quantile(video.decay, 0.75)) * np.ptp(mean))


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
