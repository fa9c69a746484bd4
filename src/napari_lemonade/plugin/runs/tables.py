"""The user's behaviour table, from the drop to the run that it belongs to."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject

from napari_lemonade.behaviour.opening import as_offset, read_behaviour, read_table
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.plugin.canvas.display import source_layer
from napari_lemonade.plugin.qt import Signal
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker.jobs import Jobs


class Tables(QObject):
    """A table waits here until a run can take it. Later runs of that video inherit it.

    `is_chosen` says whether a run is of the video that is chosen under Find.
    """

    changed = Signal()

    def __init__(self, workspace: Workspace, is_chosen: Callable[[Run], bool]) -> None:
        owner: Any = workspace
        super().__init__(owner)
        self._workspace, self._is_chosen, self.jobs = workspace, is_chosen, Jobs(self)
        self._path: Path | None = None
        self._read: Behaviour | None = None  # what `_path` gave, or None if it was refused
        self.options: dict[str, Any] = {}
        self.columns: list[str] = []
        self.waiting: Behaviour | None = None
        self.error = ""
        self._refused_by: Any = None  # the video that `waiting` did not fit
        self.jobs.failed.connect(lambda error: self._take(([], None, str(error))))
        workspace.run_added.connect(self._hand_to)
        workspace.run_changed.connect(self._retry)

    @property
    def shown(self) -> Behaviour | None:
        run = self._workspace.run
        return self.waiting or (run.result.behaviour if run else None)

    @property
    def can_correct(self) -> bool:
        """Whether the table on show, or the one refused, can be read again from its file."""
        shown, read = self.shown, self._read
        same = read is None or (shown is not None and shown.variables is read.variables)
        return self._path is not None and same

    def open(self, path: str | Path) -> None:
        self._path, self.options, self.columns = Path(path), {}, []
        self._start(self._path)

    def correct(self, option: str, value: str | None) -> None:
        if self._path is not None and self.options.get(option) != value:
            self.options[option] = value
            # The offset is that of the table on show, and means nothing in another unit.
            kept = self._read and self.shown and option != "unit"
            self.options["offset"] = self.shown.offset if self.shown and kept else None
            self._start(self._path)

    def set_offset(self, text: str) -> None:
        if (shown := self.shown) is not None:
            self._offer(replace(shown, offset=as_offset(text.strip() or 0), epochs=()))

    def remove(self) -> None:
        refused = self.waiting is not None or bool(self.error)
        self.jobs.abandon()
        self._path, self.waiting, self.error = None, None, ""
        if self._workspace.run is not None and not refused:
            self._workspace.edit(lambda result: result.with_behaviour(None))
        self.changed.emit()

    def edit_epochs(self, change: Callable[[Behaviour], Behaviour]) -> None:
        behaviour = change(self._workspace.current.result.behaviour or Behaviour())
        kept = behaviour if behaviour.variables or behaviour.epochs else None
        self._workspace.edit(lambda result: replace(result, behaviour=kept))

    def _start(self, path: Path) -> None:
        self.jobs.abandon()
        self.error = ""
        self.jobs.start("Reading the table", partial(_read, path, dict(self.options)), self._take)
        self.changed.emit()

    def _take(self, outcome: tuple[list[str], Behaviour | None, str]) -> None:
        self.columns, self._read, self.error = outcome
        self._offer(self._read)

    def _offer(self, behaviour: Behaviour | None) -> None:
        self.waiting, run = behaviour, self._workspace.run
        if behaviour is not None:
            self.error = ""
            if run is not None and self._is_chosen(run) and self._give(run):
                self._workspace.run_changed.emit()
        self.changed.emit()

    def _give(self, run: Run) -> bool:
        try:
            run.update(run.result.with_behaviour(self.waiting))
        except LemonadeError as error:
            self.error, self._refused_by = str(error), run.placement.data
            return False
        self.waiting, self.error = None, ""
        return True

    def _retry(self) -> None:
        """The run may have been given the frame rate that the table needs."""
        run = self._workspace.run
        if self.waiting and self.error and run and run.placement.data is self._refused_by:
            self._offer(self.waiting)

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
        if self.error and self._refused_by is not data:
            self.waiting, self.error, self._path = None, "", None
        if self.waiting is not None:
            self._give(new)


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
