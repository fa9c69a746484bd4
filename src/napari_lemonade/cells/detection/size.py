"""Whether a recording shows cells, and how large they are, from its strongest hotspots."""

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.detection.hotspots import Hotspot, find_hotspots, widest_blur
from napari_lemonade.cells.detection.patch import Patch, as_matrix, fit_patch
from napari_lemonade.cells.survey import Survey
from napari_lemonade.recording.shapes import Shapes

_EACH = 8  # hotspots of each size
_ALONE = 0.06  # A lone cell's surroundings follow it by less than this share.
_OF_THE_FIELD = 0.6  # of its variance, from which a course is that of the field
_SHOWS = 0.7  # correlation with the mean image
_SURE = 50.0  # A hotspot with a lower score may be noise.
_ENOUGH = 0.45


def cell_radius(
    binned: Floats, survey: Survey, scores: list[Floats], field: Floats, surely: bool
) -> float | None:
    """That of a typical soma, in pixels, or None if the hotspots only ride on wider signals.

    A cell stands alone, or shows in the mean image, or has a course of its own beside the (T, R)
    orthonormal `field` courses. `surely` says that the user knows of cells.
    """
    valid = survey.valid
    tried: list[Hotspot] = []
    for spot in find_hotspots(scores):
        if sum(other.sigma == spot.sigma for other in tried) < _EACH:
            tried.append(spot)
    fits = ((spot, fit_patch(binned, valid, spot)) for spot in tried)
    found = [(spot, patch) for spot, patch in fits if patch is not None]
    if not found:
        return None
    patches = [patch for _, patch in found]
    cells = np.array([_is_a_cell(patch, field, survey.mean) for patch in patches])
    shapes = Shapes.of(as_matrix(patches, valid.shape), valid.shape)
    # Haze has more light in all than a cell has, but less in each pixel.
    heights = np.array([patch.trace.max() / patch.shape.sum() for patch in patches])
    strengths = np.array([spot.score for spot, _ in found])
    weights = heights**2 * shapes.radii * np.where(cells, 1, 1e-3) * strengths / (strengths + _SURE)
    radius = shapes.typical_radius(weights)
    votes = strengths * heights * [spot.sigma <= widest_blur(radius) for spot, _ in found]
    return radius if surely or votes @ cells > _ENOUGH * votes.sum() else None


def _is_a_cell(patch: Patch, field: Floats, anatomy: Floats) -> bool:
    followed = np.sum((patch.trace @ field) ** 2)
    own = followed < _OF_THE_FIELD * np.sum(patch.trace**2)
    around = anatomy[patch.window] - anatomy[patch.window].mean()
    shows = np.vdot(around, patch.shape) > _SHOWS * around.size * around.std() * patch.shape.std()
    return bool(patch.spill < _ALONE or own or shows)
