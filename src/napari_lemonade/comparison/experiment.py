"""The results of an experiment, and the table that names each one's animal, group and day."""

import csv
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from natsort import natsorted

from napari_lemonade.comparison.days import day_keys
from napari_lemonade.comparison.sheets import Rows, as_text, read_sheets, spelling, words
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.video.stored import some

_OF_BATCH = re.compile(r"((.+)-[0-9a-f]{8})(_M.+)")
_NO_LABEL = re.compile(r"|\?|nan|#?n/a|#[A-Z/0]+[!?]", re.IGNORECASE)
# What a column may be called. The role's own name goes first, and then each of the other tiers.
_HEADINGS = {
    "animal": ("animal", "mouse rat fish subject monkey bird fly worm larva"),
    "group": ("group", "condition treatment genotype"),
    "day": ("day", "date", "session timepoint week"),
}
_ASIDE = {"id", "no", "nr", "number", "name", "label", "of", "recording", "imaging", "experimental"}


@dataclass(frozen=True)
class Entry:
    """A result's file. One of a batch has the `origin` that all fits of its `video` share."""

    path: Path
    name: str
    origin: str | None = None
    video: str = ""
    animal: str | None = None
    group: str | None = None
    day: str | None = None


def experiment(paths: Sequence[str], table: Path | None) -> list[Entry]:
    """As given, or with a `table` animal by animal, and then by day."""
    files = dict.fromkeys(file.resolve() for path in paths for file in _files(Path(path)))
    _videos.cache_clear()
    entries = list(map(_entry, files))
    entries = _labelled(entries, table) if table else entries
    _check_one_fit(entries)
    names = [entry.name for entry in entries]
    return [
        replace(entry, name=f"{Path(_places(entry)[-1]).parent.name}/{entry.name}")
        if names.count(entry.name) > 1
        else entry
        for entry in entries
    ]


def _files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise LemonadeError(f"There is no file or folder {path}. Check the path.")
    if files := natsorted(file for file in path.glob("*.lemonade") if file.name[0] != "."):
        return files
    raise LemonadeError(f"{path} holds no .lemonade file. Give results, or a batch's folder.")


def _entry(path: Path) -> Entry:
    if not (found := _OF_BATCH.fullmatch(path.stem)):
        return Entry(path, path.stem)
    return Entry(path, found[2], found[1], _videos(path.parent).get(found[1], ""))


@lru_cache
def _videos(folder: Path) -> dict[str, str]:
    """By origin, those that a batch's summary lists."""
    videos = {}
    with suppress(OSError, KeyError, csv.Error):
        lines = (folder / "summary.csv").read_text("utf-8-sig", "replace").splitlines()
        for row in csv.DictReader(lines):
            if found := _OF_BATCH.match(row["result"] or ""):
                videos[found[1]] = row["video"]
    return videos


def _check_one_fit(entries: list[Entry]) -> None:
    seen: dict[str, Entry] = {}
    for entry in entries:
        if entry.origin and (other := seen.setdefault(entry.origin, entry)) is not entry:
            raise _several_fits(other, entry)


def _several_fits(one: Entry, other: Entry) -> LemonadeError:
    pattern = one.path.parent / f"*{one.path.name.removeprefix(one.origin or '')}"
    return LemonadeError(
        f"There are several fits of {one.name!r}, such as {one.path.name} and {other.path.name}. "
        f'Compare fits with the same settings: give "{pattern}" for the results, or name the '
        ".lemonade files in the table."
    )


def _places(entry: Entry) -> list[str]:
    """The paths that a table may call it by."""
    folder = re.sub(r"/suite2p(/(plane\d+|combined))?(/F\.npy)?$", "", Path(entry.video).as_posix())
    return [entry.name, str(entry.path), *([entry.video, folder] if entry.video else [])]


def _parts(text: str) -> tuple[str, ...]:
    return tuple(
        p for p in re.split(r"[/\\]", as_text(text).casefold()) if p not in ("", ".", "..")
    )


def _bare(parts: tuple[str, ...]) -> tuple[str, ...]:
    """Without the file's suffix."""
    return (*parts[:-1], *(re.sub(r"(\.ome)?\.[a-z]\w{1,7}$", "", last) for last in parts[-1:]))


class _Index:
    """Finds results by the end of their path, or of their video's, with or without a suffix."""

    def __init__(self, entries: list[Entry]) -> None:
        self._entries: dict[tuple[str, ...], dict[Entry, None]] = {}
        for entry in entries:
            for parts in map(_parts, _places(entry)):
                for form in (parts, _bare(parts)):
                    for n in range(len(form)):
                        self._entries.setdefault(form[n:], {})[entry] = None

    def __getitem__(self, text: str) -> list[Entry]:
        """The table may have been written on another computer, so the longest ending counts."""
        parts = _parts(text)
        endings = (form[n:] for n in range(len(parts)) for form in (parts, _bare(parts)))
        return next((list(self._entries[end]) for end in endings if end in self._entries), [])


