"""Opening the widget in a viewer."""

from typing import Any

import napari
from qtpy.QtCore import QTimer

from napari_lemonade.plugin.runs.run import tag_of
from napari_lemonade.plugin.source.cells import layer_cells


def dock_when_shown(viewer: napari.Viewer) -> None:
    """Open the widget once the layers that a reader is about to return are in `viewer`."""

    def dock() -> None:
        if any(tag_of(layer) or layer_cells(layer) for layer in viewer.layers):
            dock_widget(viewer)

    QTimer.singleShot(0, dock)


def dock_with_table(viewer: napari.Viewer, path: str) -> None:
    """Open the widget and this table, once a reader's layers are in `viewer`."""
    QTimer.singleShot(0, lambda: dock_widget(viewer).open_table(path))


def dock_widget(viewer: napari.Viewer) -> Any:
    """The viewer's one widget, which is opened, or shown again if it was hidden."""
    dock, widget = viewer.window.add_plugin_dock_widget("napari-lemonade", "LeMoNADe")
    dock.show()
    dock.raise_()
    return widget
