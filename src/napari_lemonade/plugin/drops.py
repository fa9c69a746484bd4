"""Taking dropped tables, of behaviour or of traces, while the widget is open.

napari picks readers by file name alone, so a reader of ``*.csv`` would put a question before every
drop of points or shapes. Here a table is known by its content, and all else is left to napari.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget

from napari_lemonade.behaviour.opening import SUFFIXES, is_table
from napari_lemonade.cells.opening import is_cells
from napari_lemonade.plugin.qt import Signal


class TableDrops(QObject):
    """On the `widget` itself, any file with a table's suffix is taken."""

    dropped = Signal(str)

    def __init__(self, widget: Any) -> None:
        super().__init__(widget)
        self._watched: list[Any] = []
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)

    def watch(self, window: Any) -> None:
        """Follow drops on the canvas of this main window, or with None, stop."""
        for part in self._watched:
            with suppress(RuntimeError):  # The window has gone.
                part.removeEventFilter(self)
        parts = window.centralWidget().findChildren(QWidget) if window else []
        self._watched = [part for part in parts if part.acceptDrops()]
        for part in self._watched:
            part.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        paths, widget = [url.toLocalFile() for url in event.mimeData().urls()], self.parent()
        suffixes = {Path(path).suffix.lower() for path in paths}
        if not (paths and suffixes <= set(SUFFIXES)):
            return False
        known = (is_table(path) or is_cells(path) for path in paths)
        if watched is not widget and (".nwb" in suffixes or not all(known)):
            return False
        event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            for path in paths:
                self.dropped.emit(path)
        return True
