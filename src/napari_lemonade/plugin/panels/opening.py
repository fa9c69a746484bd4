"""Opening a file that needs more than a drop can say."""

import re
from typing import Any

from napari.layers import Layer
from qtpy.QtWidgets import QFileDialog, QLineEdit, QWidget

from napari_lemonade.plugin.panels.controls import button, form, tooltip
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.source.videos import recording_layer
from napari_lemonade.video import open_stack

_OPTIONS = {
    "axes": (
        "Stored axes",
        "YXT, TZ5YX, …",
        "One letter per stored axis, where the file has none or wrong ones. "
        "TZ5YX separates five interleaved planes.",
    ),
    "frame_shape": (
        "Frame size",
        "height x width",
        "For suite2p's data.bin, which does not store it.",
    ),
    "dataset": ("Dataset", "", "Which video to take from a file that holds several."),
}


class OpeningPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._viewer, self._inputs, layout = workspace.viewer, {}, form(self)
        for name, (label, example, tip) in _OPTIONS.items():
            entry = self._inputs[name] = QLineEdit()
            entry.setObjectName(name)
            entry.setPlaceholderText(example)
            entry.setToolTip(tooltip(tip))
            layout.addRow(label, entry)
        tip = "Open a file, or several as one recording, with the three options above."
        layout.addRow(button(workspace, "Open with options…", "open", tip, self._open))

    def _open(self) -> None:
        options: dict[str, Any] = {
            n: entry.text().strip() or None for n, entry in self._inputs.items()
        }
        if size := re.fullmatch(r"(\d+)\D+(\d+)", options["frame_shape"] or ""):
            options["frame_shape"] = (int(size[1]), int(size[2]))
        if paths := QFileDialog.getOpenFileNames(self, "Open a recording")[0]:
            self._viewer.add_layer(Layer.create(*recording_layer(open_stack(paths, **options))))
