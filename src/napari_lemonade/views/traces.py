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
