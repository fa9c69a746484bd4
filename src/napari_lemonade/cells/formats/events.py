"""A table with a row for each event of each cell, as Inscopix exports it."""

from typing import Any

import numpy as np
import pandas as pd
from natsort import natsorted
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.formats.traces import Request, Traces
from napari_lemonade.cells.from_traces import check_size
from napari_lemonade.errors import LemonadeError

_FASTEST = 99  # Hz. Times that lie on a finer clock were only rounded to it.


def of_events(when: Floats, counted: bool, cells: Any, sizes: Floats, request: Request) -> Traces:
    """`when` is in seconds, or in frames if it is `counted`. `cells` is a column of names."""
    if (bad := ~np.isfinite(when) | ~np.isfinite(sizes) | (cells == "").to_numpy()).any():
        raise LemonadeError(
            f"Row {cells.index[bad.argmax()]} lacks its time, cell or value. Correct or remove it."
        )
    names = natsorted(cells.unique())
    columns = pd.Index(names).get_indexer(cells)
    moments, rows = np.unique(when, return_inverse=True)
    if len(when) == len(moments) * len(names) and len(names) > 1:  # every cell in every frame
        values = np.full((len(moments), len(names)), np.nan)
        values[rows, columns] = sizes
        said = f"A table of {len(names)} cells, with a row for each cell in each frame."
        return Traces(values, said, names=names, times=None if counted else moments)
    if request.kind == "calcium":
        raise LemonadeError("It lists events, and has no calcium traces. Leave kind= (--kind) out.")

    rate = request.frame_rate or (None if counted else _rate(moments))
    if rate is None and not counted:
        raise LemonadeError(
            "It lists events, and their times do not show the frame rate. Give frame_rate= "
            "(--frame-rate)."
        )
    said = f"A table of {len(when)} events of {len(names)} cells, read as spikes"
    said += "." if counted or request.frame_rate else " at the rate that their times show."
    places = when * (1 if counted else rate or 1)
    first = places.min()
    if late := first < 0 or first > np.ptp(places):  # Its clock did not start with the recording.
        said += " The first frame is that of the first event."
    frames = np.rint(places - first) + (0 if late else np.rint(first))
    check_size(n_frames := int(frames.max()) + 1, len(names), "The table")
    spikes = sparse.csc_array((sizes, (frames.astype(int), columns)), (n_frames, len(names)))
    return Traces(spikes, said, "spikes", names, frame_rate=rate)


def _rate(moments: Floats) -> float | None:
    """That of the slowest clock that all these sorted times lie on, if there are enough to tell."""
    gaps = np.sort(np.diff(moments))
    if len(gaps) < 20:
        return None
    for parts in range(1, 5):
        step = gaps[0] / parts
        # Short gaps give the step well enough to count the frames in longer ones.
        for longest in gaps[0] * 2.0 ** np.arange(1, 30):
            known = gaps[gaps <= longest]
            step = known.sum() / np.rint(known / step).sum()
        if step * _FASTEST > 1 and np.abs(gaps / step - np.rint(gaps / step)).max() < 0.15:
            return float(1 / step)
    return None
