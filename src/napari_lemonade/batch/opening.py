"""Opening what a command or a batch is given: a video, or another tool's cells."""

from collections.abc import Sequence
from typing import Any

from napari_lemonade.cells.opening import holds_cells, open_either
from napari_lemonade.video import Video, open_video

__all__ = ["holds_cells", "open_recording"]


def open_recording(paths: Sequence[str], options: dict[str, Any]) -> Video:
    return open_either(paths, options, open_video)
