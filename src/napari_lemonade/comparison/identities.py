"""Which recordings show the same field, and which of their cells are the same."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.comparison.alignment import Alignment, Field, Points
from napari_lemonade.comparison.digest import Digest
from napari_lemonade.monitor import Monitor

_FEWEST = 3  # cells that can be aligned
_OTHER_SCALE = 0.2  # as a log, from which a hint at the scale is followed up by itself


@dataclass(frozen=True, eq=False)
class Identified:
    """One recording's `field`, and the (N,) `identity` of its cells, with their `confidence`.

    `by` is how they were matched: by their "places", by their "names", from the user's "table", or
    not at all, as the "first" of their field. `alignment` takes its pixels to the first one's.
    """

    field: int
    identity: Ints
    confidence: Floats
    by: str
    alignment: Alignment | None = None


class _Atlas:
    """All cells that have been seen in one field, each at its mean place in the first recording."""

    def __init__(self, first: Digest, identity: Ints, animal: Any) -> None:
        self.first, self.animal, self.identity, self.points = first, animal, identity, first.points
        self.by_name = dict(zip(first.names, identity.tolist(), strict=True))
        self._seen = np.ones(len(identity))

    def place(self, other: Digest) -> tuple[Ints, Floats, Alignment] | None:
        """The identity of each of the `other`'s cells, or -1. None if it is of another field."""
        if self.points is None or other.points is None:
            return None
        if min(len(self.points), len(other.points)) < _FEWEST:
            return None
        field = Field(self.points)
        alignment, same = field.align(other.points, self._scales(other, other.points))
        if not same:
            return None
        partner, confidence = field.pair(other.points, alignment)
        return np.where(partner < 0, -1, self.identity[partner]), confidence, alignment

    def add(self, points: Points, identity: Ints, alignment: Alignment) -> None:
        assert self.points is not None
        moved = Points(
            alignment(points.places),
            points.radii * self.points.radius / points.radius,
            points.planes,
            points.somata,
        )
        _, own, theirs = np.intersect1d(self.identity, identity, return_indices=True)
        new, places = ~np.isin(identity, self.identity), self.points.places.copy()
        self._seen[own] += 1
        places[own] += (moved.places[theirs] - places[own]) / self._seen[own]
        both = zip(
            vars(replace(self.points, places=places)).values(), vars(moved).values(), strict=True
        )
        self.points = Points(*(np.concatenate([mine, more[new]]) for mine, more in both))
        self.identity = np.concatenate([self.identity, identity[new]])
        self._seen = np.concatenate([self._seen, np.ones(new.sum())])

    def _scales(self, other: Digest, points: Points) -> list[float]:
        """1, and what the pixels' size, the frames' and the cells' suggest."""
        first = self.first
        assert first.points is not None and first.anatomy is not None and other.anatomy is not None
        hints = [
            np.sqrt(first.anatomy.size / other.anatomy.size),
            first.points.radius / points.radius,
        ]
        if first.pixel_size and other.pixel_size:
            hints.insert(0, other.pixel_size / first.pixel_size)
        scales = [1.0]
        for hint in hints:
            if np.abs(np.log(hint / np.array(scales))).min() > _OTHER_SCALE:
                scales.append(float(hint))
        return scales


def identify(
    digests: Sequence[Digest], animals: Sequence[Any], by_name: bool, monitor: Monitor
) -> list[Identified]:
    """Recordings of different `animals` are never matched. An animal that is None may be any.

    Cells without places are matched `by_name`, as are those of one fit's applied runs. That is
    done unasked only where two recordings have just the same names.
    """
    atlases: list[_Atlas] = []
    found, count = [], 0
    for done, (own, animal) in enumerate(zip(digests, animals, strict=True)):
        monitor.advance("Matching cells", done, len(digests))
        size = len(own.numbers)
        here = Identified(len(atlases), np.full(size, -1), np.ones(size), "first")
        for field, atlas in enumerate(atlases):
            if None not in (animal, atlas.animal) and animal != atlas.animal:
                continue
            if by_name or _same_names(own, atlas.first):
                identity = np.array([atlas.by_name.get(name, -1) for name in own.names], int)
                identity[np.setdiff1d(range(size), np.unique(identity, return_index=True)[1])] = -1
                here = replace(here, field=field, identity=identity, by="names")
            elif placed := atlas.place(own):
                here = Identified(field, *placed[:2], "places", placed[2])
            if here.by != "first":
                break
        new = np.flatnonzero(here.identity < 0)
        here.identity[new], count = count + np.arange(len(new)), count + len(new)
        if here.by == "first":
            atlases.append(_Atlas(own, here.identity, animal))
        elif here.alignment and own.points:
            atlases[here.field].add(own.points, here.identity, here.alignment)
        else:
            atlases[here.field].by_name |= dict(zip(own.names, here.identity.tolist(), strict=True))
        found.append(here)
    return _with_first_confidences(found, count)


def as_given(digests: Sequence[Digest], identities: Sequence[Ints]) -> list[Identified]:
    """From the user's (N,) identity of each recording's cells, in which -1 is unmatched."""
    fields: list[set[int]] = []
    links = [set(identity[identity >= 0].tolist()) for identity in identities]
    for own in links:
        linked = [field for field in fields if field & own]
        fields = [field for field in fields if not field & own] + [own.union(*linked)]
    count, found = 1 + max(max(own, default=-1) for own in links), []
    numbered: dict[int, int] = {}
    for r, (own, given) in enumerate(zip(links, identities, strict=True)):
        key = next((n for n, field in enumerate(fields) if field & own), -1 - r)
        by, identity = "table" if key in numbered else "first", given.copy()
        new = np.flatnonzero(identity < 0)
        identity[new], count = count + np.arange(len(new)), count + len(new)
        field = numbered.setdefault(key, len(numbered))
        found.append(Identified(field, identity, np.ones(len(digests[r].numbers)), by))
    return found


def _same_names(one: Digest, other: Digest) -> bool:
    if one.anatomy is None or other.anatomy is None:
        return one.anatomy is other.anatomy and sorted(one.names) == sorted(other.names)
    return one.footprints == other.footprints and one.names == other.names


def _with_first_confidences(found: list[Identified], count: int) -> list[Identified]:
    """A cell that is seen for the first time is as sure as its best later match."""
    best, seen = np.zeros(count), np.zeros(count, bool)
    firsts = []
    for here in found:
        again = seen[here.identity]
        np.maximum.at(best, here.identity[again], here.confidence[again])
        firsts.append(~again)
        seen[here.identity] = True
    return [
        replace(here, confidence=np.where(first & (best[at] > 0), best[at], here.confidence))
        for here, first, at in zip(found, firsts, (each.identity for each in found), strict=True)
    ]
