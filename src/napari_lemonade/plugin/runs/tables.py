"""The user's behaviour tables, from the drop to the run that they belong to."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject

from napari_lemonade.behaviour.joining import joined
from napari_lemonade.behaviour.opening import as_offset, read_behaviour, read_table
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.plugin.canvas.display import source_layer
from napari_lemonade.plugin.qt import Signal
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker.jobs import Jobs


@dataclass(eq=False)
class Opened:
    """A table that is being read, corrected or kept for a run. One from a result has no `path`."""

    path: Path | None = None
    options: dict[str, Any] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    unread: bool = False
    read: Behaviour | None = None  # what `path` gave, or None if it was refused
    waiting: Behaviour | None = None
    error: str = ""
    refused_by: Any = None  # the video that `waiting` did not fit


class Tables(QObject):
    """Each table waits here until a run can take it. Later runs of that video inherit it.

    One of them is `chosen`, to be shown and corrected. `is_chosen` says whether a run is of the
    video that is chosen under Find.
    """

    changed = Signal()

    def __init__(self, workspace: Workspace, is_chosen: Callable[[Run], bool]) -> None:
        owner: Any = workspace
        super().__init__(owner)
        self._workspace, self._is_chosen, self.jobs = workspace, is_chosen, Jobs(self)
        self._opened: dict[str, Opened] = {}
        self._chosen = ""
        self.jobs.failed.connect(self._fail)
        workspace.run_added.connect(self._hand_to)
        workspace.run_changed.connect(self._retry)

    @property
    def names(self) -> dict[str, str]:
        """Of the run's tables and those that wait or were refused, by their keys."""
        pending = {
            k: Path(k).name for k, o in self._opened.items() if o.unread or o.waiting or o.error
        }
        return pending | {key: table.name for key, table in self._kept.items()}

    @property
    def chosen(self) -> str:
        return self._chosen if self._chosen in (names := self.names) else next(iter(names), "")

    @property
    def opened(self) -> Opened:
        return self._opened.get(self.chosen) or Opened()

    @property
    def kept(self) -> Behaviour | None:
        """The chosen table, as the run has it."""
        return self._kept.get(self.chosen)

    @property
    def shown(self) -> Behaviour | None:
        return self.opened.waiting or self.kept

    @property
    def other_errors(self) -> list[str]:
        return [o.error for key, o in self._opened.items() if o.error and key != self.chosen]

    @property
    def can_correct(self) -> bool:
        """Whether the table on show, or the one refused, can be read again from its file."""
        shown, read = self.shown, self.opened.read
        same = read is None or (shown is not None and shown.variables is read.variables)
        return self.opened.path is not None and same

    @property
    def _kept(self) -> dict[str, Behaviour]:
        behaviour = self._workspace.run and self._workspace.run.result.behaviour
        return {t.source or t.name: t for t in behaviour.tables} if behaviour else {}

    def choose(self, key: str) -> None:
        self._chosen = key
        self.changed.emit()

    def open(self, paths: str | Sequence[str]) -> None:
        for path in map(Path, [paths] if isinstance(paths, str) else paths):
            self._chosen = str(path.resolve())
            self._opened[self._chosen] = Opened(path, unread=True)
        self._read_next()

    def correct(self, option: str, value: str | None) -> None:
        opened, shown = self.opened, self.shown
        if opened.path is not None and opened.options.get(option) != value:
            # The offset is that of the table on show, and means nothing in another unit.
            offset = shown.offset if shown and opened.read and option != "unit" else None
            opened.options |= {option: value, "offset": offset}
            opened.unread, opened.error = True, ""
            self._read_next()

    def set_offset(self, text: str) -> None:
        if (shown := self.shown) is not None:
            moved = replace(shown, offset=as_offset(text.strip() or 0), epochs=())
            self._offer(self._opened.setdefault(self.chosen, Opened()), moved)

    def remove(self) -> None:
        """Take the chosen table off the run, or only a correction of it that is pending."""
        key, opened = self.chosen, self.opened
        self._opened.pop(key, None)
        if self._workspace.run is not None and not (opened.waiting or opened.error):
            rest = [table for other, table in self._kept.items() if other != key]
            self._edit(lambda behaviour: joined(rest, behaviour.epochs))
        self._read_next()

    def edit_epochs(self, change: Callable[[Behaviour], Behaviour]) -> None:
        self._edit(lambda behaviour: joined(behaviour.tables, change(behaviour).epochs))

    def _edit(self, change: Callable[[Behaviour], Behaviour | None]) -> None:
        behaviour = change(self._workspace.current.result.behaviour or Behaviour())
        self._workspace.edit(lambda result: replace(result, behaviour=behaviour))

    def _read_next(self) -> None:
        self.jobs.abandon()
        for key, opened in self._opened.items():
            if opened.unread and opened.path:
                work = partial(_read, opened.path, dict(opened.options))
                self.jobs.start("Reading the table", work, partial(self._take, key))
                break
        self.changed.emit()

    def _fail(self, error: Exception) -> None:
        if key := next((key for key, opened in self._opened.items() if opened.unread), None):
            self._take(key, ([], None, str(error)))

    def _take(self, key: str, outcome: tuple[list[str], Behaviour | None, str]) -> None:
        opened = self._opened[key]
        opened.columns, read, opened.error = outcome
        # With this source, another sheet corrects the table, and is not added to it.
        opened.read, opened.unread = read and replace(read, source=key), False
        self._offer(opened, opened.read)
        self._read_next()

    def _offer(self, opened: Opened, behaviour: Behaviour | None) -> None:
        opened.waiting, run = behaviour, self._workspace.run
        if behaviour is not None:
            opened.error = ""
            if run is not None and self._is_chosen(run) and self._give(opened, run):
                self._workspace.run_changed.emit()
        self.changed.emit()

    def _give(self, opened: Opened, run: Run) -> bool:
        try:
            run.update(run.result.with_behaviour(opened.waiting))
        except LemonadeError as error:
            opened.error, opened.refused_by = str(error), run.placement.data
            return False
        opened.waiting, opened.error = None, ""
        return True

    def _retry(self) -> None:
        """The run may have been given the frame rate that a table needs."""
        run = self._workspace.run
        for opened in list(self._opened.values()):
            if opened.waiting and opened.error and run and run.placement.data is opened.refused_by:
                self._offer(opened, opened.waiting)

    def _hand_to(self, new: Run) -> None:
        data = new.placement.data
        earlier = [
            r for r in self._workspace.runs[:-1] if data is not None and r.placement.data is data
        ]
        layer = source_layer(self._workspace.viewer, new)
        sample = layer.metadata.get("behaviour") if layer is not None else None
        inherited = earlier[-1].result.behaviour if earlier else sample
        if isinstance(inherited, Behaviour):
            new.update(replace(new.result, behaviour=inherited))
        for key, opened in list(self._opened.items()):
            if opened.error and opened.refused_by is not data:
                del self._opened[key]
            elif opened.waiting is not None:
                self._give(opened, new)


def _read(
    path: Path, options: dict[str, Any], _: Monitor
) -> tuple[list[str], Behaviour | None, str]:
    """The columns are wanted most when the table is refused."""
    try:
        behaviour = read_behaviour(path, options)
    except LemonadeError as error:
        columns: list[str] = []
        with suppress(Exception):  # The refusal has named the cause.
            columns = list(read_table(path, options).frame)
        return columns, None, str(error)
    return list(behaviour.columns), behaviour, ""
