"""Making a viewer show a run as it now is."""

from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from vispy.gloo import get_current_canvas

from napari_lemonade.plugin.board import Board
from napari_lemonade.plugin.layers import BOARD, is_visible, layer_data, name_of, run_tags
from napari_lemonade.plugin.overlays import OF_ONE_MOTIF, OVERLAYS, overlay_frames
from napari_lemonade.plugin.placement import Placed
from napari_lemonade.plugin.run import Run, Tag, tag_of


def layers_of(viewer: Any, run: Run) -> list[tuple[Tag, Any]]:
    tagged = ((tag_of(layer), layer) for layer in viewer.layers)
    return [(tag, layer) for tag, layer in tagged if tag is not None and tag.run is run]


def source_layer(viewer: Any, run: Run) -> Any:
    images = (layer for layer in viewer.layers if isinstance(layer, Image))
    return next((layer for layer in images if layer.data is run.placement.data), None)


def guard_removal(viewer: Any) -> None:
    """From now on, free a removed layer's graphics in the canvas's own OpenGL context.

    napari 0.9 frees them in whichever is current, which after a repaint is Qt's. With Mesa, a
    layer added later then crashes the program.
    """
    viewer.layers.events.removing.connect(_enter_canvas)


def show_run(viewer: Any, run: Run) -> None:
    """Bring this run to the front, at its first motif's strongest event."""
    source = source_layer(viewer, run)
    for layer in viewer.layers:
        tag = tag_of(layer)
        if tag is not None:
            layer.visible = tag.run is run and is_visible(tag)
        elif isinstance(layer, Image) and layer.ndim > 2 and layer.blending != "additive":
            layer.visible = False  # Another recording would be mistaken for this one.
    if source is not None:
        source.visible = True
    present = {tag for tag, _ in layers_of(viewer, run)}
    with viewer.layers.batched_update():
        for tag in run_tags(run, source is not None):
            if tag not in present:
                _add(viewer, tag)
    show_overlay(viewer, run)
    viewer.dims.ndisplay = 2
    viewer.dims.order = tuple(range(viewer.dims.ndim))
    frame = run.result.grid.start[0]
    if run.result.n_motifs and len(starts := run.events[run.selected]):
        strongest = np.argmax(run.result.activations[run.selected, starts])
        frame = int(run.event_frames(run.peaks[run.selected])[strongest])
    go_to(viewer, run, frame)
    own = [layer for _, layer in layers_of(viewer, run)]
    viewer.layers.selection.active = own[0] if source is None else source
    _look_at(viewer, run, own)


def show_overlay(viewer: Any, run: Run) -> None:
    """Show the run's chosen overlay, up to date, and hide its others."""
    wanted = Tag(run, run.overlay, run.selected if run.overlay in OF_ONE_MOTIF else None)
    layers = [(tag, layer) for tag, layer in layers_of(viewer, run) if tag.role in OVERLAYS]
    possible = run.overlay != "none" and (run.result.n_motifs or run.overlay == "background")
    if possible and wanted not in (tag for tag, _ in layers):
        _add(viewer, wanted)
    for tag, layer in layers:
        if layer.visible != is_visible(tag):
            layer.visible = is_visible(tag)


def update_events(viewer: Any, run: Run) -> None:
    """Redraw only what the selected motif's threshold changes."""
    for tag, layer in layers_of(viewer, run):
        if tag.role == "events":
            layer.data[:] = Board(run).event_marks()
            layer.refresh(extent=False, thumbnail=False)
        elif tag.role == "motif":
            if tag.motif == run.selected:
                _update_overlay(tag, layer)
        elif run.only_events and tag.role in OVERLAYS:
            _update_overlay(tag, layer)


def update_layers(viewer: Any, run: Run, roles: tuple[str, ...] = (*BOARD, *OVERLAYS)) -> None:
    """Redraw these layers, after a change of names, hidden motifs or frame rate."""
    for tag, layer in layers_of(viewer, run):
        if tag.role not in roles:
            continue
        if tag.role in OVERLAYS:
            _update_overlay(tag, layer)
            continue
        layer.data, state, _ = layer_data(tag)
        if tag.role == "names":
            layer.text = state["text"]
        elif tag.role == "activations" and len(layer.data):
            layer.edge_color = state["edge_color"]


def rename_layers(viewer: Any, run: Run, motif: int) -> None:
    for tag, layer in layers_of(viewer, run):
        if tag.motif == motif:
            layer.name = name_of(tag)


def remove_layers(viewer: Any, run: Run) -> None:
    with viewer.layers.batched_update():
        for _, layer in layers_of(viewer, run):
            viewer.layers.remove(layer)


def go_to(viewer: Any, run: Run, frame: int) -> None:
    if viewer.dims.ndim >= len(run.placement.shape):
        point = run.placement.point_of(frame)
        viewer.dims.set_point(list(point), list(point.values()))


def _look_at(viewer: Any, run: Run, layers: list[Any]) -> None:
    """In place of ``fit_to_view``, which fails while a layer with more axes is open."""
    top, left, height, width = run.placement.box
    corners = [[(top, left), (top + height, left + width)]]
    corners += [layer.extent.world[:, -2:] for layer in layers if layer.ndim == 2]
    low, high = np.nanmin(corners, axis=(0, 1)), np.nanmax(corners, axis=(0, 1))
    viewer.scene.camera.center = (0, *(low + high) / 2)
    viewer.scene.camera.zoom = 0.95 * np.min(np.array(viewer.canvas.size) / (high - low))


def _enter_canvas(_: Any) -> None:
    if (canvas := get_current_canvas()) is not None:
        with suppress(RuntimeError):  # Its window has been closed.
            canvas.set_current()


def _update_overlay(tag: Tag, layer: Any) -> None:
    if isinstance(layer.data, Placed):
        layer.data.frames = overlay_frames(tag.run, tag.role, tag.motif)
        if layer.visible:
            layer.refresh(extent=False, thumbnail=False)


def _add(viewer: Any, tag: Tag) -> None:
    layer, selection = Layer.create(*layer_data(tag)), viewer.layers.selection
    own = [viewer.layers.index(other) for _, other in layers_of(viewer, tag.run)]
    active, source = selection.active, source_layer(viewer, tag.run)
    # Just above the source, so that the newest run is the one in sight in the layer list.
    below = own or [len(viewer.layers) - 1 if source is None else viewer.layers.index(source)]
    viewer.layers.insert(min(own) if own and tag.role == "field" else max(below) + 1, layer)
    if active is not None:
        selection.active = active
