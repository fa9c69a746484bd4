"""Opening the widget in a viewer."""

import napari
from qtpy.QtCore import QTimer

from napari_lemonade.plugin.runs.run import tag_of


def dock_when_shown(viewer: napari.Viewer) -> None:
    """Open the widget once the layers that a reader is about to return are in `viewer`."""

    def dock() -> None:
        if any(map(tag_of, viewer.layers)):
            dock_widget(viewer)

    QTimer.singleShot(0, dock)


def dock_widget(viewer: napari.Viewer) -> None:
    viewer.window.add_plugin_dock_widget("napari-lemonade", "LeMoNADe")
