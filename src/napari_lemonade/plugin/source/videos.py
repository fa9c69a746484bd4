"""From an image layer, whichever reader made it, to the video that is analysed."""

import math
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.plugin.runs.run import tag_of
from napari_lemonade.plugin.source.cells import ShownCells, layer_cells
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.result import Result
from napari_lemonade.video import Source, Stack, Video, can_open, open_stack, view_as_video
from napari_lemonade.video.video import PICKS
from napari_lemonade.video.view import View
from napari_lemonade.views.raw import display_range

LayerData = tuple[Any, dict[str, Any], str]
RECORDING = "lemonade_recording"  # in a layer's metadata: the Stack or Video that it shows
_MOST_CHANNELS = 4  # An axis no longer than this is not taken for Y or X.
_NAMES = {"t": "Time", "time": "Time", "z": "Plane", "c": "Channel"}

# The same layer must give the same array again, or its cells would not be reused.
_videos: WeakKeyDictionary[Image, tuple[Any, dict[Any, Video]]] = WeakKeyDictionary()


def recording_layer(recording: Stack | Video) -> LayerData:
    """A layer that shows a recording, and remembers its file and frame rate."""
    data: Any = recording.data
    axes = getattr(recording, "axes", "TZYX" if len(data.shape) > 3 else "TYX")
    shown = ShownCells.of(recording) if isinstance(recording, Video) else None
    state = {
        "name": layer_name(recording.source.name),
        "axis_labels": tuple(axes.lower()),
        "contrast_limits": (0, 255) if shown else _limits(data, axes),
        "metadata": {RECORDING: recording, "frame_rate": recording.frame_rate},
        "multiscale": False,
        "rgb": shown is not None,
    }
    if shown and not shown.cells.components.located:
        state["axis_labels"] = ("t", "cells", "time")
    return shown or data, state, "image"


def layer_name(text: str) -> str:
    """napari shows a layer's name in a tooltip, where Qt would take "<" for markup."""
    return text.replace("<", "‹")


def layer_shape(layer: Image) -> tuple[int, ...]:
    """At full resolution, and without the axis of RGB colour."""
    return tuple(int(n) for n in layer.level_shapes[0][: layer.ndim])


def axis_name(layer: Image, axis: int) -> str:
    label = str(layer.axis_labels[axis])
    unnamed = label.lstrip("-").isdigit() or label.startswith("axis")
    return f"Axis {axis}" if unnamed else _NAMES.get(label.lower(), label)


def guess_time_axis(layer: Image) -> int:
    """The axis labelled as time, or else the longest of those that cannot be Y and X."""
    shape = layer_shape(layer)
    labelled = [a for a in range(len(shape)) if axis_name(layer, a) == "Time"]
    if labelled or len(shape) <= 3:
        return labelled[0] if labelled else 0
    return max((a for a in range(len(shape)) if a not in _image_axes(shape)), key=shape.__getitem__)


def other_axes(layer: Image, time: int) -> list[int]:
    """The axes that are neither time nor the image: channels and planes."""
    shape = () if layer_cells(layer) else layer_shape(layer)  # Cells of all planes go together.
    return [a for a in range(len(shape)) if a not in (time, *_image_axes(shape, time))]


def plane_axis(layer: Image, time: int) -> int | None:
    """Of the `other_axes`, the one labelled as planes, or else the first that may be."""
    names = {axis: axis_name(layer, axis) for axis in other_axes(layer, time)}
    axes = (axis for axis, name in names.items() if name != "Channel")
    return min(axes, key=lambda axis: names[axis] != "Plane", default=None)


def is_volume(layer: Image) -> bool:
    """Whether this layer was opened for all of its planes."""
    return isinstance(layer.metadata.get(RECORDING), Video) and layer.ndim > 3


def layer_video(layer: Any, time: int, fixed: dict[int, int]) -> Video:
    """The video at the `fixed` index of the `other_axes`. With one left out, it is a volume."""
    if not isinstance(layer, Image):
        raise LemonadeError(
            f"'{layer.name}' is a {type(layer).__name__} layer, not a recording. "
            "Open the fluorescence video; labels and shapes can then mark a region."
        )
    if layer.ndim < 3:
        raise LemonadeError(
            f"'{layer.name}' is a single image, not a video. Open a time series, or the folder "
            "that holds its frames."
        )
    if isinstance(layer.data, ShownCells):
        video = layer.data.video
        named = video.source if video.source.paths else replace(video.source, name=layer.name)
        return replace(video, source=named)
    if layer not in _videos or _videos[layer][0] is not layer.data:
        _videos[layer] = layer.data, {}
    made, key = _videos[layer][1], (time, *sorted(fixed.items()))
    if key not in made:
        made[key] = _own_video(layer, time, fixed) or _foreign_video(layer, time, fixed)
    video = made[key]
    picks: dict[str, Any] = {axis_name(layer, a).lower(): index for a, index in fixed.items()}
    picks |= {"plane": "all"} if len(video.data.shape) > 3 else {}
    return replace(
        video,
        frame_rate=video.frame_rate or _stated_rate(layer, time),
        source=video.source if video.source.paths else Source(layer.name, options=picks),
    )


