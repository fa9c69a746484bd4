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
_PAUSE = 600  # seconds without any event, at the least, between two recordings in one table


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

    gaps = np.diff(moments)
    longest = max(_PAUSE, 500 * float(np.median(gaps))) if len(gaps) and not counted else np.inf
    paused = gaps > longest
    rate = request.frame_rate or (None if counted else _rate(gaps[~paused]))
    if rate is None and not counted:
        raise LemonadeError(
            "It lists events, and their times do not show the frame rate. Give frame_rate= "
            "(--frame-rate)."
        )
    said = f"A table of {len(when)} events of {len(names)} cells, read as spikes"
    said += "." if counted or request.frame_rate else " at the rate that their times show."
    # Each recording has frames from its first event to its last, and the first one from time 0.
    step = 1.0 if counted else 1 / (rate or 1)
    starts, ends = moments[np.r_[True, paused]], moments[np.r_[paused, True]]
    if 0 <= starts[0] <= max(ends[0] - starts[0], _PAUSE):
        starts[0] -= np.rint(starts[0] / step) * step
    else:
        said += " The first frame is that of the first event."
    lengths = np.rint((ends - starts) / step) + 1
    check_size(n_frames := int(lengths.sum()), len(names), "The table")
    part = np.r_[0, np.cumsum(paused)][rows]
    frames = (np.cumsum(lengths) - lengths)[part] + np.rint((when - starts[part]) / step)
    spikes = sparse.csc_array((sizes, (frames.astype(int), columns)), (n_frames, len(names)))
    times = None
    if paused.any():
        spans = zip(starts, lengths, strict=True)
        times = np.concatenate([start + step * np.arange(length) for start, length in spans])
    return Traces(spikes, said, "spikes", names, frame_rate=rate, times=times)


def _rate(gaps: Floats) -> float | None:
    """That of the slowest clock that these `gaps` between events fit, if there are enough."""
    if len(gaps) < 20:
        return None
    for parts in range(1, 5):
        step = gaps.min() / parts
        # Short gaps give the step well enough to count the frames in longer ones.
        for longest in gaps.min() * 2.0 ** np.arange(1, 12):
            known = gaps[gaps <= longest]
            step = known.sum() / np.rint(known / step).sum()
        fits = np.abs(gaps / step - np.rint(gaps / step)) < 0.15
        if step * _FASTEST > 1 and fits.mean() > 0.99:
            return float(np.rint(gaps[fits] / step).sum() / gaps[fits].sum())
    return None
