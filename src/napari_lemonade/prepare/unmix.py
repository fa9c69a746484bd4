"""Least-squares separation of frames into local components and a smooth field."""

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.prepare.bases import separable, splines
from napari_lemonade.threads import side_by_side

FIELD_SPACING = 32  # Pixels between the smooth field's knots: three times a cell's width.
_MOST_KNOTS = 24  # per axis


def field_bases(shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The smooth field's basis along rows and along columns."""
    rows, columns = (splines(n, max(FIELD_SPACING, n / _MOST_KNOTS)) for n in shape)
    return rows, columns


class Unmixer:
    """Fits frames with (K, pixels) `footprints` and, if `smooth`, a smooth field, together.

    Fitted together, the field holds none of the components' activity, and they none of its.
    Frames must be zero wherever `valid` is false.
    """

    def __init__(self, footprints: sparse.csr_array, valid: Bools, smooth: bool) -> None:
        self._valid, self._count = valid, footprints.shape[0]
        dense = footprints.nnz > 0.1 * np.prod(footprints.shape)
        self._footprints = footprints.toarray() if dense else footprints
        rows, columns = field_bases(valid.shape)
        self._rows, self._columns = (rows, columns) if smooth else (rows[:, :0], columns[:, :0])
        self._inverse = np.linalg.inv(self._gram(footprints)).astype(np.float32)

    def solve(self, frames: Floats) -> tuple[Floats, Floats]:
        """The (T, K) traces and (T, knots) field that fit (T, Y, X) `frames` best."""
        flat = frames.reshape(len(frames), -1)
        overlaps = np.zeros((len(frames), len(self._inverse)), np.float32)
        if isinstance(self._footprints, np.ndarray):
            overlaps[:, : self._count] = flat @ self._footprints.T
        else:  # Frame by frame, since scipy would copy a block of them to transpose it.
            overlaps[:, : self._count] = [self._footprints @ frame for frame in flat]
        if self._rows.size:
            field = separable(frames, self._rows.T, self._columns.T)
            overlaps[:, self._count :] = field.reshape(len(frames), -1)
        solution = overlaps @ self._inverse
        return solution[:, : self._count], solution[:, self._count :]

    def peel(self, frames: Floats) -> Floats:
        """Subtract the best fit from contiguous `frames`, in place, and return its traces."""
        traces, field = self.solve(frames)
        knots = field.reshape(len(frames), self._rows.shape[1], self._columns.shape[1])
        step = max(1, 2**19 // self._valid.size)

        def subtract(first: int) -> None:
            span = slice(first, first + step)
            fit = separable(knots[span], self._rows, self._columns)
            fit += (traces[span] @ self._footprints).reshape(fit.shape)
            if not self._valid.all():
                fit *= self._valid
            frames[span] -= fit

        list(side_by_side(subtract, range(0, len(frames), step)))
        return traces

    def _gram(self, footprints: sparse.csr_array) -> Floats:
        rows, columns = self._rows.astype(float), self._columns.astype(float)
        knots = rows.shape[1] * columns.shape[1]
        cross = np.zeros((self._count, knots))
        for k in range(self._count if knots else 0):
            span = slice(*footprints.indptr[k : k + 2])
            y, x = np.divmod(footprints.indices[span], len(columns))
            cross[k] = ((rows[y] * footprints.data[span, None]).T @ columns[x]).ravel()
        field = np.einsum(
            "ya,yc,yx,xb,xd->abcd", rows, rows, self._valid, columns, columns, optimize=True
        ).reshape(knots, knots)
        gram = np.block([[(footprints @ footprints.T).toarray(), cross], [cross.T, field]])
        return gram + np.diag(1e-3 * np.diag(gram) + 1e-6)  # Twins must not blow up.
