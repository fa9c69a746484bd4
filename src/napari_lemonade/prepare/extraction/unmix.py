"""Least-squares separation of frames into local components and a smooth field."""

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.prepare.bases import splines
from napari_lemonade.prepare.extraction.overlaps import Overlaps
from napari_lemonade.threads import side_by_side

FIELD_SPACING = 32  # Pixels between the smooth field's knots: three times a cell's width.
_MOST_KNOTS = 24  # per axis


def field_bases(shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The smooth field's basis along rows and along columns."""
    rows, columns = (splines(n, max(FIELD_SPACING, n / _MOST_KNOTS)) for n in shape)
    return rows, columns


class Unmixer:
    """Fits frames with (K, pixels) `footprints` and, if `smooth`, a smooth field, together.

    (R, pixels) `stripes` are fitted too, and count as the first part of the field.

    Fitted together, the field holds none of the components' activity, and they none of its.
    Frames must be zero wherever `valid` is false.
    """

    def __init__(
        self,
        footprints: sparse.csr_array,
        valid: Bools,
        smooth: bool,
        stripes: Floats | None = None,
    ) -> None:
        self._valid, self._count, self._footprints = valid, footprints.shape[0], footprints
        self.n_stripes = 0 if stripes is None else len(stripes)
        if self.n_stripes:
            footprints = sparse.vstack([footprints, sparse.csr_array(stripes)], format="csr")
        rows, columns = field_bases(valid.shape)
        self._rows, self._columns = (rows, columns) if smooth else (rows[:, :0], columns[:, :0])
        self.overlaps = Overlaps(footprints, self._rows, self._columns)
        self._inverse = np.linalg.inv(self._gram(footprints)).astype(np.float32)

    def solve(self, overlaps: Floats) -> tuple[Floats, Floats]:
        """The (T, K) traces and (T, knots) field that best fit frames with these `overlaps`."""
        solution = overlaps @ self._inverse
        return solution[:, : self._count], solution[:, self._count :]

    def peel(self, frames: Floats) -> Floats:
        """Subtract the best fit from contiguous `frames`, in place, and return its traces."""
        step = max(32, 2**22 // self._valid.size)

        def subtract(first: int) -> Floats:
            part = frames[first : first + step]
            traces, field = self.solve(self.overlaps(part))
            knots = field.reshape(len(part), self._rows.shape[1], self._columns.shape[1])
            for frame, weights, trace in zip(part, knots, traces, strict=True):
                fit = self._rows @ weights @ self._columns.T
                fit += (by_pixel @ trace).reshape(fit.shape)
                frame -= fit if whole else fit * self._valid
            return traces

        by_pixel, whole = self._footprints.T, self._valid.all()
        return np.concatenate(list(side_by_side(subtract, range(0, len(frames), step))))

    def _gram(self, footprints: sparse.csr_array) -> Floats:
        rows, columns = self._rows.astype(float), self._columns.astype(float)
        knots = rows.shape[1] * columns.shape[1]
        cross = np.zeros((footprints.shape[0], knots))
        for k in range(len(cross) if knots else 0):
            span = slice(*footprints.indptr[k : k + 2])
            y, x = np.divmod(footprints.indices[span], len(columns))
            cross[k] = ((rows[y] * footprints.data[span, None]).T @ columns[x]).ravel()
        field = np.einsum(
            "ya,yc,yx,xb,xd->abcd", rows, rows, self._valid, columns, columns, optimize=True
        ).reshape(knots, knots)
        gram = np.block([[(footprints @ footprints.T).toarray(), cross], [cross.T, field]])
        return gram + np.diag(1e-3 * np.diag(gram) + 1e-6)  # Twins must not blow up.
