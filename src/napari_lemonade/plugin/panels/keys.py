"""Stepping through time, and undoing, from the keyboard."""

from functools import partial
from typing import Any

from napari.layers import Labels
from qtpy.QtCore import QObject, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QWidget

from napari_lemonade.plugin.qt import QShortcut
from napari_lemonade.plugin.runs.workspace import Workspace


def bind_keys(workspace: Workspace, owner: QWidget) -> None:
    """The arrows are left to napari elsewhere, and to an input that is being typed in."""
    for key, direction in (("Left", -1), ("Right", 1)):
        shortcut = QShortcut(QKeySequence(key), owner)
        shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        shortcut.activated.connect(partial(step_frame, workspace, direction))


def bind_event_keys(workspace: Workspace, owner: QWidget) -> None:
    """These work in the whole window."""
    for key, direction in ((",", -1), (".", 1)):
        QShortcut(QKeySequence(key), owner).activated.connect(
            partial(step_event, workspace, direction)
        )


class UndoKeys(QObject):
    """These work in the whole window, but a Labels layer that is selected keeps its own undo."""

    def __init__(self, workspace: Workspace, owner: Any) -> None:
        super().__init__(owner)
        self._workspace = workspace
        self._keys = [QShortcut(QKeySequence(key), owner) for key in ("Ctrl+Z", "Ctrl+Shift+Z")]
        for key, forward in zip(self._keys, (False, True), strict=True):
            key.activated.connect(partial(_travel, workspace, forward))
        workspace.attached.connect(self._listen)

    def _listen(self, attached: bool) -> None:
        event = self._workspace.viewer.layers.selection.events.active
        (event.connect if attached else event.disconnect)(self._follow)
        self._follow()

    def _follow(self, _: Any = None) -> None:
        painting = isinstance(self._workspace.viewer.layers.selection.active, Labels)
        for key in self._keys:
            key.setEnabled(not painting)


def _travel(workspace: Workspace, forward: bool) -> None:
    if workspace.on_stage:
        with workspace.refusals():
            workspace.travel(forward)


def step_frame(workspace: Workspace, direction: int) -> None:
    if (run := workspace.run) is not None:
        last = run.result.activations.shape[1] - 1
        workspace.go_to(min(max(workspace.frame + direction, 0), last))


def step_event(workspace: Workspace, direction: int) -> None:
    """Go to where the next or the previous event starts, wrapping round at the ends."""
    if (run := workspace.run) is None or not run.result.n_motifs:
        return
    if not len(onsets := run.event_onsets(run.selected)):
        workspace.say("This motif has no events. Lower its threshold.")
        return
    ahead = onsets[(onsets - workspace.frame) * direction > 0]
    workspace.go_to(int((ahead if len(ahead) else onsets)[0 if direction > 0 else -1]))
