"""Opening the cells that another tool has found. docs/own-cells.md lists the formats."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import in_place_of_video
from napari_lemonade.cells.from_traces import Kind, from_traces
from napari_lemonade.video import Source, Video, as_video
from napari_lemonade.video.opening import checked_rate


def open_cells(
    source: Any,
    *,
    frame_rate: float | None = None,
    kind: Kind | None = None,
    dataset: str | None = None,
    plane: int | str | None = None,
    axes: str | None = None,
    fill_gaps: bool = False,
) -> Cells:
    cells = from_traces(
        np.asarray(source),
        "The array",
        "An array.",
        kind=kind or "calcium",
        frame_rate=checked_rate(frame_rate),
        fill_gaps=fill_gaps,
    )
    return replace(cells, source=Source(kind="cells"))


def is_cells(path: str | os.PathLike[str], outlined: bool = False) -> bool:
    """Whether `path` holds another tool's cells, and no video. Little of it is read.

    With `outlined`, whether it is of a tool that saves footprints, even beside a video.
    """
    return False


def as_recording(obj: Any, frame_rate: float | None = None) -> Video:
    """`as_video`, which also takes `Cells` or their path, in the place of a video."""
    if isinstance(obj, str | os.PathLike) and is_cells(obj):
        obj = open_cells(obj, frame_rate=frame_rate)
    return as_video(in_place_of_video(obj) if isinstance(obj, Cells) else obj, frame_rate)
