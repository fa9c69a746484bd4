"""Opening a file that needs more than a drop can say."""

import re
from typing import Any

from qtpy.QtWidgets import QCheckBox, QFileDialog, QLineEdit, QWidget

from napari_lemonade.plugin.panels.controls import Choice, button, form, parse_rate, row, tooltip
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker import start

_OPTIONS = {
    "axes": (
        "Stored axes",
        "YXT, TZ5YX, …",
        "One letter per stored axis, where the file has none or wrong ones. "
        "TZ5YX separates five interleaved planes. For traces, TN is frames by cells, "
        "and NT cells by frames.",
    ),
    "frame_shape": (
        "Frame size",
        "height x width",
        "For suite2p's data.bin, if no ops.npy lies beside it.",
    ),
    "dataset": ("Dataset", "", "Which video or traces to take from a file that holds several."),
    "stored_rate": ("Rate (Hz)", "", "For a file that cannot be read without its frame rate."),
}
_KINDS = [("As understood", None), ("Calcium traces", "calcium"), ("Spikes", "spikes")]


class OpeningPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._inputs, layout = workspace, {}, form(self)
        for name, (label, example, tip) in _OPTIONS.items():
            entry = self._inputs[name] = QLineEdit()
            entry.setObjectName(name)
            entry.setPlaceholderText(example)
            entry.setToolTip(tooltip(tip))
            layout.addRow(label, entry)
        self._kind = Choice("kind", "Open the file as cells' traces, of calcium or of spikes.")
        self._kind.offer(_KINDS, None)
        self._gaps = QCheckBox("Fill gaps")
        self._gaps.setObjectName("fill_gaps")
        self._gaps.setToolTip(tooltip("Bridge the frames in which a trace is NaN or empty."))
        layout.addRow("Kind", row(self._kind, self._gaps, stretch=0))
        tip = "Open a video, several as one recording, or a file of cells, with the options above."
        layout.addRow(button(workspace, "Open with options…", "open", tip, self._open))

    def _open(self) -> None:
        options: dict[str, Any] = {
            n: entry.text().strip() or None for n, entry in self._inputs.items()
        }
        if size := re.fullmatch(r"(\d+)\D+(\d+)", options["frame_shape"] or ""):
            options["frame_shape"] = (int(size[1]), int(size[2]))
        options["frame_rate"] = parse_rate(options.pop("stored_rate") or "")
        options |= {"kind": self._kind.value, "fill_gaps": self._gaps.isChecked()}
        if paths := QFileDialog.getOpenFileNames(self, "Open a recording or its cells")[0]:
            start.open_files(self._workspace, paths, options)
