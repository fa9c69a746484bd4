"""Motifs that repeat, or seem to, for reasons other than neural activity."""

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.prepare.compress import Compressed

_LOCKED = 4.5  # standard errors, for a course to count as following the events
_MOVES = 0.15  # pixels
_BRIGHTENS = 0.5  # of the motif's own brightness. Neuropil is dimmer than the cells that drive it.
_SLOW = 0.7  # correlation of the activation with itself two motif lengths later


def artefact(
    video: Compressed, motif: Floats, activation: Floats, starts: Ints, length: int, ordered: bool
) -> str | None:
    """Why this (F, Y, X) motif is an artefact, if it is. `activation` is in grid frames."""
    if _is_drift(activation, length):
        return "Its activation changes slowly and never comes to rest: drift, not events."
    if not len(starts):
        return None
    if any(_swing(shift, starts, length) > _MOVES for shift in video.shifts.T):
        return "The image moves at its events: motion. Register the video first."
    picture = motif.max(axis=0)
    if not ordered and picture.any():
        background = video.background
        overlap = np.tensordot(background.patterns, picture * background.gain, 2)
        beneath = background.courses @ overlap / np.sum(picture**2)
        if _swing(beneath, starts, length) > _BRIGHTENS:
            return "The whole background changes at its events: a flash or flicker."
    return None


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
