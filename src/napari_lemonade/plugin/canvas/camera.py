"""Keeping all of a run in view, until the user looks elsewhere."""

from typing import Any

import numpy as np
from qtpy.QtCore import QObject

from napari_lemonade.plugin.canvas.display import layers_of
from napari_lemonade.plugin.qt import later
from napari_lemonade.plugin.runs.run import Run


class Framing(QObject):
    """The canvas shrinks as docks open, which may be well after a run was shown."""

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._centre = viewer, np.full(2, np.nan)
        self._run: Run | None = None
        self._video: Any = None
        self._soon = later(self, self._fit)

    def look_at(self, run: Run | None, video: Any = None) -> None:
        """At a run, or else at the layer of a video."""
        self._run, self._video = run, video
        self._fit()

    def look_again(self) -> None:
        """Once napari has made its own changes to the view."""
        self._soon.start()

    def on_resize(self, _: Any) -> None:
        camera = self._viewer.scene.camera
        if np.abs(camera.center[-2:] - self._centre).max() * camera.zoom < 2:
            self.look_again()

    def _fit(self) -> None:
        """In place of ``fit_to_view``, which fails while a layer with more axes is open."""
        viewer, run = self._viewer, self._run
        own = [layer for _, layer in layers_of(viewer, run)] if run else []
        own = [layer for layer in own if layer.ndim == 2 and layer.visible]
        own += [self._video] * (self._video in viewer.layers)
        if corners := [layer.extent.world[:, -2:] for layer in own]:
            low, high = np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))
            size, self._centre = (
                np.array(viewer.canvas.viewbox_size(viewer.layers)),
                (low + high) / 2,
            )
            viewer.scene.camera.center = (0, *self._centre)
            viewer.scene.camera.zoom = 0.97 * np.min(
                size.clip(min=1) / np.maximum(high - low, 1e-12)
            )
