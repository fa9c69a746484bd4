"""The selected motif's events: setting the threshold, and stepping from one to the next."""

from functools import partial

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QLabel, QSlider, QWidget

from napari_lemonade.plugin.panels.activation import ActivationPlot
from napari_lemonade.plugin.panels.controls import button, row, stack, tooltip
from napari_lemonade.plugin.panels.keys import step_event
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.result.events import PAPER_THRESHOLD
from napari_lemonade.views.text import count


class EventsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._slider, self._share, self._where = (
            QSlider(Qt.Orientation.Horizontal),
            QLabel(),
            QLabel(),
        )
        self._slider.setObjectName("threshold")
        self._slider.setRange(0, 100)
        self._slider.setToolTip(
            tooltip("This motif's threshold, as a share of its highest activation.")
        )
        self._share.setFixedWidth(self._share.fontMetrics().horizontalAdvance("Threshold 100%") + 6)
        self._where.setObjectName("event")
        self._where.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._where.setMinimumWidth(100)
        reset = button(
            workspace,
            "Reset",
            "reset_threshold",
            "The threshold that this run came with.",
            self._reset,
        )
        tip = "The paper's threshold: 70% of the highest activation."
        paper = button(
            workspace, "70%", "paper_threshold", tip, partial(self._set_share, PAPER_THRESHOLD)
        )
        steps = []
        for text, name, key, direction in (
            ("◀ Previous", "previous", ",", -1),
            ("Next ▶", "next", ".", 1),
        ):
            tip = f"Go to the {name} event. Key: {key}"
            steps.append(
                button(workspace, text, name, tip, partial(step_event, workspace, direction))
            )
        stack(
            self,
            ActivationPlot(workspace),
            row(self._share, self._slider, reset, paper, stretch=1),
            row(steps[0], self._where, steps[1], stretch=1),
        )
        self._slider.valueChanged.connect(lambda percent: self._set_share(percent / 100))
        workspace.run_changed.connect(self._refresh)
        workspace.threshold_changed.connect(self._refresh)
        workspace.frame_changed.connect(self._locate)

    def _highest(self) -> float:
        run = self._workspace.current
        return float(run.result.activations[run.selected].max())

    def _set_share(self, share: float) -> None:
        self._workspace.set_threshold(share * self._highest())

    def _reset(self) -> None:
        run = self._workspace.current
        self._workspace.set_threshold(run.first_thresholds[run.selected])

    def _refresh(self) -> None:
        run = self._workspace.run
        if run is None or not run.result.n_motifs:
            return
        percent = round(
            min(100 * float(run.result.thresholds[run.selected]) / (self._highest() or 1), 101)
        )
        with QSignalBlocker(self._slider):
            self._slider.setValue(percent)
        self._share.setText(f"Threshold {percent}%" if percent <= 100 else "Above all")
        self._locate()

    def _locate(self) -> None:
        """Name the event that the viewer is in."""
        run = self._workspace.run
        if run is None or not run.result.n_motifs:
            return
        starts, frame = run.events[run.selected], self._workspace.frame
        n = int(np.searchsorted(run.event_onsets(run.selected), frame, "right")) - 1
        stretches = run.result.stretches_at(run.selected, starts)
        if n < 0 or frame > run.event_spans(run.selected, run.result.extents[run.selected])[n, 1]:
            self._where.setText(count(len(starts), "event"))
            return
        onset = run.event_onsets(run.selected)[n]
        at = f"frame {onset}" if run.result.times is None else f"{run.result.times[onset]:.2f} s"
        pace = "" if (times := f"{stretches[n]:.2g}") == "1" else f", {times}× long"
        self._where.setText(f"{n + 1} of {len(starts)}, at {at}{pace}")
