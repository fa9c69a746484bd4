"""The list of motifs, with their verdicts and the user's decisions."""

from qtpy.QtCore import QSignalBlocker, QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from napari_lemonade.plugin.panels.controls import listing, stack, tooltip
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.views import text
from napari_lemonade.views.palette import colour

_NAME, _VERDICT, _P, _EVENTS, _LENGTH, _DECISION = range(6)
_ICON, _ROW, _MOST_ROWS = 12, 24, 4
_TIP = "Double-click a motif to rename it. Untick it to hide it."
_MARKS = {"accepted": "✓", "rejected": "✗", "undecided": ""}


class MotifsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._items: list[QTreeWidgetItem] = []
        titles = ["Motif", "Verdict", "p", "Events", "Frames", ""]
        self._list = tree = listing("motifs", titles, _TIP, 1)
        if header := tree.header():  # Qt would leave room for a sorting arrow, which names need.
            for column in (_EVENTS, _LENGTH):
                header.setSectionResizeMode(column, QHeaderView.ResizeMode.Fixed)
                width = tree.fontMetrics().horizontalAdvance(titles[column])
                header.resizeSection(column, width + 10)
        tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        tree.setIconSize(QSize(_ICON, _ICON))
        tree.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        stack(self, tree)

        tree.currentItemChanged.connect(self._select)
        tree.itemClicked.connect(self._select)
        tree.itemDoubleClicked.connect(lambda item: tree.editItem(item, _NAME))
        tree.itemChanged.connect(self._edited)
        workspace.run_changed.connect(self._refresh)
        workspace.threshold_changed.connect(self._count)

    def _rebuild(self) -> None:
        run = self._workspace.run
        with QSignalBlocker(self._list):
            self._items = []
            self._list.clear()
            for _ in range(run.result.n_motifs if run else 0):
                item = QTreeWidgetItem(self._list)
                item.setSizeHint(_NAME, QSize(_ICON, _ROW))
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                self._items.append(item)
        self._list.setFixedHeight(min(len(self._items), _MOST_ROWS) * _ROW + 30)

    def _refresh(self) -> None:
        run = self._workspace.run
        if len(self._items) != (run.result.n_motifs if run else 0):
            self._rebuild()
        if run is None or not self._items:
            return
        result = run.result
        with QSignalBlocker(self._list):
            for m, (item, note) in enumerate(zip(self._items, result.notes, strict=True)):
                found = run.assessment(m)
                item.setText(_NAME, note.name)
                item.setToolTip(_NAME, tooltip(f"{note.name}. {_TIP}"))
                item.setCheckState(
                    _NAME, Qt.CheckState.Unchecked if note.hidden else Qt.CheckState.Checked
                )
                item.setIcon(_NAME, _swatch(m, run.doubted(m)))
                item.setText(_VERDICT, run.verdict(m))
                item.setText(_P, text.p_value(found) if found and not note.stale else "")
                item.setText(_EVENTS, _events(run, m))
                item.setToolTip(_EVENTS, run.beat(m) and f"Periodic. {text.BEAT}")
                item.setText(_LENGTH, str(result.lengths[m] or ""))
                lasts = text.lasts(result, m)
                item.setToolTip(_LENGTH, lasts and f"A typical event lasts {lasts}.")
                item.setText(_DECISION, _MARKS[note.decision])
            undecided = all(note.decision == "undecided" for note in result.notes)
            self._list.setColumnHidden(_DECISION, undecided)
            self._list.setCurrentItem(self._items[run.selected])

    def _count(self) -> None:
        run = self._workspace.current
        with QSignalBlocker(self._list):
            self._items[run.selected].setText(_EVENTS, _events(run, run.selected))

    def _select(self, item: QTreeWidgetItem | None) -> None:
        if item is not None:
            self._workspace.select(self._list.indexOfTopLevelItem(item))

    def _edited(self, item: QTreeWidgetItem) -> None:
        m = self._list.indexOfTopLevelItem(item)
        note = self._workspace.current.result.notes[m]
        hidden = item.checkState(_NAME) == Qt.CheckState.Unchecked
        if hidden != note.hidden:
            self._workspace.set_note(m, hidden=hidden)
        elif (name := item.text(_NAME).strip()) and name != note.name:
            self._workspace.set_note(m, name=name)
        else:
            self._refresh()


def _events(run: Run, motif: int) -> str:
    return f"{len(run.events[motif])}{' ↻' * bool(run.beat(motif))}"


def _swatch(motif: int, doubted: bool) -> QIcon:
    square, icon = QPixmap(_ICON, _ICON), QIcon()
    ink = QColor(colour(motif))
    ink.setAlpha(80 if doubted else 255)
    square.fill(ink)
    for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
        icon.addPixmap(square, mode)
    return icon
