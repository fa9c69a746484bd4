"""Opening files as a layer with the user's options, whether they hold a video or cells."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_lemonade.behaviour.opening import SUFFIXES
from napari_lemonade.cells.opening import as_recording, is_cells, open_cells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.source.videos import LayerData, recording_layer
from napari_lemonade.video import open_stack, open_video
from napari_lemonade.video.opening import checked_rate

_OF_CELLS, _OF_VIDEOS = {"kind", "fill_gaps"}, {"channel", "frame_shape"}


def cells_layer(path: str, **options: Any) -> LayerData:
    return recording_layer(as_recording(open_cells(path, **options)))


def open_layer(paths: Sequence[str], options: dict[str, Any]) -> LayerData:
    """`options` are those of `open_cells` or `open_video`. None and False stand for unset ones."""
    given = {k: v for k, v in options.items() if v is not None and v is not False}
    suffix = Path(paths[0]).suffix.lower()
    is_text = suffix in SUFFIXES and suffix != ".nwb"
    if "kind" in given or is_text or ("frame_shape" not in given and is_cells(paths[0])):
        if len(paths) > 1:
            raise LemonadeError("Cells are opened from one file at a time. Choose one.")
        return cells_layer(paths[0], **{k: given[k] for k in given.keys() - _OF_VIDEOS})
    given = {k: given[k] for k in given.keys() - _OF_CELLS}
    if given.keys() & {"channel", "plane"}:
        return recording_layer(open_video(list(paths), **given))
    rate = checked_rate(given.pop("frame_rate", None))
    stack = open_stack(list(paths), **given)
    if rate is not None:
        source = replace(stack.source, options=stack.source.options | {"frame_rate": rate})
        unsettled = tuple(warning for warning in stack.warnings if "frame_rate=" not in warning)
        stack = replace(stack, frame_rate=rate, source=source, warnings=unsettled)
    return recording_layer(stack)
