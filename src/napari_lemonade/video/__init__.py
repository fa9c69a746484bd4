"""Open recordings lazily, as (T, Y, X) videos."""

import os
from pathlib import Path
from typing import Any

import tifffile

from napari_lemonade.video.arrays import check_video, view_as_video
from napari_lemonade.video.video import Source, Video
from napari_lemonade.video.view import reading

__all__ = ["SUFFIXES", "Source", "Video", "as_video", "open_video", "source_files", "view_as_video"]
SUFFIXES = (".tif", ".tiff")


def open_video(path: Any, *, frame_rate: float | None = None, **options: Any) -> Video:
    file = Path(path[0] if isinstance(path, list | tuple) else path).absolute()
    with reading(file):
        array = tifffile.imread(file)
    check_video(array)
    data = view_as_video(array, time_axis=0, fixed={})
    return Video(data, frame_rate, source=Source(file.stem, (str(file),)))


def as_video(obj: Any) -> Video:
    if isinstance(obj, Video):
        return obj
    if isinstance(obj, str | os.PathLike | list | tuple):
        return open_video(obj)
    check_video(obj)
    return Video(obj)


def source_files(source: Source) -> list[Path]:
    return [Path(path) for path in source.paths]
