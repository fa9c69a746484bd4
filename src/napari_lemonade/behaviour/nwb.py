"""The trials, epochs and other intervals of an NWB file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from napari_lemonade.behaviour.columns import Columns
from napari_lemonade.behaviour.interpreting import interpret
from napari_lemonade.behaviour.reading import Choices
from napari_lemonade.behaviour.table import Table, from_frame
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.errors import LemonadeError
from napari_lemonade.hdf5_file import open_hdf5
from napari_lemonade.video.formats.hdf5 import neurodata_type
from napari_lemonade.video.formats.nwb import is_imaging

_MOST_VALUES, _MOST_BYTES = 5 * 10**6, 2 * 10**8  # in all its tables of intervals together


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
        stored = {name: _columns(group) for name, group in tables.items() if sheet in (None, name)}
        _check_claims([node for columns in stored.values() for node in columns.values()])
        read = {name: _table(columns, tables[name]) for name, columns in stored.items()}
    labelled = [name for name, table in read.items() if choices.label in table.frame]
    parts = []
    for name, table in read.items():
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
        if isinstance(group, h5py.Group) and len(_columns(group).get("start_time", ()))
    }


def _columns(group: h5py.Group) -> dict[str, Any]:
    """The datasets of numbers or text, still unread."""
    return {
        name: node
        for name, node in _own(group).items()
        if isinstance(node, h5py.Dataset)
        and node.ndim == 1
        and (node.dtype.kind in "iufb" or h5py.check_string_dtype(node.dtype))
        and not (node.is_virtual or node.external or name == "id")
    }


def _check_claims(nodes: list[Any]) -> None:
    """A dataset's shape costs a file nothing, and whole chunks are unpacked to read any of it."""
    for node in nodes:
        chunks = -(-len(node) // node.chunks[0]) if node.chunks else 1
        written = node.id.get_num_chunks() if node.chunks else node.id.get_storage_size()
        if len(node) and written < chunks:
            raise LemonadeError(
                f"{node.name} claims {len(node)} values, which the file does not hold. Write or "
                "copy the file again."
            )
    values = sum(len(node) for node in nodes)
    size = sum(max(node.nbytes, _chunk_bytes(node)) for node in nodes)
    if values > _MOST_VALUES or size > _MOST_BYTES:
        raise LemonadeError(
            f"Its tables of intervals have {values} values in {size / 1e6:.0f} MB, and the limit "
            f"is {_MOST_VALUES} in {_MOST_BYTES / 1e6:.0f} MB. Choose one table with sheet=, or "
            "give the trials as CSV."
        )


def _chunk_bytes(node: Any) -> int:
    return int(np.prod(node.chunks or 1, dtype=float)) * node.dtype.itemsize


def _table(nodes: dict[str, Any], group: h5py.Group) -> Table:
    stored = {name: node[()] for name, node in nodes.items()}
    columns, rows = {}, len(stored["start_time"])
    for name, values in stored.items():
        if values.dtype.kind in "OS":
            values = np.array([value.decode(errors="replace") for value in values], object)
        if (ends := stored.get(f"{name}_index")) is not None:  # several in each row, as tags are
            if values.dtype.kind == "O" and len(ends) == rows and (ends[1:] >= ends[:-1]).all():
                columns[name] = [", ".join(part) for part in np.split(values, ends)[:-1]]
        elif len(values) == rows and not name.endswith("_index"):
            columns[name] = values
    table = from_frame(pd.DataFrame(columns))
    unread = (n for n in group if n not in table.frame and n != "id" and not n.endswith("_index"))
    return replace(table, unread=tuple(unread))


def _imaging_starts(file: h5py.File) -> set[float]:
    starts = set()

    def visit(_: str, node: Any) -> None:
        if isinstance(node, h5py.Group) and is_imaging(neurodata_type(node)):
            times = node.get("starting_time", node.get("timestamps"))
            if isinstance(times, h5py.Dataset) and times.size and _chunk_bytes(times) < _MOST_BYTES:
                starts.add(float(times[(0,) * times.ndim]))

    file.visititems(visit)
    return starts
