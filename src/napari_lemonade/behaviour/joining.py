"""Several tables as the behaviour of one recording. Each keeps its own clock."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from napari_lemonade.behaviour.variables import Behaviour, Variable


def attached(kept: Behaviour | None, new: Behaviour | None) -> Behaviour | None:
    """`kept` with the tables of `new`, or for None without any. Marked epochs stay.

    A table that is there already is replaced, since it has been corrected or moved in time.
    """
    kept = kept or Behaviour()
    if new is None:
        return joined([], kept.epochs)
    tables = list(kept.tables)
    for table in new.tables:
        same = (n for n, old in enumerate(tables) if _is_same(old, table))
        at = next(same, len(tables))
        tables[at : at + 1] = [table]
    return joined(tables, new.epochs or kept.epochs)


def joined(tables: Sequence[Behaviour], epochs: tuple[Variable, ...] = ()) -> Behaviour | None:
    """None if there is nothing. A name that is taken gets that of its table, or a number."""
    if not tables:
        return Behaviour(epochs=epochs) if epochs else None
    names = distinct(table.name for table in tables)
    tables = [
        t if t.name == name else replace(t, name=name)
        for t, name in zip(tables, names, strict=True)
    ]
    taken, variables = {epoch.name for epoch in epochs}, []
    if len(tables) == 1 and taken.isdisjoint(v.name for v in tables[0].variables):
        return tables[0] if tables[0].epochs == epochs else replace(tables[0], epochs=epochs)
    for table in tables:
        for variable in table.variables:
            name = variable.name + f" ({table.name})" * (variable.name in taken)
            variables.append(replace(variable, name=name))
        taken |= {variable.name for variable in variables}
    return Behaviour(
        tuple(variables),
        tables[0].unit,
        tables[0].offset,
        ", ".join(names),
        warnings=tuple(f"{table.name}: {line}" for table in tables for line in table.warnings),
        epochs=epochs,
        parts=tuple(replace(t, epochs=()) if t.epochs else t for t in tables),
    )


def distinct(names: Iterable[str]) -> list[str]:
    """A name that comes again gets the number of its place."""
    made: dict[str, None] = {}
    for n, name in enumerate(names, 1):
        while name in made:
            name = f"{name} ({n})"
        made[name] = None
    return list(made)


def _is_same(old: Behaviour, new: Behaviour) -> bool:
    # Release 2 saved a file's name, but not its source.
    if new.source and (old.source == new.source or (not old.source and old.name == new.name)):
        return True
    return len(old.variables) == len(new.variables) and all(
        map(_is_equal, old.variables, new.variables)
    )


def _is_equal(a: Variable, b: Variable) -> bool:
    pairs = (a.times, b.times), (a.ends, b.ends), (a.values, b.values)
    return (a.name, a.kind) == (b.name, b.kind) and all(
        x is None or y is None or np.array_equal(x, y, equal_nan=True) for x, y in pairs
    )
