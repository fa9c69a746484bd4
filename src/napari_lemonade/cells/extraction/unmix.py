"""Least-squares separation of frames into local components and a smooth field."""

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.bases import separable, splines
from napari_lemonade.threads import side_by_side

# The smooth field has knots this many radii of a soma apart, within limits in pixels and per axis.
_SPACING, _FINEST, _MOST_KNOTS = 8.0, 32, 32
USUAL_RADIUS = 32 / _SPACING  # where the cells' own is not known
# The cosine that two footprints may have: if they are as strong, its power of their ratio, and at
# the least.
_TWINS, _SLOPE, _LEAST = 0.88, 0.45, 0.35


def field_bases(shape: tuple[int, ...], radius: float) -> tuple[Floats, Floats]:
    """The basis along rows and along columns of a field that is smooth beside such cells."""
    rows, columns = (splines(n, max(_SPACING * radius, _FINEST, n / _MOST_KNOTS)) for n in shape)
    return rows, columns


def redundant(footprints: sparse.csr_array, strengths: Floats) -> Bools:
    """Which lie on a stronger one. Fitted beside it, they would take its signal and add noise.

    The weaker one is, the less it may overlap.
    """
    pairs = (footprints @ footprints.T).tocoo()
    norms, spare = np.sqrt(pairs.diagonal()) + 1e-30, np.zeros(len(strengths), bool)
    ratio = strengths[pairs.col] / (strengths[pairs.row] + 1e-30)
    limit = np.maximum(_TWINS * ratio**_SLOPE, _LEAST)
    covers = (ratio < 1) & (pairs.data > limit * norms[pairs.row] * norms[pairs.col])
    stronger, weaker = pairs.row[covers], pairs.col[covers]
    for n in np.argsort(-strengths[stronger], kind="stable"):
        spare[weaker[n]] |= not spare[stronger[n]]
    return spare


class Unmixer:
    """Fits frames with (K, pixels) `footprints` and, given their `radius`, a smooth field.

    (R, pixels) `stripes` are fitted too, and count as the first part of the field.

    Fitted together, the field holds none of the components' activity, and they none of its.
    Frames must be zero wherever `valid` is false.
    """

    def __init__(
        self,
        footprints: sparse.csr_array,
        valid: Bools,
        radius: float | None,
        stripes: Floats | None = None,
    ) -> None:
        self._valid, self._count, self._footprints = valid, footprints.shape[0], footprints
        self.n_stripes = 0 if stripes is None else len(stripes)
        if self.n_stripes:
            footprints = sparse.vstack([footprints, sparse.csr_array(stripes)], format="csr")
        rows, columns = field_bases(valid.shape, radius or USUAL_RADIUS)
        self._rows, self._columns = (rows, columns) if radius else (rows[:, :0], columns[:, :0])
        # It needs PyTorch, and the widget imports this file to tell the size of a job.
        from napari_lemonade.cells.extraction.overlaps import Overlaps

        self.overlaps = Overlaps(footprints, self._rows, self._columns)
        self._inverse = np.linalg.inv(self._gram(footprints)).astype(np.float32)

    def solve(self, overlaps: Floats) -> tuple[Floats, Floats]:
        """The (T, K) traces and (T, knots) field that best fit frames with these `overlaps`."""
        solution = overlaps @ self._inverse
        return solution[:, : self._count], solution[:, self._count :]

    def peel(self, frames: Floats) -> Floats:
        """Subtract the best fit from contiguous `frames`, in place, and return its traces."""
        step, few = max(32, 2**22 // self._valid.size), max(1, 2**16 // self._valid.size)

        def subtract(first: int) -> Floats:
            part = frames[first : first + step]
            traces, field = self.solve(self.overlaps(part))
            knots = field.reshape(len(part), self._rows.shape[1], self._columns.shape[1])
            for at in range(0, len(part), few):
                fit = separable(knots[at : at + few], self._rows, self._columns)
                if self._count:
                    fit += (by_pixel @ traces[at : at + few].T).T.reshape(fit.shape)
                part[at : at + few] -= fit if whole else fit * self._valid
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
