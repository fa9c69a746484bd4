"""`compare`: cells, then families of motifs, then groups."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.comparison.comparison import Comparison, Sighting
from napari_lemonade.comparison.digest import Digest, Given, digest
from napari_lemonade.comparison.families import Family, cast_of, families_of
from napari_lemonade.comparison.groups import compare_groups
from napari_lemonade.comparison.identities import Identified, as_given, identify
from napari_lemonade.comparison.likeness import LEVEL, Likeness
from napari_lemonade.comparison.matches import read_matches
from napari_lemonade.comparison.seeking import Seen, Wanted, look
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result
from napari_lemonade.result.members import Members

Map = Callable[..., Iterable[Any]]
_MOST_SOUGHT = 12  # missed families in each recording, those of most recordings first
_UNSOUGHT = (
    f"In {{}} cases, a family was not sought where the fit lacks it. Only {_MOST_SOUGHT} "
    "are sought in each, the most widespread first, and none in a result of release 1."
)
_COLUMNS = {
    "family": int,
    "recording": int,
    "motif": "Int64",
    **dict.fromkeys(("events_per_minute", "cells_kept", "order_similarity", "p_value"), float),
    "present": bool,
}


def compare(
    results: Sequence[Given],
    groups: Sequence[Any] | None = None,
    *,
    animals: Sequence[Any] | None = None,
    days: Sequence[Any] | None = None,
    names: Sequence[str] | None = None,
    matches: Any = None,
    monitor: Monitor | None = None,
) -> Comparison:
    """Match the cells and the motifs of results that were fitted separately.

    Parameters
    ----------
    results
        Results, or the paths of saved ones, of which only one is held at a time. Give the
        recordings of a field in the order of their days.
    groups, animals, days, names
        One label for each result. Without `animals`, each field is taken for one animal.
    matches
        Your own matches of cells, as a table or its path, or "names" to match them by name.
    monitor
        Receives progress, and can stop the work.
    """
    labels = {"name": names, "animal": animals, "group": groups, "day": days}
    comparison = compared(results, labels, matches, monitor or Monitor(), map)
    for message in comparison.warnings:
        warnings.warn(message, LemonadeWarning, stacklevel=2)
    return comparison


def compared(
    results: Sequence[Given], labels: dict[str, Any], matches: Any, monitor: Monitor, each: Map
) -> Comparison:
    """`compare`. The work on `each` recording goes through a function like ``map``."""
    results = [] if isinstance(results, Result | str | os.PathLike) else list(results)
    if (count := len(results)) < 2:
        raise LemonadeError("Give a list of at least two results, or of their files, to compare.")
    labels = {name: _checked(name, labels.get(name), count) for name in _LABELS}
    digests = tuple(_reported(each(digest, results), "Reading the results", count, monitor))
    called = zip(digests, labels["name"], strict=True)
    digests = tuple(own if name is None else replace(own, name=str(name)) for own, name in called)
    by_name = isinstance(matches, str) and matches == "names"
    if matches is None or by_name:
        identified = identify(digests, labels["animal"], by_name, monitor)
    else:
        identified = as_given(digests, read_matches(matches, digests))
    families = families_of(digests, identified)

    plans = [_plan(r, families, digests, identified) for r in range(count)]
    looks = each(look, results, [list(plan.values()) for plan in plans])
    rows, sightings = [], {}
    for r, seen in enumerate(_reported(looks, "Seeking the families", count, monitor)):
        found = dict(zip(plans[r], seen, strict=True))
        for f, family in enumerate(families):
            if family.field == identified[r].field:
                rows.append((f, r, *_row(family, r, found.get(f), len(found), digests, identified)))
            if (here := found.get(f)) and (pattern := family.patterns.get(r, here.pattern)):
                sightings[f, r] = Sighting(pattern, _shown(family, identified), here.picture)
    motifs = pd.DataFrame(sorted(rows, key=lambda row: row[:2]), columns=list(_COLUMNS))
    motifs = motifs.astype(_COLUMNS)

    recordings = _recordings(labels, digests, identified, families, not by_name)
    between, animals, notices = compare_groups(recordings, digests)
    parts = [
        {"identity": i.identity, "recording": r, "cell": d.numbers, "confidence": i.confidence}
        for r, (d, i) in enumerate(zip(digests, identified, strict=True))
    ]
    cells = pd.concat(map(pd.DataFrame, parts), ignore_index=True).astype({"cell": int})
    notices = (*_notices(recordings, labels, digests, identified, matches is None), *notices)
    if unsought := int(motifs.cells_kept.isna().sum()):
        notices += (_UNSOUGHT.format(unsought),)
    tables = recordings, cells, motifs, between, animals
    return Comparison(*tables, notices, digests, tuple(identified), sightings)


_LABELS = ("name", "animal", "group", "day")


def _checked(name: str, labels: Any, count: int) -> list[Any]:
    if labels is None:
        return [None] * count
    if (
        isinstance(labels, str)
        or not isinstance(labels, Iterable)
        or len(listed := [*labels]) != count
    ):
        raise LemonadeError(f"There are {count} results. Give {name}s as a list of {count} labels.")
    return [None if pd.isna(label) else label for label in listed]


def _reported(items: Iterable[Any], stage: str, count: int, monitor: Monitor) -> Iterator[Any]:
    monitor.advance(stage, 0, count)
    for done, item in enumerate(items, 1):
        monitor.advance(stage, done, count)
        yield item


def _shown(family: Family, identified: Sequence[Identified]) -> Ints:
    each = (identified[r].identity[own.members.cells] for r, own in family.patterns.items())
    return np.unique(np.concatenate(list(each)))


def _plan(
    r: int, families: list[Family], digests: Sequence[Digest], identified: Sequence[Identified]
) -> dict[int, Wanted]:
    """By family. One that was missed is sought as the nearest recording shows it."""
    here, plan, sought = identified[r], {}, 0
    index = dict(zip(here.identity.tolist(), range(len(here.identity)), strict=True))

    def cells(identities: Ints) -> Ints:
        return np.array([index.get(each, -1) for each in identities.tolist()], int)

    def ratio(other: int) -> float:
        rates = digests[r].frame_rate, digests[other].frame_rate
        return rates[0] / rates[1] if rates[0] and rates[1] else 1

    def expected(family: Family, near: int) -> Members:
        """Its first members, on the clock of the motif that recording `near` has."""
        first, own = (family.patterns[n].members for n in (family.first, near))
        identity = identified[family.first].identity[first.cells]
        starts, stops = (lags * ratio(family.first) for lags in (first.starts, first.stops))
        _, a, b = np.intersect1d(
            identity, identified[near].identity[own.cells], return_indices=True
        )
        later = np.median(own.starts[b] * ratio(near) - starts[a]) if len(a) else 0
        return Members(cells(identity), starts + later, stops + later, first.weights)

    for f, family in sorted(enumerate(families), key=lambda pair: -len(pair[1].patterns)):
        if family.field != here.field:
            continue
        near = min(family.patterns, key=lambda other: abs(other - r))
        pattern = family.patterns[near]
        wanted = Wanted(cells(_shown(family, identified)), expected(family, near), pattern.motif)
        if near == r:
            plan[f] = wanted
        elif (sought := sought + 1) <= _MOST_SOUGHT:
            finer = ratio(near) * digests[near].tick / digests[r].tick
            template = _resampled(pattern.template, finer)
            timing = np.r_[max(pattern.timing[0] * finer, 0.7), pattern.timing[1:3], len(template)]
            there = cells(identified[near].identity[pattern.faint])
            plan[f] = replace(wanted, motif=None, cells=there, template=template, timing=timing)
    return plan


def _resampled(template: Floats, ratio: float) -> Floats:
    """The same spikes, over `ratio` times as many frames."""
    edges = np.linspace(0, len(template), max(2, round(len(template) * ratio)) + 1)
    return np.diff((edges[:, None] - np.arange(len(template))).clip(0, 1), axis=0) @ template


def _row(
    family: Family,
    r: int,
    seen: Seen | None,
    tried: int,
    digests: Sequence[Digest],
    identified: Sequence[Identified],
) -> tuple[Any, ...]:
    """Against the family's first recording. All is NaN unless it was among those `tried`."""
    first, identity = family.first, identified[r].identity
    if seen is None or (pattern := family.patterns.get(r, seen.pattern)) is None:
        return None, np.nan, np.nan, np.nan, np.nan, False
    original = cast_of(family.patterns[first], digests[first], identified[first].identity)
    cast = cast_of(pattern, digests[r], identity)
    order = Likeness.of(original, cast).order if original.ordered else np.nan
    kept = seen.fire.mean()
    p_value, present = family.p_values.get(r, min(family.p_values.values(), default=np.nan)), True
    if pattern.motif is None:  # It must repeat here, and be like the family.
        # A template finds whichever motif here is most like it, as joining a family does.
        likeness, pairs = Likeness.of(family.usual, cast), tried * (len(digests[r].patterns) + 1)
        p_value = max(seen.p_value, likeness.p_value(pairs, tried) if likeness.large else 1)
        present = p_value <= LEVEL
    return pattern.motif, len(pattern.events) / digests[r].minutes, kept, order, p_value, present


