"""Choosing what lies over the video, and opening the views of the selected motif."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QMenu, QPushButton, QWidget

from napari_lemonade.plugin.canvas.overlays import offered_overlays
from napari_lemonade.plugin.dock.dock import PlotDock
from napari_lemonade.plugin.panels.controls import Choice, row, stack, tooltip
from napari_lemonade.plugin.panels.inspect.windows import FigureWindow, PlayerWindow
from napari_lemonade.plugin.runs.workspace import Workspace

_AVERAGE = "Average of the raw video"


class ViewsPanel(QWidget):
    def __init__(self, workspace: Workspace, plots: PlotDock) -> None:
        super().__init__()
        self._workspace = workspace
        self._overlay = Choice("overlay", "What is laid over the video.")
        self._only = QCheckBox("Reconstruct only the events")
        self._only.setObjectName("only_events")
        self._only.setToolTip(
            tooltip("Leave activations below the thresholds out of the reconstructions.")
        )
        self._open, menu = QPushButton("More views"), QMenu(self)
        menu.setObjectName("views")
        self._of_places: list[Any] = [
            menu.addAction(title, partial(self._request, view))
            for title, view in (
                ("Play this motif", self._play),
                ("Difference from synchronous firing", self._difference),
            )
        ]
        self._of_pixels: Any = menu.addAction(_AVERAGE, partial(self._request, self._average))
        menu.addAction("Raster", plots.open)
        self._open.setMenu(menu)
        stack(self, row(self._overlay, self._open, stretch=0), self._only)
        self._overlay.currentIndexChanged.connect(self._choose_overlay)
        self._only.toggled.connect(workspace.set_only_events)
        workspace.run_changed.connect(self._refresh)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is not None:
            roles, pixels = offered_overlays(run), run.result.source.kind == "video"
            self._overlay.offer([(title, role) for role, title in roles.items()], run.overlay)
            self._overlay.setVisible(bool(roles))
            for action in self._of_places:
                action.setVisible(run.result.located)
            self._of_pixels.setEnabled(pixels)
            self._of_pixels.setText(_AVERAGE + " (needs its pixels)" * (not pixels))
            self._open.setVisible(run.result.n_motifs > 0)
            self._only.setVisible(run.overlay in ("colour", "part", "reconstruction", "residual"))
            with QSignalBlocker(self._only):
                self._only.setChecked(run.only_events)

    def _choose_overlay(self) -> None:
        with self._workspace.refusals():
            self._workspace.set_overlay(self._overlay.value)

    def _request(self, view: Callable[[], None]) -> None:
        with self._workspace.refusals():
            view()

    def _play(self) -> None:
        run = self._workspace.current
        PlayerWindow(run.result, run.selected, self).show()

    def _difference(self) -> None:
        run = self._workspace.current
        self._show(
            run.result.notes[run.selected].name, _figures().difference(run.result, run.selected)
        )

    def _average(self) -> None:
        run = self._workspace.current
        work = partial(_figures().average, run.result, run.selected, run.steadied())
        show = partial(self._show, run.result.notes[run.selected].name)
        self._workspace.jobs.start("Averaging the events", work, show)

    def _show(self, name: str, strip: Any) -> None:
        FigureWindow(self._workspace, _figures().strip_figure(strip, name), self).show()


def _figures() -> Any:
    """Imported on first use, as matplotlib is slow to load."""
    return import_module("napari_lemonade.export.figures")
