"""The behaviour's part of the ``.lemonade`` file."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from napari_lemonade.arrays import Floats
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


def stored(behaviour: Behaviour) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The arrays by name, and the facts that name them. Signals share one array of times."""
    names: dict[int, str] = {}
    arrays, about = {}, {fact: getattr(behaviour, fact) for fact in _FACTS}
    for group in ("variables", "epochs"):
        about[group] = []
        for variable in getattr(behaviour, group):
            entry = {"name": variable.name}
            for part in ("times", "stops", "values"):
                if (array := getattr(variable, part)) is not None:
                    entry[part] = names.setdefault(id(array), f"behaviour/{len(names)}")
                    arrays[entry[part]] = array
            about[group].append(entry)
    return arrays, about


def restored(about: dict[str, Any], read: Callable[[str], Floats]) -> Behaviour:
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

    facts = {name: TypeAdapter(kind).validate_python(about[name]) for name, kind in _FACTS.items()}
    facts |= {group: tuple(map(variable, about[group])) for group in ("variables", "epochs")}
    return Behaviour(**facts)
