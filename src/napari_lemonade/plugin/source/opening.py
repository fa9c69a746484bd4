"""Opening files as a layer with the user's options, whether they hold a video or cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari_lemonade.cells.opening import as_recording, open_cells, open_either
from napari_lemonade.plugin.source.videos import LayerData, recording_layer
from napari_lemonade.video import open_stack, open_video
from napari_lemonade.video.opening import checked_rate


def cells_layer(path: str, **options: Any) -> LayerData:
    return recording_layer(as_recording(open_cells(path, **options)))


def open_layer(paths: Sequence[str], options: dict[str, Any]) -> LayerData:
    """`options` are those of `open_cells` or `open_video`."""
    return recording_layer(open_either(paths, options, _open_frames))


def _open_frames(paths: list[str], **given: Any) -> Any:
    """With all of its channels and planes, unless one is chosen."""
    if given.keys() & {"channel", "plane"}:
        return open_video(paths, **given)
    rate = checked_rate(given.pop("frame_rate", None))
    stack = open_stack(paths, **given)
    if rate is not None:
        source = replace(stack.source, options=stack.source.options | {"frame_rate": rate})
        unsettled = tuple(warning for warning in stack.warnings if "frame_rate=" not in warning)
        stack = replace(stack, frame_rate=rate, source=source, warnings=unsettled)
    return stack