def _recordings(
    labels: dict[str, list[Any]],
    digests: Sequence[Digest],
    identified: Sequence[Identified],
    families: list[Family],
    guessed: bool,
) -> pd.DataFrame:
    """Names that were only `guessed` to be the same cells make one animal if they share a motif."""
    sharing = {family.field for family in families if len(family.patterns) > 1}
    named = {i.field: a for i, a in zip(identified, labels["animal"], strict=True) if a is not None}
    animals = []
    for r, (here, own, given) in enumerate(zip(identified, digests, labels["animal"], strict=True)):
        doubted = (
            guessed and here.by == "names" and own.anatomy is None and here.field not in sharing
        )
        guess = (
            f"recording {r + 1}" if doubted else named.get(here.field, f"field {here.field + 1}")
        )
        animals.append(guess if given is None else given)
    names = [own.name for own in digests]
    table = {
        "recording": range(len(digests)),
        "name": [f"{n} ({r + 1})" if names.count(n) > 1 else n for r, n in enumerate(names)],
        "animal": pd.Series(animals, dtype=object),
        "group": pd.Series(labels["group"], dtype=object),
        "day": pd.Series(labels["day"], dtype=object),
        "field": [here.field for here in identified],
        "cells": [len(own.numbers) for own in digests],
        "motifs": [len(own.patterns) for own in digests],
        "minutes": [own.minutes for own in digests],
    }
    return pd.DataFrame(table)


