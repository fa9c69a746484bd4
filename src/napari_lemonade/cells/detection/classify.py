"""Which components are cells. The others are neuropil, vessels and scraps.

No one measure tells them apart, so a few are weighed together, by a logistic regression.
benchmarks/classifier.py fits its weights.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.signal import lfilter
from scipy.spatial import KDTree

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.extraction.deconvolve import Deconvolved, trace_noise
from napari_lemonade.recording.components import peaks_of
from napari_lemonade.recording.shapes import BOUTON, Shapes

#: Log odds of being a cell, for a unit of each of the `measures`.
WEIGHTS = {
    "constant": -1.6,
    "over the scraps": 7.4,
    "spikes": 1.1,
    "outshone": -1.1,
    "unrest": -7.0,
    "anatomy": 0.5,
    "roundness": 1.7,
    "odd size": -3.2,
}
_PROCESS = 2.0  # log odds that a process gets, in place of those for a soma's shape
# What has less light in a pixel than this share of the brightest cells', and is less round than
# this, is their scatter.
_SCATTER, _SURELY_ROUND = 0.08, 0.85
_WITHIN = 0.7  # radii
_MANY = 30  # spikes. More say no more.
_RESTLESS = 8.0  # deviations. Deeper dips come from crosstalk between clear cells.
# Scraps are taken to peak at no more than this share of the bright cells, since they may be
# dendrites. Five more are assumed, at what noise reaches.
_SCRAPS, _NOISE = 1 / 3, [5.0] * 5
_SWING, _CALM = 1.35, 1.5  # times the dips: what rises like them, and what is calm beside them


def are_cells(
    footprints: sparse.csr_array, radius: float, traces: Floats, found: Deconvolved, mean: Floats
) -> Bools:
    """From K components, their (T, K) `traces`, and the `mean` image. Somata have this `radius`."""
    shapes = Shapes.of(footprints, mean.shape)
    somata = shapes.are_somata(radius)
    each = measures(footprints, shapes, radius, traces, found, mean)
    odds = {name: WEIGHTS[name] * values for name, values in each.items()}
    round_, odd = odds.pop("roundness"), odds.pop("odd size")
    # The weights are those of somata. A clean disc of another size is still likely to be a cell.
    other = np.maximum(_PROCESS, round_ * (shapes.radii > BOUTON) * (shapes.radii < radius))
    shape = np.where(somata, round_ + odd, other)
    cells = shape + sum(odds.values()) > 0
    if radius < BOUTON:  # The many small spots are then no measure for a few large ones.
        cells |= somata & (shapes.radii > BOUTON) & found.active
    if not cells.any():
        return cells
    heights = traces.max(axis=0) * peaks_of(footprints)
    brightest = np.quantile(heights[cells], 0.98, method="lower")
    cells &= (heights > _SCATTER * brightest) | (shapes.roundness > _SURELY_ROUND)
    # What lies in the middle of a brighter soma is a part of it, such as its nucleus.
    centres, owners = KDTree(shapes.centres), np.flatnonzero(cells & somata)
    inside = centres.query_ball_point(shapes.centres[owners], _WITHIN * shapes.radii[owners])
    for owner, near in zip(owners, inside, strict=True):
        cells[near] &= (heights[near] >= heights[owner]) | ~somata[near]
    return cells


def measures(
    footprints: sparse.csr_array,
    shapes: Shapes,
    radius: float,
    traces: Floats,
    found: Deconvolved,
    mean: Floats,
) -> dict[str, Floats]:
    """(K,) values, most of them logarithms of a ratio."""
    peaks, dips = np.transpose(
        list(map(_extremes, traces.T, np.minimum(found.decay, np.median(found.decay))))
    )
    somata = shapes.are_somata(radius)
    overlap = footprints @ footprints.T
    scale = 1 / np.sqrt(overlap.diagonal() + 1e-30)
    neighbours = np.maximum(scale * (overlap @ (scale * peaks)) - peaks, 0)
    detail = ndimage.gaussian_filter(mean, radius / 2) - ndimage.gaussian_filter(mean, 1.5 * radius)
    contrast = (
        footprints @ detail.ravel() / (footprints.sum(axis=1) * np.abs(detail).mean() + 1e-30)
    )
    small = ~somata & (shapes.radii <= radius)  # Wider ones gather more light, whatever they are.
    bright = max(np.quantile(some, 0.9) for some in (peaks, np.append(peaks[somata], 0)))
    scraps = min(np.median([*peaks[small], *_NOISE]), max(_SCRAPS * bright, _NOISE[0]))
    # Calcium does not dip. Where most traces do, the tissue is restless, and rises as far.
    unrest = np.minimum(np.median(dips), _CALM * dips)
    scraps = np.maximum(scraps, _SWING * unrest)
    return {
        "constant": np.ones_like(peaks),
        "over the scraps": np.log10(peaks / scraps),
        "spikes": np.log10(np.minimum((found.spikes > 0.5).sum(axis=0), _MANY) + 1),
        "outshone": np.log10(neighbours / peaks + 0.03),
        "unrest": np.log10(np.minimum(unrest, _RESTLESS)),
        "anatomy": np.arcsinh(contrast),
        "roundness": -np.log(1.01 - shapes.roundness),
        "odd size": np.log2(shapes.sizes(radius)) ** 2,
    }


def _extremes(trace: Floats, keep: float) -> tuple[float, float]:
    """How far a filter that is matched to calcium rises and falls, in deviations of the noise."""
    matched = lfilter([np.sqrt(1 - keep**2) / trace_noise(trace)], [1, -keep], trace[::-1])
    rest = np.median(matched[:: 1 + len(matched) // 1000])
    return max(matched.max() - rest, 1), max(rest - matched.min(), 1)
