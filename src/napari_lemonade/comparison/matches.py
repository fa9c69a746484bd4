"""Reading the user's own matches of cells: CellReg's, ROICaT's, or a table."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_lemonade.arrays import Ints
from napari_lemonade.cells.formats.arrays import variables_of
from napari_lemonade.comparison.digest import Digest
from napari_lemonade.comparison.sheets import Rows, as_text, read_sheets, spelling, words
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.formats import npy
from napari_lemonade.video.view import reading

_CELLREG, _ROICAT = "cell_to_index_map", "labels_bySession"
_NONE = ("", "-1", "-", "na", "n/a", "#n/a", "nan", "none", "null")
_LONG = ("identity", "recording", "cell")
_CHECK = "Check that the recordings are in the order in which they were matched, with those cells."


def read_matches(matches: Any, digests: Sequence[Digest]) -> list[Ints]:
    """For each recording, the (N,) identity of its cells, from 0. An unmatched one has -1."""
    if isinstance(matches, str | os.PathLike):
        found = _of_file(Path(matches), digests)
    else:
        found = _of_data(matches, digests)
    known, times = np.unique(np.concatenate([[-1], *found]), return_counts=True)
    if not (times[1:] > 1).any():
        raise LemonadeError("The matches have no cell in two recordings. Check the table.")
    return [np.searchsorted(known, identity) - 1 for identity in found]


def _of_file(path: Path, digests: Sequence[Digest]) -> list[Ints]:
    suffix = path.suffix.lower()
    if suffix in (".pkl", ".pickle", ".richfile", ".zip"):
        raise LemonadeError(f"{path.name} is not read. From ROICaT, give results_clusters.json.")
    if suffix not in (".mat", ".npy", ".json") or not path.is_file():
        return _of_rows(read_sheets(path)[0], digests, 1)
    data: Any
    with reading(path):
        if suffix == ".npy":
            data = npy.read_objects(path) or np.array(npy.read_array(path))
        elif suffix == ".json":
            try:
                data = json.loads(path.read_bytes())
            except ValueError as error:
                raise LemonadeError(f"{path} is not JSON ({error}). Save it again.") from error
        else:
            with variables_of(path) as found:
                tables = [name for name, array in found.items() if len(array.shape) == 2]
                named = [name for name in tables if name.endswith(_CELLREG)] or tables
                if len(named) != 1:
                    raise LemonadeError(
                        f"{path.name} does not hold one {_CELLREG}. Give CellReg's "
                        "cellRegistered file."
                    )
                data = found[named[0]][:, :]
    return _of_data(data, digests)


def _of_data(data: Any, digests: Sequence[Digest]) -> list[Ints]:
    count = len(digests)
    if isinstance(data, Mapping):
        for key in ("clusters", "cell_registered_struct", _CELLREG):
            if key in data:
                return _of_data(data[key], digests)
        if _ROICAT in data:
            return _of_labels(data[_ROICAT], digests)
    if isinstance(data, pd.DataFrame):
        if data.index.name == "identity":
            data = data.reset_index()
        header = [] if list(data.columns) == list(range(data.shape[1])) else [list(data.columns)]
        return _of_rows(_kept([*header, *data.to_numpy(object).tolist()]), digests, 0, bool(header))
    rows = data.tolist() if isinstance(data, np.ndarray) else data
    if not isinstance(rows, list | tuple) or not rows or not all(map(_is_list, rows)):
        raise LemonadeError(
            f"The matches are not a table. Give CellReg's {_CELLREG}, ROICaT's {_ROICAT}, or a "
            "table with a row for each cell and a column for each recording."
        )
    widths = {len(row) for row in rows}
    # An array that lies on its side may as well be CellReg's, as h5py reads it.
    labelled = not isinstance(data, np.ndarray) or any(-1 in row for row in rows)
    if len(widths) > 1 or (len(rows) == count and widths != {count} and labelled):
        return _of_labels(rows, digests)
    return _of_rows(_kept(rows), digests, 0, False)


def _is_list(row: Any) -> bool:
    return isinstance(row, list | tuple) or np.ndim(row) == 1


def _kept(values: Iterable[Any]) -> Rows:
    return {n: [as_text(value) for value in row] for n, row in enumerate(values, 1)}


def _of_labels(lists: Any, digests: Sequence[Digest]) -> list[Ints]:
    """ROICaT's: for each session, the identity of each of its ROIs."""
    if not _is_list(lists) or len(lists) != len(digests) or not all(map(_is_list, lists)):
        raise LemonadeError(
            f"The matches do not have one list of identities for each of the {len(digests)} "
            "recordings. Give the results of just the sessions that were matched, in their order."
        )
    found = []
    for r, (labels, digest) in enumerate(zip(lists, digests, strict=True)):
        given = np.array([_whole(as_text(label), _called(r, digest), -1) for label in labels], int)
        identities, times = np.unique(given[given >= 0], return_counts=True)
        if (times > 1).any():
            raise LemonadeError(
                f"The matches give the identity {identities[times > 1][0]} to several cells of "
                f"{_called(r, digest)}. Keep one of them, and give the others -1."
            )
        found.append(given[_positions(r, digest, len(given))])
    return found


