"""From the binned movie to spatial components, of the size that the recording's signals have."""

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.bases import bin_frames, blur, linear_basis, project_out, separable
from napari_lemonade.cells.detection.hotspots import score_maps
from napari_lemonade.cells.detection.local import local_components
from napari_lemonade.cells.detection.regional import regional_components
from napari_lemonade.cells.detection.size import cell_radius
from napari_lemonade.cells.extraction.deconvolve import BASELINE_FRAMES
from napari_lemonade.cells.nuisance.neuropil import FieldModes
from napari_lemonade.cells.survey import Survey
from napari_lemonade.monitor import Monitor

_SKEW = 0.6  # of a pixel's noise, that is left after averaging
_CROWDED = 3.0  # times the power of the median frame
_LONGEST, _SLOWEST = 12, 30  # frames in a bin: for few photons, and for slow calcium
_CLEAR, _AS_WELL = 4.0, 0.8  # standard deviations, and the share of the best that is as good
_FEWEST = 300  # bins


def averaged(binned: Floats, frames_each: int, skew: float) -> tuple[Floats, int]:
    """The `binned` movie in bins that last about as long as calcium, and the old bins in each.

    Few photons give noise with a `skew`, which looks like spots. Then the bins may be longer.
    """
    detail = _detail(binned)
    detail -= detail.mean(axis=0)
    project_out(detail, linear_basis(len(binned), max(20, BASELINE_FRAMES / frames_each)))
    lasting = _best_bin(detail, min(_SLOWEST // frames_each, len(binned) // _FEWEST))
    few_photons = min((skew / _SKEW) ** 2, _LONGEST / frames_each, len(binned) / 100)
    size = max(1, lasting, int(few_photons))
    for t in range(len(binned) // size if size > 1 else 0):  # in place, since it may be large
        binned[t] = binned[t * size : (t + 1) * size].mean(axis=0)
    return binned[: len(binned) // size], size


def find_components(
    binned: Floats,
    survey: Survey,
    frames_each: int,
    skew: float,
    modes: FieldModes,
    background: str,
    monitor: Monitor,
) -> tuple[sparse.csr_array, float | None]:
    """(K, pixels) footprints, and a soma's radius, or None for regions. `binned` is used up."""
    valid = survey.valid
    if background == "regions":
        return regional_components(binned, valid), None
    subtract_modes(binned, modes.courses[:, modes.field_wide], modes.patterns[modes.field_wide])
    # Where most cells fire at once they cannot be told apart, so such frames count for less.
    flat = binned.reshape(len(binned), -1)
    power = np.einsum("tp,tp->t", flat[:, ::7], flat[:, ::7]) + np.float32(1e-20)
    scales = np.minimum(_CROWDED * np.median(power) / power, 1)
    scales *= np.float32(np.sqrt(frames_each))  # A pixel's noise is then 1.
    binned *= scales[:, None, None]
    memory = _memory(_detail(binned))
    _forget(binned, memory)
    scores = score_maps(binned, valid, skew)
    field = modes.courses * scales[:, None]
    _forget(field, memory)
    if radius := cell_radius(binned, survey, scores, np.linalg.qr(field)[0], background == "cells"):
        footprints, radius = local_components(binned, valid, scores, radius, skew, monitor)
        if footprints.shape[0]:
            return footprints, radius
    _remember(binned, memory)
    binned /= scales[:, None, None]
    subtract_modes(binned, -modes.courses[:, modes.field_wide], modes.patterns[modes.field_wide])
    return regional_components(binned, valid), None


def subtract_modes(binned: Floats, courses: Floats, patterns: Floats) -> None:
    flat, step = binned.reshape(len(binned), -1), max(1, 2**18 // binned[0].size)
    for first in range(0, len(flat), step) if len(patterns) else ():
        flat[first : first + step] -= courses[first : first + step] @ patterns


def _detail(binned: Floats) -> Floats:
    """(T, places) courses of cell-sized detail, at a few hundred places."""
    spots = []
    for sigma in (1.5, 4.0):
        rows, columns = (
            blur(np.arange(min(2.0, n - 1), n, max(3, n // 20)), np.arange(float(n)), sigma)
            for n in binned.shape[1:]
        )
        spots.append(separable(binned, rows, columns))
    return (spots[0] - spots[1]).reshape(len(binned), -1)


def _best_bin(detail: Floats, most: int) -> int:
    """The most rows, up to `most`, over whose mean the transients stand out about as well."""
    sizes, merits = [n for n in (1, 2, 3, 4, 6, 9, 15, 30) if n <= max(most, 1)], []
    for size in sizes:
        means = bin_frames(detail, size)
        noise = np.median(np.abs(np.diff(means[:300], axis=0)), axis=0) / 0.954
        clear = means / np.maximum(noise, np.median(noise) + 1e-30) - _CLEAR
        merits.append(np.sum(np.maximum(clear, 0).max(axis=0)))
    return max(n for n, merit in zip(sizes, merits, strict=True) if merit >= _AS_WELL * max(merits))


def _memory(detail: Floats) -> float:
    """The frame-to-frame correlation at a typical place.

    It is near 0 where there is only noise between cells, and high in dense, slowly active tissue.
    """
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
