"""From the binned movie to spatial components, of the size that the recording's signals have."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.bases import bin_frames, blur, separable
from napari_lemonade.prepare.detection.hotspots import score_maps
from napari_lemonade.prepare.detection.local import has_cells, local_components
from napari_lemonade.prepare.detection.regional import regional_components
from napari_lemonade.prepare.nuisance.neuropil import FieldModes
from napari_lemonade.prepare.survey import Survey

_SKEW = 0.6  # of a pixel's noise, that is left after averaging
_CROWDED = 3.0  # times the power of the median frame
_LONGEST = 12  # frames


def find_components(
    binned: Floats,
    frames_each: int,
    survey: Survey,
    modes: FieldModes,
    background: str,
    monitor: Monitor,
) -> tuple[sparse.csr_array, bool]:
    """(K, pixels) footprints, and whether they are cell-sized. `binned` is used up."""
    valid = survey.valid
    if background == "regions":
        return regional_components(binned, valid), False
    subtract_modes(binned, modes.courses[:, modes.field_wide], modes.patterns[modes.field_wide])
    # Few photons make noise that looks like spots. Calcium outlasts it, so more is averaged.
    most = max(1, min(_LONGEST // frames_each, len(binned) // 100))
    size = int(np.clip((survey.skew / _SKEW) ** 2, 1, most))
    if size > 1:
        binned, modes = (
            bin_frames(binned, size),
            replace(modes, courses=bin_frames(modes.courses, size)),
        )
    skew = survey.skew / np.sqrt(size)
    # Where most cells fire at once they cannot be told apart, so such frames count for less.
    flat = binned.reshape(len(binned), -1)
    power = np.einsum("tp,tp->t", flat[:, ::7], flat[:, ::7]) + np.float32(1e-20)
    scales = np.minimum(_CROWDED * np.median(power) / power, 1)
    for t in np.flatnonzero(scales < 1):
        binned[t] *= scales[t]
    memory = _memory(binned, valid)
    _forget(binned, memory)
    scores = score_maps(binned, valid, skew)
    field = modes.courses * scales[:, None]
    _forget(field, memory)
    if background == "cells" or has_cells(binned, valid, scores, np.linalg.qr(field)[0]):
        footprints = local_components(binned, valid, scores, skew, monitor)
        if footprints.shape[0]:
            return footprints, True
    _remember(binned, memory)
    binned /= scales[:, None, None]
    subtract_modes(binned, -modes.courses[:, modes.field_wide], modes.patterns[modes.field_wide])
    return regional_components(binned, valid), False


def subtract_modes(binned: Floats, courses: Floats, patterns: Floats) -> None:
    flat, step = binned.reshape(len(binned), -1), max(1, 2**18 // binned[0].size)
    for first in range(0, len(flat), step) if len(patterns) else ():
        flat[first : first + step] -= courses[first : first + step] @ patterns


def _memory(binned: Floats, valid: Bools) -> float:
    """The frame-to-frame correlation of cell-sized detail at a typical place.

    It is near 0 where there is only noise between cells, and high in dense, slowly active tissue.
    """
    spots = []
    for sigma in (1.5, 4.0):
        rows, columns = (
            blur(np.arange(2.0, n, max(3, n // 20)), np.arange(float(n)), sigma)
            for n in valid.shape
        )
        spots.append(separable(binned, rows, columns))
    detail = (spots[0] - spots[1]).reshape(len(binned), -1)
    power = np.sum(detail**2, axis=0)
    live = power > 1e-6 * power.max(initial=0)
    if not live.any():
        return 0.0
    lagged = np.sum(detail[1:] * detail[:-1], axis=0)
    return float(np.clip(np.quantile(lagged[live] / power[live], 0.3), 0, 0.8))


def _forget(frames: Floats, memory: float) -> None:
    """Whiten along time, in place, so that brief transients stand out from slow tissue."""
    if memory:
        for t in range(len(frames) - 1, 0, -1):
            frames[t] -= memory * frames[t - 1]
        frames[0] *= 1 - memory


def _remember(frames: Floats, memory: float) -> None:
    """Undo `_forget`."""
    frames[0] /= 1 - memory
    for t in range(1, len(frames)):
        frames[t] += memory * frames[t - 1]
