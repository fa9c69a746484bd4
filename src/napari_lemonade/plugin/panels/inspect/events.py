"""The selected motif's events: the threshold, stepping through them, adding and deleting."""

from functools import partial

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QLabel, QSlider, QWidget

from napari_lemonade.plugin.panels.controls import Line, button, row, stack, tooltip
from napari_lemonade.plugin.panels.inspect.activation import ActivationPlot
from napari_lemonade.plugin.panels.inspect.weights import WeightsPanel
from napari_lemonade.plugin.panels.keys import step_event
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.workspace import Workspace
from napari_lemonade.result import Result
from napari_lemonade.result.edits import within
from napari_lemonade.views.text import count


class EventsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._slider, self._share = QSlider(Qt.Orientation.Horizontal), QLabel()
        self._where = Line("event")
        self._slider.setObjectName("threshold")
        self._slider.setRange(0, 100)
        self._slider.setToolTip(
            tooltip(
                "This motif's threshold, as a share of its highest activation. The paper's is 70%."
            )
        )
        self._share.setFixedWidth(self._share.fontMetrics().horizontalAdvance("Threshold 100%") + 6)
        self._where.setAlignment(Qt.AlignmentFlag.AlignCenter)
        reset = button(
            workspace,
            "Reset",
            "reset_threshold",
            "The threshold that this run came with.",
            self._reset,
        )
        tip = "Delete the event at the cursor, or add one where there is none."
        self._toggle = button(workspace, "Delete event", "toggle_event", tip, self._add_or_delete)
        self._toggle.setMinimumWidth(self._toggle.sizeHint().width() + 4)
        steps = []
        for text, name, key, direction in (
            ("◀", "previous", ",", -1),
            ("▶", "next", ".", 1),
        ):
            tip = f"Go to the {name} event. Key: {key}"
            steps.append(
                button(workspace, text, name, tip, partial(step_event, workspace, direction))
            )
        stack(
            self,
            ActivationPlot(workspace),
            row(steps[0], self._where, steps[1], self._toggle, stretch=1),
            row(self._share, self._slider, reset, stretch=1),
            WeightsPanel(workspace),
        )
        self._slider.valueChanged.connect(lambda percent: self._set_share(percent / 100))
        workspace.run_changed.connect(self._refresh)
        workspace.threshold_changed.connect(self._refresh)
        workspace.frame_changed.connect(self._locate)
        workspace.stretches_changed.connect(self._locate)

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
        m, starts = run.selected, run.events[run.selected]
        start = _start_at(run, self._workspace.frame)
        self._toggle.setText("Delete event" if start in starts else "Add event")
        if start not in starts:
            missed = start in run.near_misses(m)
            self._where.say("A near miss" if missed else count(len(starts), "event"))
            return
        n = int(np.searchsorted(starts, start))
        onset, stretch = run.event_onsets(m)[n], run.result.stretches_at(m, starts)[n]
        at = f"frame {onset}" if run.result.times is None else f"{run.result.times[onset]:.2f} s"
        pace = "" if (times := f"{stretch:.2g}") == "1" else f", {times}× long"
        self._where.say(f"{n + 1} of {len(starts)}, at {at}{pace}")

    def _add_or_delete(self) -> None:
        run = self._workspace.current
        m, start = run.selected, _start_at(run, self._workspace.frame)
        edit = Result.without_event if start in run.events[m] else Result.with_event
        self._workspace.correct(lambda result: edit(result, m, start))
        self._workspace.set_stretches([])


def _start_at(run: Run, frame: int) -> int:
    """That of the selected motif's event or near miss at the cursor, or else of a new event there.

    A cursor within a marked stretch stands for all of that.
    """
    m, result = run.selected, run.result
    events, misses = run.events[m], run.near_misses(m)
    start = frame - run.onsets[m]
    if marked := [span for span in run.stretches if span[0] <= frame < span[1]]:
        peaks = np.r_[events, misses]
        found = peaks[within(result, m, peaks, marked)]
        start = round(np.mean(marked[0]) - 0.5 - np.mean(result.extents[m]))
    else:
        gaps = np.abs(result.frames_at(m, misses, run.onsets[m]) - frame)
        ends = run.event_spans(m, result.extents[m])[:, 1]
        onsets = run.event_onsets(m)
        under_way = events[(onsets <= frame) & (frame <= np.maximum(ends, onsets))][::-1]
        found = np.r_[misses[gaps == 0], under_way, misses[gaps <= result.lengths[m] / 4]]
    if len(found):
        return int(found[0])
    return int(np.clip(start, result.grid.start[0], result.grid.stop[0] - 1))
