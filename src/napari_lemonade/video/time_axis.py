"""Signs that what is about to be read as time is something else."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video.compose import BLOCK_BYTES
from napari_lemonade.video.stored import times

SAMPLE = 64  # values looked at along each axis: several cells wide
MAX_ASPECT = 4  # few fields of view are more elongated
CLEAR = 4  # ratio of still structure that noise does not reach
MAX_CYCLE = 12  # interleaved planes times channels that are looked for
ALIKE = 0.75  # frames a cycle apart differ by less than this fraction of what neighbours do


def check_time_axis(array: Any, usual: str, other: str, name: str) -> str | None:
    """Doubt that time is the first of three unlabelled axes, if it looks like the last.

    The shape and the content each give evidence. Strong evidence is refused and weak evidence
    returns a warning. `usual` and `other` spell the two readings for the user.
    """
    first, middle, last = array.shape
    if min(array.shape) == 1:
        return None
    aspect = max(middle / last, last / middle)
    elongated = aspect > max(MAX_ASPECT, 2 * first / middle, 2 * middle / first)
    square = first == middle != last
    if not (elongated or square or min(array.shape) >= SAMPLE / 2):
        return None
    centre = [max(0, (n - SAMPLE) // 2) for n in array.shape]
    key = tuple(slice(a, min(a + SAMPLE, n)) for a, n in zip(centre, array.shape, strict=True))
    still = _still_axis(array[key])
    if still == 0 or not (elongated or square or still == 2):
        return None
    shape = times(array.shape if usual[0] == "T" else array.shape[::-1])
    doubt = f"{name} ({shape}) does not label its axes, and they may be '{other}', not '{usual}'."
    remedy = f"Say which with axes='{other}' or axes='{usual}' (--axes)."
    if elongated or (square and still == 2):
        raise LemonadeError(f"{doubt} {remedy}")
    return f"{doubt} It was read as '{usual}'. {remedy}"


def _still_axis(block: NDArray[Any]) -> int | None:
    """The axis along which an image persists, as anatomy does along time, if one stands out."""
    values = _bounded(block)
    if block.shape[2] < 3 or np.mean(np.diff(values, 2, axis=2) != 0) < 0.5:
        return None  # without noise or texture there is no anatomy to go by
    scores = []
    for axis, length in enumerate(values.shape):
        image = values.mean(axis)
        image -= image.mean(0)
        image -= image.mean(1, keepdims=True)
        scores.append(length * image.var())  # the same along every axis for pure noise
    best, second = sorted(scores, reverse=True)[:2]
    return scores.index(best) if best > max(CLEAR * second, 1e-6 * values.var()) else None


def interleaving(frames: LazyFrames, name: str) -> str | None:
    """Warn if the frames cycle, as planes or channels do that the header does not declare."""
    frame_bytes = frames.size // len(frames) * frames.dtype.itemsize
    count = min(len(frames), 4 * MAX_CYCLE, BLOCK_BYTES // frame_bytes)
    if count < 8 or min(frames.shape[1:]) < SAMPLE / 2:
        return None
    step = max(1, min(frames.shape[1:]) // SAMPLE)
    values = _bounded(frames[:count, ::step, ::step]).reshape(count, -1)

    def change(lag: int) -> NDArray[np.float64]:
        return np.mean((values[lag:] - values[:-lag]) ** 2, axis=1)

    neighbours = float(np.median(change(1)))
    for cycle in range(2, count // 4 + 1):
        once, twice = float(np.median(change(cycle))), float(np.median(change(2 * cycle)))
        if ALIKE * twice < once and max(once, twice) < ALIKE * neighbours:
            return (
                f"The frames of {name} repeat in a cycle of {cycle}, like planes or channels that "
                f"its header does not declare. Separate them with axes='TZ{cycle}YX' (--axes) and "
                "plane= (--plane), or confirm that they are time with axes='TYX'."
            )
    return None


def _bounded(block: NDArray[Any]) -> NDArray[np.float64]:
    """The values as doubles whose squares cannot overflow, with zero for those not finite."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(block), block, 0).astype(float).clip(-1e100, 1e100)
