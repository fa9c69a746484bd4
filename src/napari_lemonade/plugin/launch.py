"""Opening napari with the widget docked."""

import os
from collections.abc import Sequence
from typing import Any

import napari
from napari.layers import Layer

from napari_lemonade.plugin.docking import dock_widget
from napari_lemonade.plugin.reader import read_layers, split_table
from napari_lemonade.plugin.sample import sample_layers
from napari_lemonade.plugin.source.opening import open_layer


def launch(
    paths: Sequence[str] = (), *, sample: bool = False, open_options: dict[str, Any] | None = None
) -> None:
    """`open_viewer`, and then run until the window is closed."""
    viewer = open_viewer(paths, sample=sample, open_options=open_options)
    viewer.show()
    napari.run()


def open_viewer(
    paths: Sequence[str] = (), *, sample: bool = False, open_options: dict[str, Any] | None = None
) -> napari.Viewer:
    """Return a viewer with the widget docked, and the files or the sample loaded.

    Several video files are one recording. `open_options` are those of `open_video` or
    `open_cells`. A file that cannot be opened raises `LemonadeError` before any window appears.
    """
    layers = sample_layers() if sample else []
    table, paths = split_table([os.fspath(path) for path in paths])
    if paths and open_options:
        layers.append(open_layer(paths, open_options))
    elif paths:
        layers += read_layers(paths)
    viewer = napari.Viewer()
    for layer in layers:
        viewer.add_layer(Layer.create(*layer))
    widget = dock_widget(viewer)
    if table:
        widget.open_table(table)
    return viewer
