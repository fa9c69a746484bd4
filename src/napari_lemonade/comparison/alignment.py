"""Laying one field of cells on another, and pairing the cells off.

Under an alignment, each cell either has a partner close by, or lies wherever cells are as dense.
The log of that likelihood over chance's is the alignment's evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import ConvexHull, Delaunay, KDTree

from napari_lemonade.arrays import Bools, Floats, Ints

_TURN, _SCALE = np.radians(30), 0.25  # that are searched, the second as a log
_VOTERS, _TRIED, _WARPED = 80, 12, 4  # cells near the middle, and alignments at the next two steps
_NEAR, _CROWD = 5, 12  # neighbours that may be a cell's partner, and that give the density
_KNOTS, _WARP = 5, 0.4  # along each side; and the warp that is expected at one, in radii
_FEWEST_TO_WARP = 25  # pairs
# A field is the same if its best alignment has so many nats beyond so many times the next best's.
# Cells on a lattice, or in a layer, line up fairly well in many ways.
_CLEAR, _RIVAL = 8.0, 1.5
_NEXT_PLANE, _OTHER_KIND, _SIZES = 0.15, 0.3, 0.45  # odds against, and the spread of log radii
_SHARPEST = 0.06  # radii, to which a centre is ever known


@dataclass(frozen=True, eq=False)
class Points:
    """(N,) cells: `places` as y + ix, their `radii` and `planes`, and which are `somata`."""

    places: Any
    radii: Floats
    planes: Ints
    somata: Bools

    def __len__(self) -> int:
        return len(self.places)

    @property
    def radius(self) -> float:
        return float(np.median(self.radii[self.somata] if self.somata.any() else self.radii))


@dataclass(frozen=True, eq=False)
class Alignment:
    """A place p goes to `factor` · p + `shift`, and on by the `bends` at the `knots` near it.

    Partners then lie `sigma` apart along each axis, and a `share` of the cells have one.
    """

    factor: complex
    shift: complex
    sigma: float
    share: float = 0.4
    evidence: float = 0.0
    knots: Any = None
    bends: Any = None

    def __call__(self, places: Any) -> Any:
        moved = self.factor * places + self.shift
        return moved if self.knots is None else moved + _basis(places, self.knots) @ self.bends


class Field:
    """The cells that others are laid on."""

    def __init__(self, points: Points) -> None:
        self.points, self._tree = points, KDTree(_columns(points.places))
        # A cell at the edge may have its partner just beyond all others.
        ring = 1.5 * points.radius * np.exp(2j * np.pi * np.arange(6) / 6)
        around = _columns((points.places[:, None] + ring).ravel())
        hull = ConvexHull(around)
        self._outline, self._area = Delaunay(around[hull.vertices]), hull.volume

    def align(self, other: Points, scales: Sequence[float]) -> tuple[Alignment, bool]:
        """The best alignment near any of these `scales`, and whether it shows the same field."""
        guesses = sorted((g for s in scales for g in self._guesses(other, s)), key=lambda g: -g[0])
        starts = self._distinct(other, [guess for _, guess in guesses], _TRIED)
        starts.append(Alignment(1, 0, starts[0].sigma))
        ranked = self._ranked(other, [self._refined(other, start, 7) for start in starts], _WARPED)
        best, *rivals = self._ranked(other, [self._refined(other, a, 10, True) for a in ranked], 2)
        rival = max([0.0, *(each.evidence for each in rivals)])
        return best, best.evidence > _CLEAR + _RIVAL * rival

    def pair(self, other: Points, alignment: Alignment) -> tuple[Ints, Floats]:
        """Each `other` cell's partner here, or -1, and the probability that this is right."""
        partners, odds, _ = self._odds(other, alignment)
        for _ in range(5):  # A partner that another cell is sure of is not to be had.
            claims = odds / (1 + odds.sum(axis=1, keepdims=True) - odds)
            wanted = np.bincount(partners.ravel(), claims.ravel(), len(self.points))
            left = odds / (1 + wanted[partners] - claims)
            chances = left / (1 + left.sum(axis=1, keepdims=True))
        count, (cell, rank) = len(other), np.nonzero(chances > 0.5)
        places = (
            np.r_[cell, :count],
            np.r_[partners[cell, rank], len(self.points) + np.arange(count)],
        )
        costs = sparse.csr_array((np.r_[2 - chances[cell, rank], np.full(count, 2.0)], places))
        partner = min_weight_full_bipartite_matching(costs)[1]
        paired = partner < len(self.points)
        confidence = np.where(paired, chances.max(axis=1), 1 - chances.sum(axis=1))
        return np.where(paired, partner, -1), confidence.clip(0, 1)

    def _guesses(self, other: Points, scale: float) -> list[tuple[float, Alignment]]:
        """For each turn and scale, the shift that most pairs of cells vote for."""
        middle = np.median(other.places.real) + 1j * np.median(other.places.imag)
        own, slack = self.points.places, 0.9 * self.points.radius
        voters = np.argsort(np.abs(other.places - middle) + 1e6 * ~other.somata)[:_VOTERS]
        centred = other.places[voters] - middle
        step = np.clip(slack / (scale * np.abs(centred).max() + 1e-9), 0.02, 0.1)
        turns, sizes = (step * np.arange(-(n // step), n // step + 1) for n in (_TURN, _SCALE))
        one, two = np.nonzero(other.planes[voters, None] == self.points.planes)
        if not len(one):
            return [(0, Alignment(scale, 0, slack / 2))]
        reach = scale * np.exp(_SCALE) * np.abs(centred).max()
        corner = own.real.min() + 1j * own.imag.min() - reach * (1 + 1j)
        shape = [int((np.ptp(axis) + 2 * reach) * 2 / slack) + 3 for axis in (own.real, own.imag)]
        targets, guesses = ((own[two] - corner) * 2 / slack).astype(np.complex64), []
        for factor in scale * np.exp(sizes[:, None] + 1j * turns).ravel():
            at = targets - (factor * centred * 2 / slack).astype(np.complex64)[one]
            bins = at.real.astype(np.int32) * shape[1] + at.imag.astype(np.int32)
            votes = np.bincount(bins, minlength=2 * shape[1]).astype(np.int16)
            votes = votes[1:] + votes[:-1]
            votes = votes[shape[1] :] + votes[: -shape[1]]
            y, x = divmod(int(best := votes.argmax()), shape[1])
            shift = corner + (y + 1 + 1j * (x + 1)) * slack / 2 - factor * middle
            guesses.append((float(votes[best]), Alignment(factor, shift, slack / 2)))
        return guesses

    def _ranked(self, other: Points, alignments: list[Alignment], most: int) -> list[Alignment]:
        return self._distinct(other, sorted(alignments, key=lambda each: -each.evidence), most)

    def _distinct(self, other: Points, alignments: list[Alignment], most: int) -> list[Alignment]:
        """The first few of which no two put many cells in the same place."""
        some, kept = other.places[:: -(-len(other) // 40)], list[Alignment]()
        taken = np.empty((0, len(some)), complex)
        for alignment in alignments:
            places = alignment(some)
            if not (np.mean(np.abs(taken - places) < self.points.radius, axis=1) > 0.25).any():
                kept, taken = [*kept, alignment], np.vstack([taken, places])
            if len(kept) == most:
                break
        return kept

    def _refined(
        self, other: Points, alignment: Alignment, steps: int, warps: bool = False
    ) -> Alignment:
        """By expectation-maximisation."""
        places, radius = other.places, self.points.radius
        middle = places.mean()
        for _ in range(steps):
            partners, odds, inside = self._odds(other, alignment)
            chances = odds / (1 + odds.sum(axis=1, keepdims=True))
            weight = chances.sum(axis=1)
            if (total := weight.sum()) < 1.5:
                break
            aims = (chances * self.points.places[partners]).sum(axis=1)
            design, ridge, knots = np.c_[places - middle, np.ones(len(places))], [1e-9] * 2, None
            if warps and total >= _FEWEST_TO_WARP:
                y, x = (np.linspace(v.min(), v.max(), _KNOTS) for v in (places.real, places.imag))
                knots = (y[:, None] + 1j * x).ravel()
                design = np.c_[design, _basis(places, knots)]
                ridge += [(alignment.sigma / (_WARP * radius)) ** 2] * len(knots)
            gram = design.conj().T @ (weight[:, None] * design) + np.diag(ridge)
            fit = np.linalg.solve(gram, design.conj().T @ aims)
            misses = np.abs(self.points.places[partners] - (design @ fit)[:, None]) ** 2
            # A few pairs can be fitted closely by chance, so the spread starts from a usual one.
            variance = (np.sum(chances * misses) + 4 * (0.2 * radius) ** 2) / (2 * total)
            sigma = float(np.clip(np.sqrt(variance), _SHARPEST * radius, 0.6 * radius))
            share = float(np.clip(total / (inside.sum() + 2), 0.05, 0.95))
            alignment = Alignment(fit[0], fit[1] - fit[0] * middle, sigma, share, 0, knots, fit[2:])
        _, odds, inside = self._odds(other, alignment)
        evidence = np.sum(np.log1p(odds.sum(axis=1)) + inside * np.log1p(-alignment.share))
        return replace(alignment, evidence=float(evidence))

    def _odds(self, other: Points, alignment: Alignment) -> tuple[Ints, Floats, Bools]:
        """(N, near) cells here, the odds that each is the partner, and who lies in this field."""
        own, places = self.points, _columns(alignment(other.places))
        crowd = min(_CROWD * len(np.unique(own.planes)), len(own))
        distances, partners = self._tree.query(places, np.arange(1, crowd + 1))
        apart = np.abs(other.planes[:, None] - own.planes[partners])
        alike = np.where(apart > 1, 0, _NEXT_PLANE**apart)
        alike = alike * np.where(other.somata[:, None] == own.somata[partners], 1, _OTHER_KIND)
        sizes = np.log(other.radii[:, None] / other.radius * own.radius / own.radii[partners])
        alike *= np.exp(-0.5 * (sizes / _SIZES) ** 2) + 0.02
        density = np.maximum(crowd / (np.pi * distances[:, -1] ** 2 + 1e-9), len(own) / self._area)
        density *= alike.mean(axis=1) + 0.02
        near, variance = slice(crowd * _NEAR // _CROWD + 1), alignment.sigma**2
        # The tails are heavy, since a cell is outlined differently from one day to the next.
        closeness = (1 + distances[:, near] ** 2 / (6 * variance)) ** -5 / (1.5 * np.pi * variance)
        odds = alignment.share / (1 - alignment.share) * alike[:, near] * closeness
        return partners[:, near], odds / density[:, None], self._outline.find_simplex(places) >= 0


def _basis(places: Any, knots: Any) -> Floats:
    width = np.abs(knots[-1] - knots[0]) / _KNOTS + 1e-9
    return np.exp(-0.5 * (np.abs(places[:, None] - knots) / width) ** 2)


def _columns(places: Any) -> Floats:
    return np.column_stack([places.real, places.imag])