def find_recording(result: Result, layers: Iterable[Any]) -> tuple[Video, Placement] | None:
    """The layer that `result` was found in: the same file or the same name, and the same shape."""
    wanted = result.source
    for layer in layers:
        if not isinstance(layer, Image) or layer.ndim < 3 or tag_of(layer):
            continue
        time = guess_time_axis(layer)
        whole = plane_axis(layer, time) if result.grid.is_volume else None
        axes = [axis for axis in other_axes(layer, time) if axis != whole]
        chosen: Any = {axis: wanted.options.get(axis_name(layer, axis).lower()) for axis in axes}
        if not (all(isinstance(i, int) for i in chosen.values()) and is_upright(layer, time)):
            continue
        try:
            video = layer_video(layer, time, chosen)
        except LemonadeError:
            continue
        found = video.source
        same = found.paths == wanted.paths and bool(found.paths)
        # By name only if the result's own files cannot be had: many recordings share a name.
        moved = not (wanted.paths and all(map(os.path.exists, wanted.paths)))
        same |= moved and wanted.name in (found.name, layer.name)
        same &= all(found.options.get(k) == wanted.options.get(k) for k in PICKS)
        if (
            same
            and found.kind == wanted.kind
            and tuple(video.data.shape) == result.grid.source_shape
        ):
            return video, Placement.of(layer, time, chosen)
    return None


def is_upright(layer: Image, time: int) -> bool:
    """Whether Y and X are the layer's last axes, as those of the result layers are."""
    return bool(max([time, *other_axes(layer, time)]) < layer.ndim - 2)


def _limits(data: Any, axes: str) -> tuple[float, float]:
    spread = [np.unique(np.linspace(0, n - 1, 3).astype(int)).tolist() for n in data.shape[:-2]]
    return display_range(data, None if axes == "TYX" else list(product(*spread)))


def _image_axes(shape: tuple[int, ...], time: int | None = None) -> list[int]:
    others = [a for a in range(len(shape)) if a != time]
    wide = [a for a in others if shape[a] > _MOST_CHANNELS]
    return (wide if len(wide) >= 2 + (time is None) else others)[-2:]


def _own_video(layer: Image, time: int, fixed: dict[int, int]) -> Video | None:
    recording = layer.metadata.get(RECORDING)
    if not isinstance(recording, Stack | Video) or recording.data is not layer.data:
        return None
    if time != 0 or not is_upright(layer, time):
        return None
    if isinstance(recording, Video):
        return None if fixed else recording
    chosen: Any = {recording.axes[a]: fixed.get(a, "all") for a in range(1, layer.ndim - 2)}
    return recording.select(chosen.get("C"), chosen.get("Z"))


def _foreign_video(layer: Image, time: int, fixed: dict[int, int]) -> Video:
    array = layer.data[0] if layer.multiscale else layer.data
    planes = [axis for axis in other_axes(layer, time) if axis not in fixed]
    one = fixed | dict.fromkeys(planes, 0)
    data: Any = view_as_video(array, time_axis=time, fixed=one, rgb=layer.rgb)
    order = [time, *planes, *data.keep[1:]]
    if not layer.rgb and order == list(range(layer.ndim)):
        data = array
    elif not layer.rgb and isinstance(array, np.ndarray):
        # An array, unlike a lazy view of it, is checked for edits before its cells are reused.
        data = array.transpose(*fixed, *order)[tuple(fixed.values())]
    elif planes:
        data = View(array, order, fixed, data.colour)
    on_disk = _same_in_file(layer.source.path, data, fixed | dict.fromkeys(planes, "all"))
    return Video(data) if on_disk is None else replace(on_disk, data=data)


def _same_in_file(path: str | None, data: Any, fixed: dict[int, Any]) -> Video | None:
    """The video in the file that another reader opened, if the layer still shows just that."""
    if not path or not can_open(path):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LemonadeWarning)
            stack = open_stack(path)
        chosen = dict(zip(stack.axes[1:-2], (fixed[a] for a in sorted(fixed)), strict=False))
        video = stack.select(chosen.get("C"), chosen.get("Z"))
        frames = np.linspace(0, data.shape[0] - 1, 4).astype(int).tolist()
        same = tuple(video.data.shape) == tuple(data.shape) and all(
            np.array_equal(video.data[t], np.asarray(data[t]), equal_nan=True) for t in frames
        )
    except LemonadeError:
        return None
    return video if same else None


def _stated_rate(layer: Image, time: int) -> float | None:
    """In Hz, from the layer's metadata or from a time axis that has units."""
    rate, unit = layer.metadata.get("frame_rate"), layer.units[time]
    if rate is None and unit.is_compatible_with("second"):
        rate = 1 / abs((float(layer.scale[time]) * unit).to("second").magnitude)
    return (
        float(rate) if isinstance(rate, int | float | np.number) and 0 < rate < math.inf else None
    )
