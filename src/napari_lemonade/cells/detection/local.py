"""Cell-sized components: a greedy, local, non-negative factorisation of the binned movie.

It finds generously. A component may be a cell, a part of one, or a scrap of neuropil.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.detection.hotspots import find_hotspots, score_maps, widest_blur
from napari_lemonade.cells.detection.patch import Patch, as_matrix, fit_patch, refit, subtract
from napari_lemonade.cells.extraction.unmix import Unmixer, redundant
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.shapes import Shapes

MAX_COMPONENTS = 8000
_PIXELS_EACH = 16  # The field holds at most one component for this many pixels.
_ROUNDS = 2  # The second finds what brighter neighbours hid from the first.
_MISFIT = 0.005  # Below this share of the first round's score, a leftover is only misfit.


def most_components(pixels: int) -> int:
    return min(MAX_COMPONENTS, max(8, pixels // _PIXELS_EACH))


def local_components(
    binned: Floats, valid: Bools, scores: list[Floats], radius: float, skew: float, monitor: Monitor
) -> tuple[sparse.csr_array, float]:
    """(K, pixels) footprints of the detrended `binned`, which is left as their residual.

    Somata have about this `radius`, and what is much wider is background. It comes back as
    the components show it.
    """
    most = most_components(int(valid.sum()))
    Unmixer(as_matrix([], valid.shape), valid, radius).peel(binned)  # the smooth field alone
    patches: list[Patch] = []
    floors = None
    for round_ in range(_ROUNDS):
        scores = score_maps(binned, valid, skew, radius) if round_ else scores
        spots = [
            spot for spot in find_hotspots(scores, floors) if spot.sigma <= widest_blur(radius)
        ]
        floors = [_MISFIT * ndimage.maximum_filter(score, 7) for score in scores]
        taken, before = np.zeros(valid.shape), len(patches)  # the size of what covers each pixel
        boxes = np.zeros((most, 4), int)
        boxes[:before] = np.reshape([patch.box for patch in patches], (-1, 4))
        for done, spot in enumerate(spots):
            monitor.advance(Step.DETECT, 100 * round_ + 100 * done // len(spots), 100 * _ROUNDS)
            if len(patches) >= most:
                break
            if taken[spot.row, spot.column] > 0.6 * spot.sigma:
                continue
            if (patch := fit_patch(binned, valid, spot, radius)) is None:
                continue
            box, others = patch.box, boxes[: len(patches)]
            near = np.all((others[:, :2] < box[2:]) & (others[:, 2:] > box[:2]), axis=1)
            if not _is_misfit(patch, [patches[n].trace for n in np.flatnonzero(near)]):
                subtract(binned, patch)
                body = patch.shape > 0.3 * patch.shape.max()
                size = np.sqrt(body.sum() / 7.5)  # of the Gaussian with this body
                taken[patch.window] = np.maximum(taken[patch.window], size * body)
                boxes[len(patches)] = box
                patches.append(patch)
        if len(patches) == before:
            break
        patches = _refine(binned, valid, patches, radius)
    footprints = as_matrix(patches, valid.shape)
    if not patches:
        return footprints, radius
    peaks, shapes = np.array([p.trace.max() for p in patches]), Shapes.of(footprints, valid.shape)
    alike = np.abs(np.log2(shapes.radii / radius)) < 1
    return footprints, shapes.typical_radius(
        alike * np.minimum(peaks, np.quantile(peaks, 0.9)) ** 2
    )


def _is_misfit(patch: Patch, neighbours: list[Floats]) -> bool:
    """Whether `patch` is much fainter than the traces of its `neighbours`, and follows them."""
    if not neighbours:
        return False
    traces = np.stack(neighbours, axis=1)
    energy = patch.trace @ patch.trace
    if energy > 0.2 * (traces**2).sum(axis=0).max():
        return False
    explained = traces @ np.linalg.lstsq(traces, patch.trace)[0]
    return bool(explained @ explained > 0.5 * energy)


def _refine(residual: Floats, valid: Bools, patches: list[Patch], radius: float) -> list[Patch]:
    """Refit all traces together, then each footprint in turn, keeping `residual` up to date."""
    strengths = np.array([np.linalg.norm(patch.trace) for patch in patches])
    spare = redundant(as_matrix(patches, valid.shape), strengths)
    for patch in compress(patches, spare):
        subtract(residual, replace(patch, shape=-patch.shape))
    patches = list(compress(patches, ~spare))
    changes = Unmixer(as_matrix(patches, valid.shape), valid, radius).peel(residual)
    kept = []
    for patch, change in zip(patches, changes.T, strict=True):
        patch.trace = patch.trace + change
        if refit(residual, valid, patch):
            kept.append(patch)
    return kept
