"""Run, Pause and Stop, with the progress of whichever job is running, and the message line."""

from collections.abc import Callable

import numpy as np
from qtpy.QtWidgets import QLabel, QProgressBar, QWidget

from napari_lemonade.monitor import Progress
from napari_lemonade.plugin.panels.controls import (
    Text,
    button,
    highlight,
    pixmap,
    plot,
    restyle,
    row,
    stack,
)
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.plugin.worker.compute import OnDevice
from napari_lemonade.views.palette import tint

_HEIGHT = 64  # of the loss curve and the preview
_STEPS = 1000  # of the bar


class ProgressPanel(QWidget):
    def __init__(self, workspace: Workspace, run: Callable[[], None]) -> None:
        super().__init__()
        self._workspace, self._jobs = workspace, workspace.jobs
        self._losses: list[tuple[int, float]] = []
        self._device = ""
        self._message, self._status, self._bar = Text("message"), Text("status"), QProgressBar()
        self._bar.setObjectName("bar")
        self._bar.setTextVisible(False)
        self._bar.setFixedHeight(8)
        self._loss, self._preview = plot("loss", _HEIGHT), QLabel()
        self._loss.setToolTip("The loss at each training step")
        self._loss.setMinimumWidth(90)
        for side in ("left", "bottom"):
            self._loss.hideAxis(side)
        self._curve = self._loss.plot()
        self._preview.setObjectName("preview")
        self._training = row(self._loss, self._preview, stretch=0)
        self._run = button(
            workspace, "Run", "run", "Find motifs, with the settings under Find.", run
        )
        highlight(self._run, more="QPushButton { font-weight: bold; padding: 7px; }")
        self._pause = button(workspace, "Pause", "pause", "Pause, or go on.", self._toggle_pause)
        self._stop = button(
            workspace,
            "Stop",
            "stop",
            "Stop. Training keeps what it has learnt.",
            self._request_stop,
        )
        buttons = row(self._run, self._pause, self._stop, stretch=0)
        stack(self, self._message, self._training, self._status, self._bar, buttons)

        workspace.said.connect(self._message.say)
        workspace.theme_changed.connect(self._restyle)
        self._jobs.started.connect(self._begin)
        self._jobs.progressed.connect(self._show)
        self._jobs.busy_changed.connect(self._set_busy)
        self._restyle()
        self._set_busy(False)

    def _restyle(self) -> None:
        self._curve.setPen(restyle(self._loss, self._workspace))

    def _set_busy(self, busy: bool) -> None:
        self._run.setEnabled(not busy)
        for widget in (self._pause, self._stop, self._bar):
            widget.setVisible(busy)
            widget.setEnabled(busy)
        if not busy:
            self._training.hide()
            self._status.say("")
            self.updateGeometry()

    def _begin(self, title: str) -> None:
        self._losses, self._device = [], ""
        self._training.hide()
        self._preview.clear()
        self._pause.setText("Pause")
        self._bar.setRange(0, 0)
        self._status.say(f"{title}…")

    def _show(self, reports: list[Progress]) -> None:
        for report in reports:
            if isinstance(report, OnDevice):
                self._device = report.device
            if report.loss is not None:
                if self._losses and report.done <= self._losses[-1][0]:
                    self._losses = []  # the next of several fits
                self._losses.append((report.done, report.loss))
        if any(r.loss is not None for r in reports):
            self._curve.setData(np.array(self._losses))
            self._training.show()
        previews = [report.preview for report in reports if report.preview is not None]
        # Cells without footprints come as a single row, which is no picture.
        if previews and len(previews[-1]) and previews[-1].shape[1] > 1:
            self._preview.setPixmap(pixmap(_contact_sheet(previews[-1]), 230, _HEIGHT))
        last, monitor = reports[-1], self._jobs.monitor
        if last.share is not None:
            self._bar.setRange(0, _STEPS)
            self._bar.setValue(round(_STEPS * last.share))
        if monitor is not None and not (monitor.paused or monitor.stopped):
            self._status.say(self._describe(last))

    def _describe(self, report: Progress) -> str:
        text, left = report.stage, report.seconds_left
        if report.loss is not None and self._device:
            text += f" on {self._device}"
        return f"{text}…" if left is None else f"{text}. About {_duration(left)} left in all."

    def _toggle_pause(self) -> None:
        if (monitor := self._jobs.monitor) is not None:
            (monitor.resume if monitor.paused else monitor.pause)()
            self._pause.setText("Resume" if monitor.paused else "Pause")
            self._status.say("Paused." if monitor.paused else "Resuming…")

    def _request_stop(self) -> None:
        if (monitor := self._jobs.monitor) is not None:
            monitor.stop()
            self._pause.setEnabled(False)
            self._status.say("Stopping…")


def _contact_sheet(images: np.ndarray) -> np.ndarray:
    tiles = [tint(image, m) for m, image in enumerate(images[:6])]
    return np.hstack([np.pad(tile, ((0, 0), (0, 1), (0, 0)), constant_values=90) for tile in tiles])


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
