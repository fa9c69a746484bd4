"""Comparing groups, with the animal as the unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Floats
from napari_lemonade.comparison.digest import Digest
from napari_lemonade.comparison.likeness import LEVEL
from napari_lemonade.comparison.permutation import least_p, needed, p_values

#: These are compared as logs. The others are shares of the motifs, and begin with `TIED`.
POSITIVE = ("motifs", "members", "duration_s", "events_per_minute")
TIED, TIED_TO = "tied", "tied to "
_UNEQUAL = 1.5  # times as long
_COLUMNS = {
    **dict.fromkeys(("measure", "group_a", "group_b"), object),
    **{"animals_a": int, "animals_b": int, "mean_a": float, "mean_b": float},
    **{"paired": bool, "p_value": float, "note": object},
}


@dataclass(frozen=True, eq=False)
class _Pair:
    """Two groups' (animals, measures). If they are `paired`, a row is the same animal in both."""

    groups: tuple[Any, Any]
    values: tuple[Floats, Floats]
    paired: bool
    left_out: list[Any]

    @classmethod
    def of(cls, groups: tuple[Any, Any], a: dict[Any, Floats], b: dict[Any, Floats]) -> "_Pair":
        """Where only some animals are in both, either those or the others: whichever tell more."""
        both = [animal for animal in a if animal in b]
        only_a, only_b = ([animal for animal in own if animal not in both] for own in (a, b))
        apart = least_p(len(only_a), len(only_b), False)
        paired = bool(both) and least_p(len(both), len(both), True) <= apart
        first, second = (both, both) if paired else (only_a, only_b)
        one, other = np.array([a[each] for each in first]), np.array([b[each] for each in second])
        if paired:
            one, other = (np.where(np.isnan(one + other), np.nan, each) for each in (one, other))
        return cls(groups, (one, other), paired, only_a + only_b if paired else both)

    @property
    def title(self) -> str:
        return " and ".join(repr(str(group)) for group in self.groups)

    @property
    def least(self) -> float:
        return least_p(len(self.values[0]), len(self.values[1]), self.paired)


def compare_groups(
    recordings: pd.DataFrame, digests: Sequence[Digest]
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[str, ...]]:
    """The tables of the groups and of the animals, and what the user should know of them."""
    animals = _animals(recordings, digests)
    measures, groups = measures_of(animals), dict[Any, dict[Any, Floats]]()
    values = animals[measures].to_numpy(float)
    for animal, group, own in zip(animals.animal, animals.group, values, strict=True):
        if group is not None:
            groups.setdefault(group, {})[animal] = own
    pairs = [_Pair.of((a, b), groups[a], groups[b]) for a, b in combinations(groups, 2)]
    tested = max(1, sum(pair.least <= LEVEL for pair in pairs))
    rows, notices = [], list(_notices(recordings, list(groups)))
    for pair in pairs:
        own_rows, said = _compared(pair, measures, tested, needed(LEVEL / len(pairs), pair.paired))
        rows += own_rows
        notices += said
    table = pd.DataFrame(rows, columns=list(_COLUMNS), dtype=object).astype(_COLUMNS)
    return table, animals, tuple(notices)


def measures_of(animals: pd.DataFrame) -> list[str]:
    return [name for name in animals.columns if name in POSITIVE or name.startswith(TIED)]


def _measured(digest: Digest, variables: list[str]) -> list[float]:
    """The number of motifs, and the mean motif's measures."""
    patterns, rate = digest.patterns, digest.frame_rate or np.nan
    events = _mean([len(each.events) for each in patterns]) if patterns else 0
    values = [
        len(patterns),
        _mean([len(each.members.cells) for each in patterns]),
        _mean([np.median(np.diff(each.events) + 1) for each in patterns]) / rate,
        events / digest.minutes,
    ]
    if len(variables) > 1:
        values.append(_mean([any(each.ties.values()) for each in patterns if each.ties]))
    return values + [
        _mean([p.ties[name] for p in patterns if name in p.ties]) for name in variables
    ]