def _labelled(entries: list[Entry], table: Path) -> list[Entry]:
    rows, roles = _table(table)
    index, width = _Index(entries), len(rows[min(rows)])
    # The column of the recordings is the one that names most of them.
    named = [len({found for row in rows.values() for found in index[row[c]]}) for c in range(width)]
    column = max(range(width), key=lambda c: (named[c], c not in roles.values()))
    known = some((repr(name) for name in dict.fromkeys(entry.name for entry in entries)), 5)
    if not named[column]:
        raise LemonadeError(f"No column of {table.name} names a recording. Add one, with {known}.")
    labels = {role: _labels(rows, c, role, table) for role, c in roles.items()}
    chosen: dict[Entry, int] = {}
    for n, row in rows.items():
        found, where = index[row[column]], f"Row {n} of {table.name} names {row[column]!r}"
        if not found:
            raise LemonadeError(
                f"{where}, which is not among the results ({known}). Correct or remove the row."
            )
        if len(found) > 1 and found[0].origin and len({each.origin for each in found}) == 1:
            raise _several_fits(*found[:2])
        if len(found) > 1:
            raise LemonadeError(
                f"{where}, which may be {found[0].path} or {found[1].path}. Give its folder too, "
                "or the name of its .lemonade file."
            )
        if chosen.setdefault(found[0], n) != n:
            raise LemonadeError(f"{where}, as does row {chosen[found[0]]}. Remove one of them.")
    listed = {entry.origin or entry.path for entry in chosen}
    if missing := [repr(e.name) for e in entries if (e.origin or e.path) not in listed]:
        message = f"{table.name} has no row for {some(missing, 5)}, which are left out."
        warnings.warn(message, LemonadeWarning, stacklevel=2)
    return list(_sorted(chosen, labels))


def _sorted(chosen: dict[Entry, int], labels: dict[str, dict[int, str]]) -> Iterator[Entry]:
    animals: dict[str | None, list[Entry]] = {}
    for entry, n in chosen.items():
        animal, group, day = (labels.get(role, {}).get(n) for role in _HEADINGS)
        animals.setdefault(animal, []).append(replace(entry, animal=animal, group=group, day=day))
    keys = day_keys([[e.day for e in own if e.day is not None] for own in animals.values()])
    for own in animals.values():
        yield from sorted(own, key=lambda entry: keys.get(entry.day or "", 0))


def _table(path: Path) -> tuple[Rows, dict[str, int]]:
    """The rows below the header, and the column of each role."""
    sheets = read_sheets(path)
    heads = [(sheet, n) for sheet in sheets for n in list(sheet)[:30]]
    sheet, top = max(heads, key=lambda head: len(_roles(head[0][head[1]])))
    header, roles = sheet[top], _roles(sheet[top])
    rows = {n: row for n, row in sheet.items() if n > top and row != header}
    if not roles or not rows:
        raise LemonadeError(
            f"{path.name} has no rows under a header with animal, group or day. Head its columns "
            "recording, animal, group and day."
        )
    for role, columns in roles.items():
        if len(columns) > 1:
            raise LemonadeError(
                f"In {path.name}, both {header[columns[0]]!r} and {header[columns[1]]!r} could be "
                f"the {role}. Call the one that you mean {role}, and only that one."
            )
    filled = {role: c for role, (c,) in roles.items() if any(row[c] for row in rows.values())}
    return rows, filled


def _roles(header: list[str]) -> dict[str, list[int]]:
    said = [set(words(re.sub(r"\(.*\)|\[.*\]", "", cell))) - _ASIDE for cell in header]
    roles: dict[str, list[int]] = {}
    for role, tiers in _HEADINGS.items() if sum(map(bool, header)) > 1 else ():
        for tier in tiers:
            names = {name + end for name in tier.split() for end in ("", "s", "id")}
            if columns := [c for c, own in enumerate(said) if own and own <= names]:
                roles.setdefault(role, columns)
    return roles


def _labels(rows: Rows, column: int, role: str, table: Path) -> dict[int, str]:
    """Each as it is first spelt."""
    labels, spellings = {}, dict[str, str]()
    for n, row in rows.items():
        if _NO_LABEL.fullmatch(row[column]):
            raise LemonadeError(
                f"Row {n} of {table.name} has no {role}. Fill it in, or remove the row."
            )
        labels[n] = spellings.setdefault(spelling(row[column]), row[column])
    return labels