def _positions(r: int, digest: Digest, count: int) -> Ints:
    """Where its cells are among the `count` that another tool was given.

    Those may include ROIs that suite2p or CaImAn rejected, whose indices are then our names, or
    cells outside the region that was analysed.
    """
    numbers = digest.numbers
    if count == len(numbers):
        return np.arange(count)
    if len(numbers) and all(name.isdecimal() for name in digest.names):
        names = np.array([int(name) for name in digest.names])
        if (names != numbers).any() and names.max() < count:
            return names
    if len(numbers) < numbers.max(initial=0) <= count:
        return numbers - 1
    raise LemonadeError(
        f"The matches are of {count} cells in {_called(r, digest)}, which has {len(numbers)}. "
        f"{_CHECK}"
    )


def _of_rows(
    rows: Rows, digests: Sequence[Digest], first: int, headed: bool | None = None
) -> list[Ints]:
    """Recordings count from `first`, unless their numbers show otherwise."""
    for at, row in rows.items():
        header = [" ".join(words(cell)) for cell in row]
        if set(_LONG) <= set(header):
            columns = [header.index(name) for name in _LONG]
            body = {
                n: [own[c] for c in columns] for n, own in rows.items() if n > at and own != row
            }
            return _of_long(body, digests, first)
    if headed is None:  # Titles are shorter than the table, and stand above it.
        filled = (n for n, row in rows.items() if sum(map(bool, row)) > 1 or _are_numbers(row))
        top = next(filled, 0)
        rows = {n: row for n, row in rows.items() if n >= top}
        headed = _is_header(list(rows.values()), digests)
    header = rows.pop(min(rows)) if headed else []
    if not rows:
        raise LemonadeError("The table of matches has no rows. Give one for each cell.")
    columns = _columns(header, len(rows[min(rows)]), digests)
    cells = [{n: row[c] for n, row in rows.items() if row != header} for c in columns]
    every = [cell for column in cells for cell in column.values()]
    gaps = any(cell.casefold() in _NONE for cell in every)
    zeros = [sum(_number(cell) == 0 for cell in column.values()) for column in cells]
    positions = not headed or any(re.match(rf"{_CELLREG}|Var\d", name) for name in header)
    positions |= [header[c] for c in columns if header] == [str(n) for n in range(len(columns))]
    positions |= any(n > ("0" in digest.names) for n, digest in zip(zeros, digests, strict=True))
    if not (positions and _are_numbers(every)):
        return [_by_name(r, digest, cells[r]) for r, digest in enumerate(digests)]
    if gaps and max(zeros) == 1:
        raise LemonadeError(
            "The matches have gaps as well as zeros, so they may count cells from 0. Count them "
            "from 1 with 0 for none, or give the cells' names under a header."
        )
    return [_by_position(r, digest, cells[r]) for r, digest in enumerate(digests)]


def _is_header(rows: list[list[str]], digests: Sequence[Digest]) -> bool:
    top = rows[0]
    if not _are_numbers(top):
        if len(top) == len(digests) and any(_number(cell) for cell in top):
            return False  # It is a row with a slip in it.
        return not all(not c or c in d.names for c, d in zip(top, digests, strict=False))
    counted = [str(n) for n in range(len(digests))]  # as pandas heads an array
    return top == ["", *counted] or (top == counted and any(row[1] == "1" for row in rows[1:]))


def _columns(header: list[str], width: int, digests: Sequence[Digest]) -> list[int]:
    """That of each recording: by its name, or else in their order, after any that numbers rows."""
    names = [as_text(digest.name) for digest in digests]
    if len(set(names)) == len(names) and all(header.count(name) == 1 for name in names):
        return [header.index(name) for name in names]
    numbering = {"identity", "id", "cell", "index", "unnamed", "0", "ucid"}
    skipped = int(width > len(names) and bool(header) and set(words(header[0])) <= numbering)
    if width - skipped != len(names):
        raise LemonadeError(
            f"The matches have {width} columns, and there are {len(names)} recordings. Give a row "
            "for each cell and a column for each recording, or a table with the columns identity, "
            "recording and cell."
        )
    for r, name in enumerate(header[skipped:]):
        if name in names and name != names[r]:
            raise LemonadeError(
                f"The matches have {name!r} where the column of {_called(r, digests[r])} belongs. "
                "Head each column with its recording's name."
            )
    return list(range(skipped, width))


