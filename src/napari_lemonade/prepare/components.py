"""From the digest to spatial components, of the size that the recording's signals have."""

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.bases import blur, separable
from napari_lemonade.prepare.hotspots import score_maps
from napari_lemonade.prepare.local import has_cells, local_components
from napari_lemonade.prepare.regional import regional_components
from napari_lemonade.prepare.wide import FieldModes


def find_components(
    digest: Floats, valid: Bools, modes: FieldModes, background: str, monitor: Monitor
) -> tuple[sparse.csr_array, bool]:
    """(K, pixels) footprints, and whether they are cell-sized. `digest` is used up."""
    if background == "regions":
        return regional_components(digest, valid), False
    _subtract(digest, modes.courses[:, modes.wide], modes.patterns[modes.wide])
    memory = _memory(digest, valid)
    _forget(digest, memory)
    scores = score_maps(digest, valid)
    field = modes.courses.copy()
    _forget(field, memory)
    if background == "cells" or has_cells(digest, valid, scores, np.linalg.qr(field)[0]):
        footprints = local_components(digest, valid, scores, monitor)
        if footprints.shape[0]:
            return footprints, True
    _remember(digest, memory)
    _subtract(digest, -modes.courses[:, modes.wide], modes.patterns[modes.wide])
    return regional_components(digest, valid), False


def _subtract(digest: Floats, courses: Floats, patterns: Floats) -> None:
    for frame, weights in zip(digest, courses, strict=True) if len(patterns) else ():
        frame -= (weights @ patterns).reshape(frame.shape)


def _memory(digest: Floats, valid: Bools) -> float:
    """The frame-to-frame correlation of cell-sized detail at a typical place.

    It is near 0 where there is only noise between cells, and high in dense, slowly active tissue.
    """
    spots = []
    for sigma in (1.5, 4.0):
        rows, columns = (
            blur(np.arange(2.0, n, max(3, n // 20)), np.arange(float(n)), sigma)
            for n in valid.shape
        )
        spots.append(separable(digest, rows, columns))
    detail = (spots[0] - spots[1]).reshape(len(digest), -1)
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
