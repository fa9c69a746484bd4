"""Cells by time, sorted by when they peak in a motif."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result import Result
from napari_lemonade.views.motif import footprint

_MEMBER = 0.25  # of the motif's brightest pixel; fainter peaks are mostly noise
_MOST_REGIONS = 150  # More rows than this cannot be told apart in a figure.


@dataclass(frozen=True, eq=False)
class Raster:
    """N cells, earliest first.

    `labels` is (N,), `in_motif` is (N, F) in the motif's units, and `in_video` is (N, T) over the
    source's frames, each row scaled to a peak of 1. It is None without the recording.
    """

    labels: Ints
    in_motif: Floats
    in_video: Floats | None = None


def motif_regions(motif: Floats) -> Ints:
    """(Y, X) labels: a region around each bright spot. They are not segmented cells."""
    image = ndimage.gaussian_filter(footprint(motif), 0.8)
    bright = image > _MEMBER * image.max()
    spots, n_spots = ndimage.label(bright & (image == ndimage.maximum_filter(image, 3)))
    if not n_spots:
        return spots
    heights = ndimage.maximum(image, spots, np.arange(1, n_spots + 1))
    spots[~np.isin(spots, np.argsort(-heights)[:_MOST_REGIONS] + 1)] = 0
    nearest = tuple(ndimage.distance_transform_edt(spots == 0, return_indices=True)[1])
    return np.where(bright & (image > 0.5 * image[nearest]), spots[nearest], 0)


def rasters(
    result: Result,
    motifs: Sequence[int],
    data: Any = None,
    labels: Ints | None = None,
    monitor: Monitor | None = None,
) -> list[Raster]:
    """A raster for each of `motifs`, reading the recording `data` once if it is given.

    The cells are the (Y, X) `labels` on the source's pixels, or else each motif's own regions.
    """
    grid, found, means = result.grid, [], []
    for m in motifs:
        motif = result.motifs[m]
        cells = grid.enlarge(motif_regions(motif).astype(float)) if labels is None else labels
        names, mean = _cell_means(cells.astype(np.int64), grid)
        if labels is not None and not len(names):
            raise LemonadeError("No label lies on the analysed pixels. Paint the cells first.")
        in_motif = mean @ motif.reshape(len(motif), -1).T
        order = np.argsort(in_motif.argmax(axis=1), kind="stable")
        found.append(Raster(names[order], in_motif[order]))
        means.append(mean[order])
    if data is None or not found:
        return found
    traces = _traces(result, data, sparse.vstack(means).tocsr(), monitor or Monitor())
    parts = np.split(traces, np.cumsum([len(raster.labels) for raster in found])[:-1])
    return [replace(raster, in_video=part) for raster, part in zip(found, parts, strict=True)]


def _cell_means(labels: Ints, grid: Grid) -> tuple[Ints, sparse.csr_array]:
    """The labels on the grid, and the matrix that averages grid pixels over each."""
    box = labels[grid.start[1] : grid.stop[1], grid.start[2] : grid.stop[2]]
    rows, columns = np.nonzero(box)
    names, cell, sizes = np.unique(box[rows, columns], return_inverse=True, return_counts=True)
    pixel = rows // grid.spatial_bin * grid.shape[2] + columns // grid.spatial_bin
    shape = (len(names), grid.shape[1] * grid.shape[2])
    return names, sparse.csr_array((1 / sizes[cell], (cell, pixel)), shape, np.float32)


def _traces(result: Result, data: Any, means: sparse.csr_array, monitor: Monitor) -> Floats:
    grid, background = result.grid, result.background_model
    traces = np.empty((means.shape[0], grid.shape[0]), np.float32)
    for first, block in grid.blocks(data):
        monitor.advance("Tracing the cells", first, grid.shape[0])
        frames = np.arange(first, first + len(block))
        if background is None:
            clean = np.nan_to_num(block, posinf=0, neginf=0)
        else:
            clean = np.asarray(background.remove(block, frames))
        traces[:, frames] = means @ clean.reshape(len(block), -1).T
    traces -= np.quantile(traces, 0.3, axis=1, keepdims=True)
    traces /= np.maximum(traces.max(axis=1, keepdims=True), np.finfo(np.float32).tiny)
    every = np.arange(grid.source_shape[0])
    return traces[:, grid.to_grid_frames(every)] * grid.covers(every)
