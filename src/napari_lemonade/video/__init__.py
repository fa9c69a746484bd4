"""Open recordings lazily, as (T, Y, X) videos. docs/formats.md lists the formats."""

from napari_lemonade.video.arrays import view_as_video
from napari_lemonade.video.files import SUFFIXES
from napari_lemonade.video.opening import (
    as_video,
    can_open,
    datasets,
    open_stack,
    open_video,
    source_files,
)
from napari_lemonade.video.stack import Stack
from napari_lemonade.video.video import Source, Video

__all__ = [
    "SUFFIXES",
    "Source",
    "Stack",
    "Video",
    "as_video",
    "can_open",
    "datasets",
    "open_stack",
    "open_video",
    "source_files",
    "view_as_video",
]
