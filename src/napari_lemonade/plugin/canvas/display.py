"""Making a viewer show a run as it now is. Only the run on show has layers."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Layer

from napari_lemonade.plugin.canvas.layers import ORDER, PICTURES, is_visible, layer_data, run_tags
from napari_lemonade.plugin.canvas.overlays import VIDEOS, motif_style, overlay_frames
from napari_lemonade.plugin.canvas.traces import Traces
from napari_lemonade.plugin.runs.run import TAG, Run, Tag, tag_of
from napari_lemonade.plugin.source.placement import TRANSFORMS, Placed

_drawn: WeakKeyDictionary[Any, tuple[Any, ...]] = WeakKeyDictionary()  # by layer: its `_looks`


def layers_of(viewer: Any, run: Run) -> list[tuple[Tag, Any]]:
    tagged = ((tag_of(layer), layer) for layer in viewer.layers)
    return [(tag, layer) for tag, layer in tagged if tag is not None and tag.run is run]


def source_layer(viewer: Any, run: Run) -> Any:
    images = (layer for layer in viewer.layers if isinstance(layer, Image))
    return next((layer for layer in images if layer.data is run.placement.data), None)


def covers(layer: Any) -> bool:
    """Whether this is a recording that would hide another beneath it, or be mistaken for it."""
    is_video = isinstance(layer, Image) and layer.ndim > 2 and not tag_of(layer)
    return is_video and layer.visible and layer.blending != "additive"


def guard_removal(viewer: Any) -> None:
    """From now on, free a removed layer's graphics in the canvas's own OpenGL context.

    napari 0.9 frees them in whichever is current, which after a repaint is Qt's or another
    viewer's. With Mesa, a layer added later then crashes the program.
    """
    canvas = viewer.window._qt_viewer.canvas._scene_canvas  # napari has no public way to it
    viewer.layers.events.removing.connect(canvas.set_current)


def show_video(viewer: Any, source: Any) -> None:
    """Bring this recording into view, or none, and hide the others and their runs."""
    if source is not None:
        source.visible = True
    for layer in viewer.layers:
        tag = tag_of(layer)
        foreign = tag and (source is None or tag.run.placement.data is not source.data)
        if layer is not source and (covers(layer) or foreign):
            layer.visible = False


def show_run(viewer: Any, run: Run) -> None:
    source = source_layer(viewer, run)
    show_video(viewer, source)
    wanted = run_tags(run, source is not None)
    missing = {tag.role for tag in wanted} - {tag.role for tag, _ in layers_of(viewer, run)}
    with viewer.layers.batched_update():
        for layer in list(viewer.layers):
            tag = tag_of(layer)
            if tag is None or (tag.run is run and (run.result.n_motifs or tag in wanted)):
                continue
            if tag.role in PICTURES and tag.role in missing:  # Removing a layer is slow.
                layer.metadata[TAG] = Tag(run, tag.role)
                missing.remove(tag.role)
            else:
                viewer.layers.remove(layer)
        for tag in wanted:
            if tag.role in missing:
                _add(viewer, tag)
    _stack(viewer, run)
    update(viewer, run, (*PICTURES, *VIDEOS))
    for tag, layer in layers_of(viewer, run):
        layer.visible = is_visible(tag)
    viewer.dims.ndisplay = 2
    viewer.dims.order = tuple(range(viewer.dims.ndim))
    viewer.layers.selection.active = layers_of(viewer, run)[0][1] if source is None else source


def show_edit(viewer: Any, run: Run) -> bool:
    """Follow a change of the run's motifs. True if it has gained its first, or lost its last."""
    own = layers_of(viewer, run)
    turned = any(tag.role == "motifs" for tag, _ in own) != bool(run.result.n_motifs)
    if turned:
        show_run(viewer, run)
    else:
        update(viewer, run, VIDEOS)
        show_overlay(viewer, run)
    return turned


def show_overlay(viewer: Any, run: Run) -> None:
    """Show the run's chosen overlay, and hide its others."""
    layers = [(tag, layer) for tag, layer in layers_of(viewer, run) if tag.role in VIDEOS]
    if run.overlay in VIDEOS and run.overlay not in (tag.role for tag, _ in layers):
        _add(viewer, Tag(run, run.overlay))
        _stack(viewer, run)
    for tag, layer in layers:
        if layer.visible != is_visible(tag):
            layer.visible = is_visible(tag)


