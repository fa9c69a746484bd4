"""Asking where to save, and asking before anything is overwritten."""

import re
from collections.abc import Sequence
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

FIGURES = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"


def ask_file(parent: QWidget, title: str, suggestion: str, kinds: str) -> Path | None:
    """A path with one of the suffixes in the filter `kinds`, or None if the user backs out."""
    name, kind = QFileDialog.getSaveFileName(parent, title, suggestion, kinds)
    if not name:
        return None
    if Path(name).suffix.lower() in re.findall(r"\*(\.\w+)", kinds):
        return Path(name)
    # The dialog has asked about the name as typed, not about this one.
    path = Path(name + re.findall(r"\*(\.\w+)", kind or kinds)[0])
    return path if may_overwrite(parent, [path]) else None


def may_overwrite(parent: QWidget, paths: Sequence[Path]) -> bool:
    taken = [path.name for path in paths if path.exists()]
    if not taken:
        return True
    listed = ", ".join(taken[:6]) + (f" and {len(taken) - 6} more" if taken[6:] else "")
    buttons = QMessageBox.StandardButton
    question = f"Replace {listed} in {paths[0].parent}?"
    box = QMessageBox(
        QMessageBox.Icon.Question, "Replace files", question, buttons.Yes | buttons.No, parent
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(buttons.No)
    return bool(box.exec() == buttons.Yes)


def file_stem(text: str) -> str:
    """A user's text as a file name that every system takes."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", text).strip(" .")[:80] or "motifs"
