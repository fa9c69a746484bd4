"""Cell-sized components: a greedy, local, non-negative factorisation of the binned movie.

A component need not be a cell. Cells that always fire together may share one, and a dendrite may
take several. All that later stages need is that each is compact.
"""

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.detection.hotspots import find_hotspots, score_maps
from napari_lemonade.prepare.detection.patch import Patch, fit_patch, refit, subtract
from napari_lemonade.prepare.extraction.unmix import Unmixer

MAX_COMPONENTS = 1500
_PIXELS_EACH = 16  # The field holds at most one component for this many pixels.
_ROUNDS = 2  # The second finds what brighter neighbours hid from the first.
_ECHO = 0.005  # Below this share of the first round's score, a leftover is only misfit.
_ALONE = 0.06  # A lone cell's surroundings follow it by less than this share.


def most_components(pixels: int) -> int:
    return min(MAX_COMPONENTS, max(8, pixels // _PIXELS_EACH))


def has_cells(binned: Floats, valid: Bools, scores: list[Floats], field: Floats) -> bool:
    """Whether the strongest hotspots are cells, and not just the texture of wider signals.

    A cell stands alone, or has a course of its own beside the (T, R) orthonormal `field` courses.
    """
    fitted = (fit_patch(binned, valid, spot) for spot in find_hotspots(scores)[:16])
    cells = [
        patch.spill < _ALONE or np.sum((patch.trace @ field) ** 2) < 0.6 * np.sum(patch.trace**2)
        for patch in fitted
        if patch is not None
    ]
    return bool(cells) and cells.count(True) >= 0.45 * len(cells)


def local_components(
    binned: Floats, valid: Bools, scores: list[Floats], skew: float, monitor: Monitor
) -> sparse.csr_array:
    """(K, pixels) footprints of the detrended `binned`, which is left as their residual."""
    most = most_components(int(valid.sum()))
    floors = [_ECHO * ndimage.maximum_filter(score, 7) for score in scores]
    patches: list[Patch] = []
    for round_ in range(_ROUNDS):
        if round_:
            spots = find_hotspots(score_maps(binned, valid, skew), floors)
        else:
            spots = find_hotspots(scores)
        taken, before = np.zeros(valid.shape), len(patches)  # the size of what covers each pixel
        for done, spot in enumerate(spots):
            monitor.advance(
                "Compressing the video", round_ * len(spots) + done, _ROUNDS * len(spots)
            )
            if len(patches) >= most * (0.8 if round_ == 0 else 1):  # Leave room for the second.
                break
            if taken[spot.row, spot.column] > 0.6 * spot.sigma:
                continue
            patch = fit_patch(binned, valid, spot)
            if patch is not None and not _is_echo(patch, patches):
                subtract(binned, patch)
                body = patch.shape > 0.3 * patch.shape.max()
                size = np.sqrt(body.sum() / 7.5)  # of the Gaussian with this body
                taken[patch.window] = np.maximum(taken[patch.window], size * body)
                patches.append(patch)
        if len(patches) == before:
            break
        patches = _refine(binned, valid, patches)
    return _as_matrix(patches, valid.shape)


def _is_echo(patch: Patch, earlier: list[Patch]) -> bool:
    """Whether `patch` is much fainter than its neighbours, and explained by them."""
    near = [other.trace for other in earlier if _touch(patch, other)]
    if not near:
        return False
    traces = np.stack(near, axis=1)
    energy = patch.trace @ patch.trace
    if energy > 0.2 * (traces**2).sum(axis=0).max():
        return False
    explained = traces @ np.linalg.lstsq(traces, patch.trace)[0]
    return bool(explained @ explained > 0.5 * energy)


def _touch(one: Patch, other: Patch) -> bool:
    (a, b), (c, d) = one.window, other.window
    return a.start < c.stop and c.start < a.stop and b.start < d.stop and d.start < b.stop


def _refine(residual: Floats, valid: Bools, patches: list[Patch]) -> list[Patch]:
    """Refit all traces together, then each footprint in turn, keeping `residual` up to date."""
    changes = Unmixer(_as_matrix(patches, valid.shape), valid, smooth=True).peel(residual)
    kept = []
    for patch, change in zip(patches, changes.T, strict=True):
        patch.trace = patch.trace + change
        if refit(residual, valid, patch):
            kept.append(patch)
    return kept


def _as_matrix(patches: list[Patch], field: tuple[int, ...]) -> sparse.csr_array:
    index = np.arange(field[0] * field[1]).reshape(field)
    pixels = [index[patch.window][patch.shape > 0] for patch in patches]
    values = [patch.shape[patch.shape > 0] for patch in patches]
    return sparse.csr_array(
        (
            np.concatenate([np.empty(0, np.float32), *values]),
            np.concatenate([np.empty(0, int), *pixels]),
            np.cumsum([0, *map(len, pixels)]),
        ),
        shape=(len(patches), index.size),
    )
