"""Small windows for one view each. Several can be open, to compare motifs or runs."""

from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDialog, QLabel, QPushButton, QSlider, QWidget

from napari_lemonade.plugin.panels.controls import button, pixmap, row, stack
from napari_lemonade.plugin.panels.files import FIGURES, ask_file
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.result import Result
from napari_lemonade.views.motif import flat, own_frames
from napari_lemonade.views.palette import tint
from napari_lemonade.views.text import lag, short

_SIDE = 420  # pixels
_PLAY_MS = 100  # Real time is too fast to follow.


class FigureWindow(QDialog):
    def __init__(self, workspace: Workspace, figure: Any, parent: QWidget) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg

        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(figure.get_suptitle())
        self.figure = figure
        save = button(workspace, "Save…", "save_view", "As PNG, SVG or PDF.", self._save)
        stack(
            self, FigureCanvasQTAgg(figure), row(QWidget(), save, stretch=0), margin=4
        ).setStretch(0, 1)

    def _save(self) -> None:
        from napari_lemonade.export.drawing import save_figure

        if path := ask_file(self, "Save the figure", "view.png", FIGURES):
            save_figure(self.figure, path)


class PlayerWindow(QDialog):
    """Plays a motif in a loop."""

    def __init__(self, result: Result, motif: int, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(short(result.notes[motif].name))
        self._frames = tint(flat(result, own_frames(result, motif)), motif)
        self._times = [lag(result, motif, frame) for frame in range(len(self._frames))]
        self.picture, self._time, self._timer = QLabel(), QLabel(), QTimer(self)
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._time.setMinimumWidth(70)
        self.slider, self._pause = QSlider(Qt.Orientation.Horizontal), QPushButton("Pause")
        self.slider.setMaximum(len(self._frames) - 1)
        self._pause.setCheckable(True)
        stack(self, self.picture, row(self._pause, self.slider, self._time, stretch=1), margin=6)
        self.slider.valueChanged.connect(self._show)
        self._timer.timeout.connect(self._advance)
        self._timer.start(_PLAY_MS)
        self._show(0)

    def _advance(self) -> None:
        if not (self._pause.isChecked() or self.slider.isSliderDown()):
            self.slider.setValue((self.slider.value() + 1) % len(self._frames))

    def _show(self, frame: int) -> None:
        self.picture.setPixmap(pixmap(self._frames[frame], _SIDE, _SIDE))
        self._time.setText(self._times[frame])
