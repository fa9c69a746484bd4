"""Opening what a command or a batch is given: a video, or another tool's cells."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_lemonade.cells.opening import as_recording, is_cells, open_cells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video import Video, open_video
from napari_lemonade.video.opening import can_open

_OF_CELLS, _OF_VIDEOS = ("kind", "fill_gaps"), ("channel", "frame_shape")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")  # never a video, so `open_cells` says what is wrong


def open_recording(paths: Sequence[str], options: dict[str, Any]) -> Video:
    """Where the files hold both, an option that only one of the two takes settles it."""
    of_cells, of_videos = (
        [name for name in names if options.get(name) is not None and options[name] is not False]
        for names in (_OF_CELLS, _OF_VIDEOS)
    )
    as_video = of_videos and can_open(paths)
    if not (of_cells or (not as_video and holds_cells(paths[0]))):
        return open_video(paths, **{k: v for k, v in options.items() if k not in _OF_CELLS})
    if of_videos:
        flag = f"--{of_videos[0].replace('_', '-')}"
        raise LemonadeError(
            f"{of_videos[0]}= ({flag}) is for a video, and {paths[0]} is read as cells. "
            "Leave it out."
        )
    if len(paths) > 1:
        raise LemonadeError(
            f"{paths[0]} is read as cells, which are not joined with other files. Give one file or "
            "folder. A table of behaviour follows --behaviour, and a batch fits several recordings."
        )
    known = {k: v for k, v in options.items() if k not in _OF_VIDEOS}
    return as_recording(open_cells(paths[0], **known))


def holds_cells(path: str) -> bool:
    return Path(path).suffix.lower() in _TABLES or is_cells(path)
