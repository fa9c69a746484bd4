"""From an image layer, whichever reader made it, to the video that is analysed."""

import math
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image

from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.plugin.runs.run import tag_of
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.result import Result
from napari_lemonade.video import Source, Stack, Video, can_open, open_stack, view_as_video
from napari_lemonade.video.video import PICKS
from napari_lemonade.views.raw import display_range

LayerData = tuple[Any, dict[str, Any], str]
RECORDING = "lemonade_recording"  # in a layer's metadata: the Stack or Video that it shows
_MOST_CHANNELS = 4  # An axis no longer than this is not taken for Y or X.
_NAMES = {"t": "Time", "time": "Time", "z": "Plane", "c": "Channel"}

# The same layer must give the same array again, or its cells would not be reused.
_videos: WeakKeyDictionary[Image, tuple[Any, dict[Any, Video]]] = WeakKeyDictionary()


def recording_layer(recording: Stack | Video) -> LayerData:
    """A layer that shows a recording, and remembers its file and frame rate."""
    data, axes = recording.data, getattr(recording, "axes", "TYX")
    spread = [np.unique(np.linspace(0, n - 1, 3).astype(int)).tolist() for n in data.shape[:-2]]
    keys = [
        tuple(s[i] for s, i in zip(spread, at, strict=True)) for at in np.ndindex(*map(len, spread))
    ]
    state = {
        "name": layer_name(recording.source.name),
        "axis_labels": tuple(axes.lower()),
        "contrast_limits": display_range(data, None if axes == "TYX" else keys),
        "metadata": {RECORDING: recording, "frame_rate": recording.frame_rate},
        "multiscale": False,
        "rgb": False,
    }
    return data, state, "image"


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
    shape = layer_shape(layer)
    return [a for a in range(len(shape)) if a not in (time, *_image_axes(shape, time))]


def layer_video(layer: Any, time: int, fixed: dict[int, int]) -> Video:
    """The (T, Y, X) video at the `fixed` index of each of the `other_axes`."""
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
    if layer not in _videos or _videos[layer][0] is not layer.data:
        _videos[layer] = layer.data, {}
    made, key = _videos[layer][1], (time, *sorted(fixed.items()))
    if key not in made:
        made[key] = _own_video(layer, time, fixed) or _foreign_video(layer, time, fixed)
    video = made[key]
    picks = {axis_name(layer, axis).lower(): index for axis, index in fixed.items()}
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
        options = {a: axis_name(layer, a).lower() for a in other_axes(layer, time)}
        fixed = {axis: wanted.options.get(name) for axis, name in options.items()}
        if not (all(isinstance(i, int) for i in fixed.values()) and is_upright(layer, time, fixed)):
            continue
        chosen = cast(dict[int, int], fixed)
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
        if same and tuple(video.data.shape) == result.grid.source_shape:
            return video, Placement.of(layer, time, chosen)
    return None


def is_upright(layer: Image, time: int, fixed: Iterable[int]) -> bool:
    """Whether Y and X are the layer's last axes, as those of the result layers are."""
    return bool(max([time, *fixed]) < layer.ndim - 2)


def _image_axes(shape: tuple[int, ...], time: int | None = None) -> list[int]:
    others = [a for a in range(len(shape)) if a != time]
    wide = [a for a in others if shape[a] > _MOST_CHANNELS]
    return (wide if len(wide) >= 2 + (time is None) else others)[-2:]


def _own_video(layer: Image, time: int, fixed: dict[int, int]) -> Video | None:
    recording = layer.metadata.get(RECORDING)
    if not isinstance(recording, Stack | Video) or recording.data is not layer.data:
        return None
    if time != 0 or set(fixed) != set(range(1, layer.ndim - 2)):
        return None
    if isinstance(recording, Video):
        return recording
    chosen = {recording.axes[axis]: index for axis, index in fixed.items()}
    return recording.select(chosen.get("C"), chosen.get("Z"))


def _foreign_video(layer: Image, time: int, fixed: dict[int, int]) -> Video:
    array = layer.data[0] if layer.multiscale else layer.data
    data: Any = view_as_video(array, time_axis=time, fixed=fixed, rgb=layer.rgb)
    if not layer.rgb and isinstance(array, np.ndarray):
        # An array, unlike a lazy view of it, is checked for edits before its cells are reused.
        picked = array[tuple(fixed.get(a, slice(None)) for a in range(array.ndim))]
        data = np.moveaxis(picked, time - sum(a < time for a in fixed), 0)
    if not layer.rgb and not fixed and time == 0:
        data = array
    on_disk = _same_in_file(layer.source.path, data, fixed)
    return Video(data) if on_disk is None else replace(on_disk, data=data)


def _same_in_file(path: str | None, data: Any, fixed: dict[int, int]) -> Video | None:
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