def _by_position(r: int, digest: Digest, cells: dict[int, str]) -> Ints:
    """CellReg's, which lists every cell that it was given."""
    given = {n: _whole(cell, f"row {n}", 0) for n, cell in cells.items()}
    given = {n: position for n, position in given.items() if position}
    count, size = max(given.values(), default=0), len(digest.numbers)
    complete = count > size and len(set(given.values())) == count
    positions = _positions(r, digest, count) if complete else np.arange(size)
    index = dict.fromkeys(range(1, count + 1) if complete else (), -1)
    index |= {int(position) + 1: at for at, position in enumerate(positions)}
    return _placed(r, digest, index, ((n, n, position) for n, position in given.items()))


def _by_name(r: int, digest: Digest, cells: dict[int, str]) -> Ints:
    index = _names(digest)
    given = {n: c for n, c in cells.items() if c in index or c.casefold() not in _NONE}
    return _placed(r, digest, index, ((n, n, _key(cell, index)) for n, cell in given.items()))


def _of_long(rows: Rows, digests: Sequence[Digest], first: int) -> list[Ints]:
    """Rows of an identity, a recording's number or name, and a cell's number or name."""
    rows = {n: row for n, row in rows.items() if row[0].casefold() not in _NONE and row[2]}
    names, said = [as_text(digest.name) for digest in digests], {row[1] for row in rows.values()}
    index: dict[Any, int] = {name: r for r, name in enumerate(names) if names.count(name) == 1}
    if not said <= set(index):
        numbers = set(map(_number, said))
        first = 0 if 0 in numbers else 1 if len(digests) in numbers else first
        index |= {r + first: r for r in range(len(digests))}
        index = {
            key: r for key, r in index.items() if _number(str(key)) is None or key not in names
        }
    entries: list[list[tuple[int, int, str]]] = [[] for _ in digests]
    identities: dict[str, int] = {}
    for n, (identity, recording, cell) in rows.items():
        if (r := index.get(recording, index.get(_number(recording)))) is None:
            raise LemonadeError(
                f"Row {n} of the matches is of the recording {recording!r}, which is not among the "
                f"{len(digests)}. Give its number, from {first}, or its name."
            )
        entries[r].append((n, identities.setdefault(spelling(identity), len(identities)), cell))
    found = []
    for r, (digest, own) in enumerate(zip(digests, entries, strict=True)):
        cells: dict[Any, int] = _names(digest)
        if _are_numbers(cell for *_, cell in own):
            cells = {str(number): at for at, number in enumerate(digest.numbers)}
        found.append(_placed(r, digest, cells, ((n, i, _key(c, cells)) for n, i, c in own)))
    return found


def _placed(
    r: int, digest: Digest, index: dict[Any, int], entries: Iterable[tuple[int, int, Any]]
) -> Ints:
    """From entries of a row, an identity and a cell. A cell whose `index` is -1 is not ours."""
    found, rows = np.full(len(digest.numbers), -1), dict[tuple[str, Any], int]()
    for n, identity, cell in entries:
        if cell not in index:
            raise LemonadeError(
                f"Row {n} of the matches has the cell {cell!r}, which is not among the "
                f"{len(found)} of {_called(r, digest)}. {_CHECK}"
            )
        for what, key in ((f"use the cell {cell!r}", cell), ("give one identity", identity)):
            if (earlier := rows.setdefault((what, key), n)) != n:
                raise LemonadeError(
                    f"The matches {what} twice in {_called(r, digest)}, in rows {earlier} and {n}. "
                    "Keep one of them."
                )
        if index[cell] >= 0:
            found[index[cell]] = identity
    return found


def _names(digest: Digest) -> dict[str, int]:
    return {as_text(name): at for at, name in enumerate(digest.names)}


def _key(cell: str, index: dict[Any, int]) -> str:
    """A column with gaps is often saved as 12.0."""
    return cell if cell in index or (number := _number(cell)) is None else as_text(number)


def _number(cell: str) -> float | None:
    plain = re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", cell, re.IGNORECASE)
    return float(cell.replace(",", ".")) if plain else None


def _are_numbers(cells: Iterable[str]) -> bool:
    return all(cell.casefold() in _NONE or _number(cell) is not None for cell in cells)


def _whole(cell: str, where: str, none: int) -> int:
    if cell.casefold() in _NONE or (number := _number(cell)) == -1:
        return none
    if number is None or not (0 <= number < 2**62 and number.is_integer()):
        raise LemonadeError(
            f"The matches have {cell[:40]!r} in {where}. Give a whole number, or {none} for none."
        )
    return int(number)


def _called(r: int, digest: Digest) -> str:
    return f"recording {r + 1} ({digest.name!r})"
