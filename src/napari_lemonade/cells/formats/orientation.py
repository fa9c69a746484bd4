"""What a bare 2-D array looks like: traces one way round or the other, spikes, or a picture."""

from typing import Any

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.from_traces import MAX_CELLS
from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.stored import times

_SAMPLE = 10**6  # values that an array is judged by


def time_axis(array: Any) -> int | None:
    """Calcium changes little from frame to frame, and much from cell to cell. None if unclear."""
    short, long = sorted((0, 1), key=lambda axis: array.shape[axis])
    few, many = array.shape[short], array.shape[long]
    if few < 8 or many > MAX_CELLS:
        return long
    sample = _sample(array)
    along, across = _smoothness(sample, long), _smoothness(sample, short)
    if along > across + 0.15:
        return long
    # The spikes of cells that fire together, in neighbouring rows, are smooth across the cells.
    if across > along + 0.15 and np.mean(sample == 0) < 0.5:
        if across > 0.4 and along < 0.1:
            return short
        if along < 0.3:
            return None
    return long if many >= 4 * few and few <= 500 else None


def settled_axis(array: Any, axes: str | None, name: str) -> int:
    """The axis of time, from the user's `axes` or else from the values."""
    axis = axes.index("T") if axes else time_axis(array)
    if axis is None:
        raise LemonadeError(
            f"{name} is {times(array.shape)}, and it is unclear which way time runs. Give "
            'axes="TN" (--axes) if each row is a frame, or axes="NT" if each row is a cell.'
        )
    return axis


def is_traces(array: Any) -> bool:
    """Whether it is more like the traces of several cells than like a picture or a label image."""
    if len(array.shape) != 2 or min(array.shape) < 4 or max(array.shape) < 16:
        return False
    sample = _sample(array)
    if max(array.shape) < 8 * min(array.shape):
        rough, smooth = sorted(_smoothness(sample, axis) for axis in (0, 1))
        square = max(array.shape) < 2.5 * min(array.shape)
        # A scanned frame is smoother along its lines than across them.
        if rough > (max(0.15, 0.3 * smooth) if square else max(0.3, 0.75 * smooth)):
            return False
    if is_labels(array) or not np.ptp(sample):
        return False
    return time_axis(array) is not None or is_spikes(sample) or is_spikes(sample.T)


def is_labels(array: Any) -> bool:
    """Whether it has whole numbers, in patches that are as wide as they are tall."""
    sample = _sample(array)
    filled = sample != 0
    if max(array.shape) >= 8 * min(array.shape) or (sample % 1).any() or not filled.any():
        return False
    same = (((side[1:] == side[:-1]) & (side[1:] != 0)).sum() for side in (sample, sample.T))
    return bool(min(same) > 0.45 * filled.sum())


def is_spikes(values: Any) -> bool:
    """Whether (T, K) `values` are mostly zero, and return to it at once, as calcium does not."""
    sample = _sample(values)
    active = sample > 0
    if sample.min() < 0 or not 0 < active.mean() < 0.2:
        return False
    return bool((active[:-1] & ~active[1:]).sum() > active.sum() / 2)


def _sample(array: Any) -> Floats:
    """A block from its middle."""
    few = min(*array.shape, 600)
    sizes = [
        _SAMPLE // few if n == max(array.shape) > min(array.shape) else few for n in array.shape
    ]
    spans = [
        slice(max(0, (n - k) // 2), (n + k) // 2) for n, k in zip(array.shape, sizes, strict=True)
    ]
    block = array[tuple(spans)]
    block = np.asarray(block.toarray() if sparse.issparse(block) else block, float)
    return np.nan_to_num(block, posinf=0, neginf=0).clip(-1e30, 1e30)


def _smoothness(sample: Floats, axis: int) -> float:
    """The usual correlation between neighbours along `axis`."""
    lines = np.moveaxis(sample, axis, 0)
    lines = lines - lines.mean(axis=0)
    power = np.square(lines).sum(axis=0)
    if not (live := power > 0).any():
        return 0.0
    return float(np.median((lines[1:] * lines[:-1]).sum(axis=0)[live] / power[live]))