def _notices(
    recordings: pd.DataFrame,
    labels: dict[str, list[Any]],
    digests: Sequence[Digest],
    identified: Sequence[Identified],
    unasked: bool,
) -> Iterator[str]:
    animals = labels["animal"]
    expected = [a is not None and a in animals[:r] for r, a in enumerate(animals)]
    if not any(labels["group"]) and not any(animals):  # Then all were surely meant to match.
        expected = [r > 0 for r in range(len(digests))]
    rows = list(zip(digests, identified, expected, strict=True))
    causes = {
        "{} no frame rate, so rates and durations are unknown. Set it, and run again.": [
            own.frame_rate is None for own in digests
        ],
        "{} no verdicts, so every motif counts. Pass such results through assess first.": [
            not own.tested for own in digests
        ],
        "{} another field than the recordings before, so no cells were matched. If it is the same, "
        "give your own matches.": [bool(d.points) and i.by == "first" and e for d, i, e in rows],
        "{} no cells with positions, so none were matched. Give your own matches, or "
        "matches='names'.": [not d.points and i.by == "first" and e for d, i, e in rows],
        "{} just the same names for cells as an earlier recording, so those were taken for the "
        "same cells. If they are not, give animals.": [
            unasked and i.by == "names" and d.anatomy is None and not e for d, i, e in rows
        ],
    }
    for text, which in causes.items():
        if names := recordings.name[which].tolist():
            listed = ", ".join(map(repr, names[:3])) + f" and {len(names) - 3} more" * (
                len(names) > 3
            )
            yield text.format(f"{listed} {'has' if len(names) == 1 else 'have'}")
