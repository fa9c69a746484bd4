"""Motifs as the courses of their cells, drawn on the pixels only when asked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Drawings:
    """Frame f of motif m is ``max(values[m, f] @ footprints, 0)``, in the shape of the `field`.

    `values` is (M, F, K), and each of the (K, pixels) `footprints` peaks at 1. Without footprints,
    as from the paper engine, the values are the pixels themselves.
    """

    values: Floats
    field: tuple[int, ...]
    footprints: sparse.csr_array | None = None

    @classmethod
    def of(cls, motifs: "Floats | Drawings") -> "Drawings":
        """From (M, F, Y, X) `motifs`."""
        if isinstance(motifs, Drawings):
            return motifs
        field = motifs.shape[2:]
        return cls(motifs.reshape(*motifs.shape[:2], math.prod(field)), field)

    def __len__(self) -> int:
        return len(self.values)

    def select(self, motifs: Sequence[int] | Ints) -> "Drawings":
        return replace(self, values=self.values[np.asarray(motifs, int)])

    def draw(self, values: Floats) -> Floats:
        """(..., Y, X) from (..., K) `values`."""
        shape = (*values.shape[:-1], *self.field)
        if self.footprints is None:
            return values.reshape(shape)
        flat = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
        return np.maximum(flat @ self.footprints, 0, order="C").reshape(shape)

    def frames(self, motif: int, which: Any = slice(None)) -> Floats:
        """Some frames of one motif, or all."""
        return self.draw(self.values[motif, which])

    def play(self, weights: Floats) -> Floats:
        """(N, Y, X) sums of the motifs' frames, with (N, M, F) `weights`."""
        motif, lag = np.nonzero(weights.any(axis=0))
        weights, values = weights[:, motif, lag], self.values[motif, lag]
        if self._linear:
            return self.draw(weights @ values)
        return np.tensordot(weights, self.draw(values), 1)

    def brightest(self, motif: int) -> Floats:
        """(Y, X): each pixel of one motif at its brightest."""
        if self._linear:
            return self.draw(self.values[motif].max(axis=0))
        return self.frames(motif).max(axis=0)

    def courses(self, motif: int) -> Floats:
        """(F, N): one motif's brightness in each of its cells, or else in each pixel."""
        return self.values[motif] if self._linear else self.frames(motif).reshape(self._length, -1)

    @cached_property
    def peaks(self) -> Floats:
        """(M, F): the brightest value in each frame."""
        each = [self.courses(m).max(axis=1, initial=0) for m in range(len(self))]
        return np.array(each, np.float32).reshape(len(self), self._length)

    @property
    def _length(self) -> int:
        return self.values.shape[1]

    @cached_property
    def _linear(self) -> bool:
        """Whether nothing is cut off at zero. Regions may cancel each other, and cells do not."""
        return self.footprints is None or not (
            (self.footprints.data < 0).any() or (self.values < 0).any()
        )
