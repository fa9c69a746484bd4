"""The list of motifs, with the verdict on the selected one and the user's decision."""

from functools import partial

from qtpy.QtCore import QSignalBlocker, QSize, Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from napari_lemonade.plugin.panels.controls import Text, button, pixmap, row, stack, tooltip
from napari_lemonade.plugin.workspace import Workspace
from napari_lemonade.result import Assessment
from napari_lemonade.views import text
from napari_lemonade.views.palette import tint

_NAME, _VERDICT, _P, _EVENTS, _DECISION = range(5)
_ICON, _MOST_ROWS = 34, 4
_MARKS = {"accepted": "✓", "rejected": "✗", "undecided": ""}


class MotifsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._items: list[QTreeWidgetItem] = []
        self._list = tree = QTreeWidget()
        tree.setObjectName("motifs")
        tree.setHeaderLabels(["Motif", "Verdict", "p", "Events", ""])
        tree.setRootIsDecorated(False)
        tree.setIconSize(QSize(_ICON, _ICON))
        tree.setToolTip(tooltip("Double-click a motif to rename it. Untick it to hide it."))
        tree.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        tree.setStyleSheet("QHeaderView::section { padding: 2px 5px; }")
        if header := tree.header():
            header.setStretchLastSection(False)
            header.setMinimumSectionSize(20)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(_NAME, QHeaderView.ResizeMode.Stretch)
        self._reason = Text("reason")
        self._decide = {}
        for decision, verb in (("accepted", "Accept"), ("rejected", "Reject")):
            tip = "Your decision on this motif, which is saved and exported. Press again to undo."
            made = button(workspace, verb, verb.lower(), tip, partial(self._toggle, decision))
            made.setCheckable(True)
            self._decide[decision] = made
        stack(self, tree, row(self._reason, *self._decide.values(), stretch=0))

        tree.currentItemChanged.connect(self._select)
        tree.itemClicked.connect(self._select)
        tree.itemDoubleClicked.connect(lambda item: tree.editItem(item, _NAME))
        tree.itemChanged.connect(self._edited)
        workspace.run_shown.connect(self._rebuild)
        workspace.run_changed.connect(self._refresh)
        workspace.threshold_changed.connect(self._count)

    def _rebuild(self) -> None:
        run = self._workspace.run
        with QSignalBlocker(self._list):
            self._items = []
            self._list.clear()
            for m, image in enumerate(run.footprints if run else ()):
                item, icon = QTreeWidgetItem(self._list), QIcon()
                for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
                    icon.addPixmap(pixmap(tint(image, m), _ICON, _ICON), mode)
                item.setIcon(_NAME, icon)
                item.setSizeHint(_NAME, QSize(_ICON, _ICON + 2))
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                self._items.append(item)
        self._list.setFixedHeight(min(len(self._items), _MOST_ROWS) * (_ICON + 2) + 30)

    def _refresh(self) -> None:
        run = self._workspace.run
        if run is None or not self._items:
            return
        result = run.result
        with QSignalBlocker(self._list):
            for m, (item, note) in enumerate(zip(self._items, result.notes, strict=True)):
                found = run.assessment(m)
                item.setText(_NAME, note.name)
                item.setCheckState(
                    _NAME, Qt.CheckState.Unchecked if note.hidden else Qt.CheckState.Checked
                )
                item.setText(_VERDICT, _verdict(found, run.testing))
                item.setText(_P, text.p_value(found) if found else "")
                item.setText(_EVENTS, str(len(run.events[m])))
                item.setText(_DECISION, _MARKS[note.decision])
            self._list.setCurrentItem(self._items[run.selected])
        for decision, made in self._decide.items():
            made.setChecked(result.notes[run.selected].decision == decision)
        self._count()

    def _count(self) -> None:
        run = self._workspace.current
        number = len(run.events[run.selected])
        with QSignalBlocker(self._list):
            self._items[run.selected].setText(_EVENTS, str(number))
        self._reason.say(run.reason())

    def _select(self, item: QTreeWidgetItem | None) -> None:
        if item is not None:
            self._workspace.select(self._list.indexOfTopLevelItem(item))

    def _edited(self, item: QTreeWidgetItem) -> None:
        m = self._list.indexOfTopLevelItem(item)
        note = self._workspace.current.result.notes[m]
        hidden = item.checkState(_NAME) == Qt.CheckState.Unchecked
        if hidden != note.hidden:
            self._workspace.set_note(m, hidden=hidden)
        else:
            self._workspace.set_note(m, name=item.text(_NAME).strip() or note.name)

    def _toggle(self, decision: str) -> None:
        run = self._workspace.current
        undo = run.result.notes[run.selected].decision == decision
        self._workspace.set_note(run.selected, decision="undecided" if undo else decision)


def _verdict(found: Assessment | None, testing: bool) -> str:
    if found is None:
        return "testing…" if testing else "not tested"
    return "field-wide" if found.field_wide and found.verdict == "synchronous" else found.verdict
