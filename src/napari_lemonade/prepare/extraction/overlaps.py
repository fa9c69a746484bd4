"""The products of frames with footprints and a smooth field, a tile of the image at a time.

Few footprints reach into a tile, and the field is simple there. So one small dense product does for
both, on pixels that are still in the processor's cache.
"""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from napari_lemonade.arrays import Floats

_TILE = 16, 64


class Overlaps:
    """With (K, pixels) `footprints`, and then with each product of `rows` and `columns`."""

    def __init__(self, footprints: sparse.csr_array, rows: Floats, columns: Floats) -> None:
        self._count = footprints.shape[0]
        (spans_y, down), (spans_x, across) = _pieces(rows, _TILE[0]), _pieces(columns, _TILE[1])
        self._down, self._across = (np.vstack([to for _, to in each]) for each in (down, across))
        by_pixel, index = (
            footprints.T.tocsr(),
            np.arange(footprints.shape[1]).reshape(len(rows), -1),
        )
        self._tiles = []
        firsts = [np.cumsum([0, *(len(to) for _, to in each)]) for each in (down, across)]
        for (i, y), (j, x) in product(enumerate(spans_y), enumerate(spans_x)):
            part = by_pixel[index[y, x].ravel()]
            cells = np.unique(part.indices)
            filters = np.hstack([part[:, cells].toarray(), np.kron(down[i][0], across[j][0])])
            place = slice(*firsts[0][i : i + 2]), slice(*firsts[1][j : j + 2])
            self._tiles.append(((y, x), cells, place, filters.astype(np.float32)))

    def __call__(
        self, frames: NDArray[Any], mean: Floats | None = None, weight: Floats | None = None
    ) -> Floats:
        """(T, K + knots) for (T, Y, X) `frames`, less `mean` and times `weight` if given."""
        count = len(frames)
        on_cells = np.zeros((self._count, count), np.float32)
        on_field = np.empty((count, len(self._down), len(self._across)), np.float32)
        for window, cells, (y, x), filters in self._tiles:
            tile = frames[:, *window].astype(np.float32).reshape(count, -1)
            if mean is not None and weight is not None:
                tile -= mean[window].ravel()
                tile *= weight[window].ravel()
            sums = tile @ filters
            on_cells[cells] += sums[:, : len(cells)].T
            on_field[:, y, x] = sums[:, len(cells) :].reshape(on_field[:, y, x].shape)
        return np.hstack([on_cells.T, (self._down.T @ on_field @ self._across).reshape(count, -1)])


def _pieces(basis: Floats, size: int) -> tuple[list[slice], list[tuple[Floats, Floats]]]:
    """Runs of the rows of `basis`, each as a few columns times what turns those into its own."""
    spans, factors = [slice(at, at + size) for at in range(0, len(basis), size)], []
    for span in spans:
        left, sizes, right = np.linalg.svd(basis[span], full_matrices=False)
        rank = np.count_nonzero(sizes > 1e-5)
        factors.append((left[:, :rank] * sizes[:rank], right[:rank]))
    return spans, factors