def _animals(recordings: pd.DataFrame, digests: Sequence[Digest]) -> pd.DataFrame:
    """A row for each animal in each group, with the mean of its recordings there."""
    variables = list(dict.fromkeys(name for d in digests for p in d.patterns for name in p.ties))
    names = [*POSITIVE, *[TIED] * (len(variables) > 1), *(TIED_TO + name for name in variables)]
    units: dict[tuple[Any, Any], list[list[float]]] = {}
    for animal, group, digest in zip(recordings.animal, recordings.group, digests, strict=True):
        unit = animal, None if pd.isna(group) else group
        units.setdefault(unit, []).append(_measured(digest, variables))
    rows = [(*unit, len(own), *map(_mean, np.transpose(own))) for unit, own in units.items()]
    table = pd.DataFrame(rows, columns=["animal", "group", "recordings", *names], dtype=object)
    return table.astype({"recordings": int} | dict.fromkeys(names, float))


def _compared(
    pair: _Pair, measures: list[str], pairs: int, enough: int
) -> tuple[list[tuple[Any, ...]], list[str]]:
    """Its rows, corrected for so many `pairs`, and its notices."""
    (one, other), sizes = pair.values, np.isfinite(np.vstack(pair.values))
    sizes = np.column_stack([sizes[: len(one)].sum(axis=0), sizes[len(one) :].sum(axis=0)])
    able = np.array([pairs * least_p(a, b, pair.paired) <= LEVEL for a, b in sizes.tolist()])
    p = np.full(len(measures), np.nan)
    if able.any():
        scaled = np.vstack(pair.values)
        scaled[:, : len(POSITIVE)] = _logs(scaled[:, : len(POSITIVE)])
        found = p_values(scaled[: len(one), able], scaled[len(one) :, able], pair.paired)
        p[able] = np.minimum(pairs * found, 1)
    need = f"at least {enough} are needed in {'both groups' if pair.paired else 'each group'}"
    rows = []
    for n, (measure, size) in enumerate(zip(measures, sizes, strict=True)):
        note = f"Too few animals to tell: {need}." if size.any() else "No animal has this measure."
        means = _mean(one[:, n]), _mean(other[:, n])
        rows.append((measure, *pair.groups, *size, *means, pair.paired, p[n], note * (not able[n])))

    notices = []
    if pair.left_out:
        how = "within animals" if pair.paired else "between animals"
        notices.append(
            f"{pair.title} are compared {how}, which leaves out those that are in "
            f"{'only one' if pair.paired else 'both'}: {', '.join(map(str, pair.left_out))}."
        )
    if pairs * pair.least > LEVEL:
        have = f"{len(one)} in both" if pair.paired else f"{len(one)} and {len(other)}"
        notices.append(
            f"There are too few animals to tell whether {pair.title} differ ({have}). For any "
            f"p ≤ {LEVEL}, {need}."
        )
    elif scarce := [measures[n] for n in np.flatnonzero(~able & sizes.any(axis=1))]:
        notices.append(
            f"Too few animals of {pair.title} have a value for {', '.join(map(repr, scarce))} to "
            f"tell whether that differs: {need}."
        )
    return rows, notices


def _logs(values: Floats) -> Floats:
    """A zero counts as half of its measure's smallest other value."""
    smallest = np.min(values, axis=0, where=values > 0, initial=np.inf)
    return np.log(np.maximum(values, np.where(np.isfinite(smallest), smallest / 2, 1)))


def _mean(values: Any) -> float:
    known = [float(value) for value in values if not np.isnan(value)]
    return sum(known) / len(known) if known else np.nan


def _notices(recordings: pd.DataFrame, groups: list[Any]) -> Iterator[str]:
    if len(groups) == 1:
        yield f"There is only one group, {str(groups[0])!r}, so no groups were compared."
    if len(groups) < 2:
        return
    if without := int(recordings.group.isna().sum()):
        yield f"Recordings without a group ({without}) are left out of the groups' tests."
    minutes = recordings.groupby("group", sort=False).minutes.median().dropna()
    if len(minutes) and minutes.max() > _UNEQUAL * minutes.min():
        yield (
            f"The recordings of {str(minutes.idxmax())!r} are {minutes.max() / minutes.min():.1f} "
            f"times as long as those of {str(minutes.idxmin())!r}. More motifs are found in longer "
            "recordings, so fit equally long parts of them."
        )
