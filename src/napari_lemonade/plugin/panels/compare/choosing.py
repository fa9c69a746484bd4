"""Which runs to compare, and in which order."""

from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QPushButton, QWidget

from napari_lemonade.plugin.panels.controls import row, stack, tooltip
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.views.text import recording

_TICKS = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked}


class RunList(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._items: dict[Run, QListWidgetItem] = {}
        self._list = QListWidget()
        self._list.setObjectName("compared_runs")
        self._list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._list.setStyleSheet("QListWidget::item { padding: 3px; }")
        moves = {-1: QPushButton("Earlier"), 1: QPushButton("Later")}
        for by, move in moves.items():
            move.setObjectName(move.text().lower())
            move.setToolTip("Move the selected run.")
            move.setAutoDefault(False)
            move.clicked.connect(partial(self._move, by))
        stack(self, self._list, row(*moves.values()))

    @property
    def ticked(self) -> list[Run]:
        runs = [run for run, item in self._items.items() if item.checkState() == _TICKS[True]]
        return sorted(runs, key=lambda run: self._list.row(self._items[run]))

    def offer(self, runs: list[Run]) -> None:
        """A new run comes after those of its recording, and takes their tick."""
        for gone in self._items.keys() - runs:
            self._list.takeItem(self._list.row(self._items.pop(gone)))
        new = [run for run in runs if run not in self._items]
        for run in new:
            earlier = [item for old, item in self._items.items() if _of(old) == _of(run)]
            for item in earlier:
                item.setCheckState(_TICKS[False])
            item = self._items[run] = QListWidgetItem(name_of(run))
            item.setToolTip(tooltip(name_of(run)))
            item.setCheckState(_TICKS[True])
            last = max(map(self._list.row, earlier), default=self._list.count() - 1)
            self._list.insertItem(last + 1, item)
        if new and len(self.ticked) < 2:  # All are of one recording.
            for run in runs[-2:]:
                self._items[run].setCheckState(_TICKS[True])

    def _move(self, by: int, *_: object) -> None:
        at = self._list.currentRow()
        if at >= 0 and 0 <= at + by < self._list.count():
            self._list.insertItem(at + by, self._list.takeItem(at))
            self._list.setCurrentRow(at + by)


def name_of(run: Run) -> str:
    """Such as "Run 2, slice"."""
    source = recording(run.result)
    return run.label if run.label.startswith(source) else f"{run.label}, {source}"


def _of(run: Run) -> tuple[object, ...]:
    """Its recording. Another range of frames is another one."""
    result = run.result
    name = recording(result)
    # Results of arrays that were saved in Python all have this name.
    origin = result.source.paths or (run if name == "array" and run.video is None else None)
    return name, origin, result.grid.start[0], result.grid.stop[0]
