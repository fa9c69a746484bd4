"""Finding a table's header, below whatever titles and notes it has."""

from collections import Counter
from itertools import zip_longest

from napari_lemonade.behaviour.headers import UNITS, Header
from napari_lemonade.behaviour.notation import is_missing, is_number
from napari_lemonade.errors import LemonadeError

_TITLES = 200  # rows
Rows = list[list[str]]


def clock_row(rows: Rows) -> int | None:
    """The first row that names a time, above times."""
    if pose := _pose_rows(rows):
        return pose[-1]
    filled = [n for n, row in enumerate(rows) if any(row)]
    for place, at in enumerate(filled[:_TITLES]):
        below = [rows[n] for n in filled[place + 1 : place + 12]]
        below = below[bool(below) and _is_units(below[0]) :]
        if not below or (any(map(_names_time, below[0])) and not any(map(is_number, below[0]))):
            continue  # a title, with the header still to come
        for column, name in enumerate(rows[at]):
            cells = [row[column] for row in below if column < len(row)]
            cells = [cell for cell in cells if not is_missing(cell)]
            if _names_time(name) and any(map(is_number, cells[:2])):
                return at
    return None


def find_header(rows: Rows) -> tuple[int, list[str] | None]:
    """The first row of data, and the names of the columns if they have any."""
    filled = [n for n, row in enumerate(rows) if any(row)]
    if not filled:
        raise LemonadeError("It has no rows. Give a table with a time in each row.")
    if pose := _pose_rows(rows):
        levels = zip_longest(*(rows[n][1:] for n in pose), fillvalue="")
        return pose[-1] + 1, ["coords", *map(" ".join, levels)]
    if not any(is_number(cell) for row in rows for cell in row):
        return filled[0] + 1, rows[filled[0]]
    if (at := clock_row(rows)) is None:
        extents = {n: max(c for c, cell in enumerate(rows[n]) if cell) + 1 for n in filled}
        width = Counter(extents.values()).most_common(1)[0][0]
        wide = [n for n in filled if extents[n] >= max(width - 1, min(width, 2))]
        first = next((n for n in wide if any(map(is_number, rows[n]))), wide[0])
        if not (above := [n for n in wide if n < first]):
            return first, None
        at = above[-1]
    if (after := next((n for n in filled if n > at), None)) and _is_units(rows[after]):
        units = zip_longest(rows[at], (cell.strip("()[]") for cell in rows[after]), fillvalue="")
        return after + 1, [name if is_missing(unit) else f"{name} ({unit})" for name, unit in units]
    return at + 1, rows[at]


def _pose_rows(rows: Rows) -> list[int]:
    """DeepLabCut's rows of animals, body parts and coordinates, if this is its header."""
    firsts = {row[0].casefold(): n for n, row in enumerate(rows[:_TITLES]) if len(row) > 1}
    found = [firsts[name] for name in ("individuals", "bodyparts", "coords") if name in firsts]
    return found if {"bodyparts", "coords"} <= set(firsts) else []


def _names_time(cell: str) -> bool:
    header = Header.of(cell)
    return not is_number(cell) and (header.is_clock or header.has("datetime yyyy"))


def _is_units(row: list[str]) -> bool:
    named = any(cell.strip("()[]").casefold() in UNITS for cell in row)
    bracketed = all(cell[0] + cell[-1] in ("()", "[]", "--") for cell in row if cell)
    return (named or bracketed) and not any(map(is_number, row))
