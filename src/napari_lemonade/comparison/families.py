"""Grouping the motifs of one field's recordings into families."""

from collections.abc import Sequence
from dataclasses import dataclass
from dataclasses import field as new

import numpy as np
from scipy.optimize import linear_sum_assignment

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.comparison.digest import Digest, Pattern
from napari_lemonade.comparison.identities import Identified
from napari_lemonade.comparison.likeness import LEVEL, Cast, Likeness


@dataclass(eq=False)
class Family:
    """One motif, as the recordings of a `field` show it: their `patterns`, by recording.

    `p_values` has the chance of each one's likeness to those before it, and `usual` is what they
    have in common.
    """

    field: int
    usual: Cast
    patterns: dict[int, Pattern]
    p_values: dict[int, float] = new(default_factory=dict)
    _counts: dict[int, Floats] = new(default_factory=dict)  # seen, a member, and summed onsets

    @property
    def first(self) -> int:
        """The first recording whose own fit found it."""
        return next(iter(self.patterns))

    def count(self, cast: Cast) -> None:
        """A cell is a usual member if it was one in half of the recordings in which it was seen."""
        _, own, theirs = np.intersect1d(self.usual.members, cast.members, return_indices=True)
        onsets = cast.onsets
        if len(own) > 2 and np.ptp(onsets[theirs]):  # on the family's clock
            before = self.usual.onsets[own]
            onsets = (onsets - onsets[theirs].mean()) * before.std() / onsets[theirs].std()
            onsets = onsets + before.mean()
        for cell in cast.seen.tolist():
            self._counts.setdefault(cell, np.zeros(3))[0] += 1
        for cell, onset in zip(cast.members.tolist(), onsets, strict=True):
            self._counts[cell][1:] += 1, onset
        cells, (seen, member, sums) = (
            np.array([*self._counts]),
            np.transpose([*self._counts.values()]),
        )
        usual, ordered = 2 * member >= seen, self.usual.ordered or cast.ordered
        self.usual = Cast(cells, cells[usual], sums[usual] / member[usual], ordered)


def cast_of(pattern: Pattern, digest: Digest, identity: Ints) -> Cast:
    members = identity[pattern.members.cells]
    seen = np.union1d(identity[digest.used], members)
    return Cast(seen, members, pattern.members.onsets, pattern.ordered)


def families_of(digests: Sequence[Digest], identified: Sequence[Identified]) -> list[Family]:
    """Each recording's motifs join the earlier families, one to one, or begin new ones."""
    families: list[Family] = []
    for r, (digest, here) in enumerate(zip(digests, identified, strict=True)):
        known = [family for family in families if family.field == here.field]
        casts = [cast_of(pattern, digest, here.identity) for pattern in digest.patterns]
        pairs = [Likeness.of(family.usual, cast) for cast in casts for family in known]
        alike = sum(len(pairs) * pair.p_cells <= LEVEL for pair in pairs)
        shape = len(casts), len(known)
        p = np.reshape([pair.p_value(len(pairs), alike) for pair in pairs], shape)
        worth = np.reshape([pair.surprise * pair.large for pair in pairs], shape) * (p <= LEVEL)
        # By their squares, so that a motif is not given up for the sake of two of its variants.
        chosen = dict(zip(*linear_sum_assignment(worth**2, maximize=True), strict=True))
        for m, (pattern, cast) in enumerate(zip(digest.patterns, casts, strict=True)):
            if m in chosen and worth[m, chosen[m]]:
                family = known[chosen[m]]
                family.patterns[r], family.p_values[r] = pattern, float(p[m, chosen[m]])
            else:
                families.append(family := Family(here.field, cast, {r: pattern}))
            family.count(cast)
    return families
