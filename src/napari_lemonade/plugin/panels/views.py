"""Choosing what lies over the video, and opening the views of the selected motif."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from napari.layers import Labels
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QLabel, QMenu, QPushButton, QWidget

from napari_lemonade.plugin.overlays import OVERLAYS
from napari_lemonade.plugin.panels.controls import Choice, row, stack, tooltip
from napari_lemonade.plugin.panels.windows import FigureWindow, PlayerWindow
from napari_lemonade.plugin.regions import labels_on_source
from napari_lemonade.plugin.workspace import Workspace
from napari_lemonade.views.raster import rasters
from napari_lemonade.views.text import short

_QUICK = {
    "Filmstrip": "filmstrip_figure",
    "Latency map": "latency_figure",
    "Difference from synchronous firing": "difference_figure",
}


class ViewsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._overlay = Choice("overlay", "What is laid over the video.")
        self._only = QCheckBox("Reconstruct only the events")
        self._only.setObjectName("only_events")
        self._only.setToolTip(
            tooltip("Leave activations below the thresholds out of the reconstructions.")
        )
        self._open, self._menu = QPushButton("View this motif"), QMenu(self)
        self._menu.setObjectName("views")
        self._open.setMenu(self._menu)
        self._of_motifs = row(self._only, self._open, stretch=1)
        stack(self, row(QLabel("Overlay"), self._overlay, stretch=1), self._of_motifs)
        self._overlay.currentIndexChanged.connect(self._choose_overlay)
        self._only.toggled.connect(workspace.set_only_events)
        workspace.run_changed.connect(self._refresh)
        workspace.layers_changed.connect(self._list_views)

    def _refresh(self) -> None:
        if (run := self._workspace.run) is not None:
            roles = OVERLAYS if run.result.n_motifs else ("none", "background")
            self._overlay.offer([(OVERLAYS[role], role) for role in roles], run.overlay)
            self._of_motifs.setVisible(run.result.n_motifs > 0)
            with QSignalBlocker(self._only):
                self._only.setChecked(run.only_events)

    def _choose_overlay(self) -> None:
        with self._workspace.refusals():
            self._workspace.set_overlay(self._overlay.value)

    def _list_views(self) -> None:
        views: list[tuple[str, Callable[[], None]]] = [("Play", self._play)]
        views += [(title, partial(self._draw, name)) for title, name in _QUICK.items()]
        views += [
            ("Average of the raw video", self._average),
            ("Raster of its own regions", self._raster),
        ]
        for layer in self._workspace.viewer.layers:
            if isinstance(layer, Labels):
                name = short(layer.name).replace("&", "&&")
                views.append((f"Raster of the cells in {name}", partial(self._raster, layer)))
        self._menu.clear()
        for title, view in views:
            self._menu.addAction(title, partial(self._request, view))

    def _request(self, view: Callable[[], None]) -> None:
        with self._workspace.refusals():
            view()

    def _play(self) -> None:
        run = self._workspace.current
        PlayerWindow(run.result, run.selected, self).show()

    def _draw(self, name: str) -> None:
        run = self._workspace.current
        self._show(getattr(_figures(), name)(run.result, run.selected))

    def _average(self) -> None:
        run = self._workspace.current
        work = partial(_figures().average_figure, run.result, run.selected, run.steadied())
        self._workspace.jobs.start("Averaging the events", work, self._show)

    def _raster(self, layer: Labels | None = None) -> None:
        run = self._workspace.current
        result, m, data = run.result, run.selected, run.video and run.steadied()
        labels = None if layer is None else labels_on_source(layer, run.placement)
        self._workspace.jobs.start(
            "Tracing the cells",
            partial(rasters, result, [m], data, labels),
            lambda found: self._show(
                _figures().raster_figure(result, m, found[0], labels is not None)
            ),
        )

    def _show(self, figure: Any) -> None:
        FigureWindow(self._workspace, figure, self).show()


def _figures() -> Any:
    """Imported on first use, as matplotlib is slow to load."""
    return import_module("napari_lemonade.export.figures")
