"""The trials, epochs and other intervals of an NWB file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.layouts import Choices, interpret
from napari_lemonade.behaviour.table import from_frame
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.errors import LemonadeError
from napari_lemonade.hdf5_file import open_hdf5
from napari_lemonade.video.formats.hdf5 import neurodata_type
from napari_lemonade.video.formats.nwb import is_imaging


def has_intervals(path: Path) -> bool:
    try:
        with open_hdf5(path) as file:
            return bool(_tables(file))
    except OSError:
        return False


def read_nwb(path: Path, choices: Choices, sheet: str | None) -> Behaviour:
    """Every table of intervals, or the one named `sheet`. The offset is to the imaging's start."""
    with open_hdf5(path) as file:
        tables, starts = _tables(file), _imaging_starts(file)
        if not tables or sheet not in (None, *tables):
            remedy = f"Give sheet= one of {list(tables)}" if tables else "Give a table of events"
            raise LemonadeError(f"It has no {sheet or 'trials or epochs'}. {remedy}.")
        frames = {name: _frame(group) for name, group in tables.items() if sheet in (None, name)}
    labelled = [name for name, frame in frames.items() if choices.label in frame]
    parts = []
    for name, frame in frames.items():
        table = from_frame(frame)
        labels: list[Any] = Columns(table, None).labels(set(), coded=True) or [None]
        if choices.label and (name in labelled or not labelled):
            labels = [choices.label]
        for label in labels:
            chosen = replace(choices, label=label, time=choices.time or "start_time")
            parts.append((name, interpret(table, replace(chosen, unit="s"), name)))
    variables: dict[str, Any] = {}
    for name, part in parts:
        for variable in part.variables:
            if (known := variables.get(variable.name)) is None:
                variables[variable.name] = variable
            elif not np.array_equal(known.times, variable.times):
                renamed = f"{variable.name} ({name}, {len(variables) + 1})"
                variables[renamed] = replace(variable, name=renamed)
    warnings = [warning for _, part in parts for warning in part.warnings]
    if len(starts) > 1:
        warnings.append(f"Its videos start at {sorted(starts)} s. Give the negative as offset=.")
    return Behaviour(
        tuple(variables.values()),
        offset=0.0 - starts.pop() if len(starts) == 1 else 0.0,
        reading=" ".join(f"In {name}, {part.reading}" for name, part in parts),
        warnings=tuple(warnings),
        columns=tuple(dict.fromkeys(name for _, part in parts for name in part.columns)),
    )


def _own(group: Any) -> dict[str, Any]:
    """The members of a group that are no links."""
    return {n: group[n] for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink)}


def _tables(file: h5py.File) -> dict[str, Any]:
    groups = _own(_own(file).get("intervals", {}))
    return {
        name: group
        for name, group in groups.items()
        if isinstance(group, h5py.Group) and len(_own(group).get("start_time", ()))
    }


def _frame(group: h5py.Group) -> Any:
    stored = {
        name: node[()]
        for name, node in _own(group).items()
        if isinstance(node, h5py.Dataset)
        and node.ndim == 1
        and (node.dtype.kind in "iufb" or h5py.check_string_dtype(node.dtype))
    }
    columns, rows = {}, len(stored["start_time"])
    for name, values in stored.items():
        if values.dtype.kind in "OS":
            values = np.array([value.decode(errors="replace") for value in values], object)
        if (ends := stored.get(f"{name}_index")) is not None:  # several in each row, as tags are
            if values.dtype.kind == "O":
                columns[name] = [", ".join(part) for part in np.split(values, ends)[:-1]]
        elif len(values) == rows and name != "id" and not name.endswith("_index"):
            columns[name] = list(values)
    return pd.DataFrame(columns)


def _imaging_starts(file: h5py.File) -> set[float]:
    starts = set()

    def visit(_: str, node: Any) -> None:
        if is_imaging(neurodata_type(node)):
            if "starting_time" in node:
                starts.add(float(node["starting_time"][()]))
            elif len(node.get("timestamps", ())):
                starts.add(float(node["timestamps"][0]))

    file.visititems(visit)
    return starts
