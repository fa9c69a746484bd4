"""The behaviour's part of the ``.lemonade`` file."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.joining import joined
from napari_lemonade.behaviour.variables import Behaviour, Unit, Variable
from napari_lemonade.hdf5_file import Malformed

_FACTS: dict[str, Any] = {
    "unit": Unit,
    "offset": float,
    "name": str,
    "reading": str,
    "warnings": tuple[str, ...],
    "rows": int | None,
}
_LATER_FACTS: dict[str, Any] = {"lengths": tuple[int, int | None] | None, "source": str}


def stored(behaviour: Behaviour) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The arrays by name, and the facts that name them. Signals share one array of times."""
    names: dict[int, str] = {}
    arrays = {}

    def entry(variable: Variable) -> dict[str, str]:
        made = {"name": variable.name}
        for part in ("times", "stops", "values"):
            if (array := getattr(variable, part)) is not None:
                made[part] = names.setdefault(id(array), f"behaviour/{len(names)}")
                arrays[made[part]] = array
        return made

    def facts(table: Behaviour) -> dict[str, Any]:
        return {fact: getattr(table, fact) for fact in _FACTS | _LATER_FACTS} | {
            "variables": list(map(entry, table.variables)),
            "pulses": None if table.pulses is None else list(map(entry, table.pulses)),
        }

    first, *more = map(facts, behaviour.tables or [behaviour])
    return arrays, first | {"epochs": list(map(entry, behaviour.epochs)), "more_tables": more}


def restored(about: dict[str, Any], read: Callable[[str], Floats]) -> Behaviour | None:
    """`read` gives the array of a name, the same one each time."""

    def variable(entry: dict[str, str]) -> Variable:
        made = Variable(str(entry["name"]), **{k: read(v) for k, v in entry.items() if k != "name"})
        sizes = {len(part) for part in (made.times, made.stops, made.values) if part is not None}
        if (
            len(sizes) > 1
            or 0 in sizes
            or not (np.isfinite(made.times) & (made.ends >= made.times)).all()
        ):
            raise Malformed("the times of its behaviour are incomplete")
        return made

    def table(said: dict[str, Any]) -> Behaviour:
        kinds = _FACTS | {name: kind for name, kind in _LATER_FACTS.items() if name in said}
        facts = {
            name: TypeAdapter(kind).validate_python(said[name]) for name, kind in kinds.items()
        }
        pulses = said.get("pulses", ())
        facts["pulses"] = None if pulses is None else tuple(map(variable, pulses))
        if any(
            len(train.times) < 2 or min(np.diff(train.times)) <= 0
            for train in facts["pulses"] or ()
        ):
            raise Malformed("its frame pulses are out of order")
        return Behaviour(tuple(map(variable, said["variables"])), **facts)

    tables = [table(said) for said in (about, *about.get("more_tables", ()))]
    epochs = tuple(map(variable, about["epochs"]))
    return joined([each for each in tables if each.variables], epochs)
