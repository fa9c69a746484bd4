"""Recordings in which each component fires as it did, but independently of the others."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.prepare.compress import Compressed

_BLOCK = 8  # motif lengths. Activity stays within its block, so slow shared changes survive.
_CROSSTALK = 0.25  # Touching components that correlate this much may be seeing one cell.
_LARGEST_UNIT = 4


def surrogates(
    spikes: Floats, unit: Ints, length: int | None, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield (T, K) `spikes` again and again, with each `unit` rotated in time by a random amount.

    Given a motif `length`, units are rotated afresh within each block. Otherwise they are rotated
    whole. Spikes have no decay to break, so the cuts leave no trace.
    """
    blocks = 1 if length is None else max(2, round(len(spikes) / (_BLOCK * length)))
    edges = np.linspace(0, len(spikes), blocks + 1).astype(int)
    while True:
        shuffled = np.empty_like(spikes)
        for first, stop in pairwise(edges):
            turns = rng.integers(stop - first, size=unit.max() + 1)[unit]
            frames = (np.arange(stop - first)[:, None] + turns) % (stop - first)
            shuffled[first:stop] = np.take_along_axis(spikes[first:stop], frames, axis=0)
        yield shuffled


def units(video: Compressed) -> Ints:
    """A label for each component, shared by those that may show the same cell."""
    footprints, count = video.components.footprints, video.spikes.shape[1]
    if not video.components.cell_sized:
        return np.arange(count)
    field = video.grid.shape[1:]
    lit = footprints.astype(bool).astype(np.float32)
    near = [sparse.diags_array([1.0] * 5, offsets=range(-2, 3), shape=(n, n)) for n in field]
    one, other = sparse.triu(lit @ sparse.kron(*near, format="csr") @ lit.T, 1).nonzero()
    smooth = ndimage.gaussian_filter1d(video.spikes, 1.0, axis=0)
    smooth -= smooth.mean(axis=0)
    smooth /= np.maximum(np.linalg.norm(smooth, axis=0), 1e-12)
    alike = (smooth.T @ smooth)[one, other]
    label = np.arange(count)
    for pair in np.argsort(-alike)[: np.count_nonzero(alike > _CROSSTALK)]:
        both = (label == label[one[pair]]) | (label == label[other[pair]])
        if both.sum() <= _LARGEST_UNIT:
            label[both] = label[one[pair]]
    return label