def update(viewer: Any, run: Run, roles: tuple[str, ...]) -> None:
    """Redraw those of these layers that exist."""
    for tag, layer in layers_of(viewer, run):
        if tag.role in roles and tag.role in PICTURES:
            if _drawn.get(layer) == (looks := _looks(viewer, tag)):
                continue
            data, state, _ = layer_data(tag, viewer.canvas.grid.enabled)
            _drawn[layer] = looks
            if not np.array_equal(data, layer.data):
                layer.data = data
            if not np.allclose(state["affine"], layer.affine.affine_matrix, atol=0):
                layer.affine = state["affine"]
            for name in ("name", "units", "axis_labels"):
                if name in state and getattr(layer, name) != state[name]:
                    setattr(layer, name, state[name])
        elif tag.role in roles:
            if tag.role in ("motif", "part"):
                for name, value in motif_style(run, tag.role).items():
                    setattr(layer, name, value)
            _update_frames(tag, layer)


def update_events(viewer: Any, run: Run) -> None:
    """Redraw only what the selected motif's threshold changes."""
    for tag, layer in layers_of(viewer, run):
        if tag.role == "activations":
            _drawn.pop(layer, None)
            Traces(run).draw_events(layer.data, run.selected)
            layer.refresh(extent=False, thumbnail=False)
        elif tag.role == "motif" or (run.only_events and tag.role in VIDEOS):
            _update_frames(tag, layer)


def follow_source(viewer: Any, run: Run) -> None:
    """Take the layers along, after the run's placement has changed."""
    for tag, layer in layers_of(viewer, run):
        for name in TRANSFORMS if tag.role not in PICTURES else ():
            setattr(layer, name, run.placement.geometry[name])
    update(viewer, run, PICTURES)


def remove_layers(viewer: Any, run: Run) -> None:
    with viewer.layers.batched_update():
        for _, layer in layers_of(viewer, run):
            viewer.layers.remove(layer)


def go_to(viewer: Any, run: Run, frame: int, plane: int | None = None) -> None:
    if viewer.dims.ndim >= len(run.placement.shape):
        point = run.placement.point_of(frame, plane)
        viewer.dims.set_point(list(point), list(point.values()))


def trim_sliders(viewer: Any) -> None:
    """Let the sliders span only the layers in view, or a short video would be blank for most."""
    if shown := [layer for layer in viewer.layers if layer.visible and layer.ndim > 2]:
        extent, dims = viewer.layers.get_extent(shown), viewer.dims
        spans = list(zip(*extent.world.tolist(), extent.step.tolist(), strict=True))[:-2]
        if len(spans) + 2 <= dims.ndim:
            dims.range = (*dims.range[: -2 - len(spans)], *spans, *dims.range[-2:])


def _looks(viewer: Any, tag: Tag) -> tuple[Any, ...]:
    """All that a picture depends on."""
    run = tag.run
    own = {
        "cells": (run.selected, run.marked, run.plane, run.overlay),
        "field": run.plane,
        "motifs": run.selected,
    }
    state = run.label, run.result, run.placement, run.testing, tuple(run.decided)
    return *state, viewer.canvas.grid.enabled, own.get(tag.role)


def _update_frames(tag: Tag, layer: Any) -> None:
    if isinstance(layer.data, Placed):
        layer.data.frames = overlay_frames(tag.run, tag.role)
        if layer.visible:
            layer.refresh(extent=False, thumbnail=False)


def _add(viewer: Any, tag: Tag) -> None:
    active = viewer.layers.selection.active
    layer = Layer.create(*layer_data(tag, viewer.canvas.grid.enabled))
    if tag.role in PICTURES:
        _drawn[layer] = _looks(viewer, tag)
    viewer.layers.append(layer)
    if active is not None:
        viewer.layers.selection.active = active


def _stack(viewer: Any, run: Run) -> None:
    """Put the run's layers in order just above its source, and so beneath any that were drawn."""
    layers, source = viewer.layers, source_layer(viewer, run)
    own = sorted(layers_of(viewer, run), key=lambda pair: ORDER.index(pair[0].role))
    below = own[0][1] if source is None else source
    for _, layer in own:
        if layer is not below and layers.index(layer) != layers.index(below) + 1:
            layers.move(layers.index(layer), layers.index(below) + 1)
        below = layer
