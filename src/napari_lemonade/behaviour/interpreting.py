"""From a table to its variables: as its program defines it, or else by its layout."""

from dataclasses import replace

from napari_lemonade.behaviour.columns import Columns, listed
from napari_lemonade.behaviour.joining import distinct
from napari_lemonade.behaviour.layouts import read_layout
from napari_lemonade.behaviour.programs import read_program
from napari_lemonade.behaviour.reading import Choices
from napari_lemonade.behaviour.table import Table
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.errors import LemonadeError


def interpret(table: Table, choices: Choices, name: str) -> Behaviour:
    """Rows that have no label get `name`."""
    columns = Columns(table, choices.unit)
    columns.check_one_observation()
    program, known = read_program(columns, choices)
    readings = [known] if known else read_layout(columns, choices, name)
    variables = [v for reading in readings for v in reading.variables if len(v.times)]
    if not variables:
        raise LemonadeError("Nothing in it changes over time. Check time=, label= and kind=.")
    names = distinct(variable.name for variable in variables)
    said = "; ".join(", ".join([each.timing.said, *each.said]) for each in readings)
    used = {c for each in readings for c in (each.timing.column, *each.used)} | columns.used
    unused = [column for column in (*columns.frame, *table.unread) if column not in used]
    unused += [part for reading in readings for part in reading.skipped]
    warnings = [line for each in readings for line in each.timing.warnings + each.warnings]
    timing = readings[0].timing
    return Behaviour(
        tuple(replace(v, name=called) for v, called in zip(variables, names, strict=True)),
        "s" if timing.scale.seconds else "frames",
        reading=f"a file of {program}, with " * bool(program)
        + f"{said}."
        + f" Not used: {listed(unused, len(unused))}." * bool(unused),
        warnings=tuple(dict.fromkeys([*table.warnings, *columns.warnings, *warnings])),
        rows=timing.rows,
        columns=tuple(columns.frame),
        lengths=max(filter(None, (each.timing.lengths for each in readings)), default=None),
    )
