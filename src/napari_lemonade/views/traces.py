"""Long time series, thinned for drawing."""

import numpy as np

from napari_lemonade.arrays import Floats, Ints


def outline(trace: Floats, columns: int) -> Ints:
    """The frames that keep the look of `trace` at this width: each column's lowest and highest."""
    step = -(-len(trace) // columns)
    if step <= 2:
        return np.arange(len(trace))
    blocks = np.pad(trace, (0, -len(trace) % step), mode="edge").reshape(-1, step)
    firsts = np.arange(len(blocks)) * step
    kept = np.r_[0, firsts + blocks.argmin(axis=1), firsts + blocks.argmax(axis=1), len(trace) - 1]
    return np.unique(np.minimum(kept, len(trace) - 1))


def pooled(traces: Floats, places: Floats, columns: int) -> Floats:
    """(N, T) `traces` in this many columns, each the highest of its frames.

    `places` is where each frame starts, from 0 to 1. A frame lasts until the next.
    """
    firsts = np.searchsorted(places, np.arange(columns) / columns, side="right") - 1
    return np.maximum.reduceat(traces, firsts, axis=1)
