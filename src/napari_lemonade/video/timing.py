"""When each frame was taken: from a file's timestamps, or else from the frame rate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from napari_lemonade.arrays import Floats
from napari_lemonade.video.stored import Stored, positive


@dataclass(frozen=True, eq=False)
class Timestamps:
    """(T,) `seconds` from the first frame, and the `frame_rate` that came with them.

    They hold for as long as that rate does: whoever sets another one has overruled the file.
    """

    seconds: Floats
    frame_rate: float


def frame_times(count: int, frame_rate: float | None, stamps: Timestamps | None) -> Floats | None:
    """(T,) seconds from the first of `count` frames, or None if nothing says."""
    if stamps and stamps.frame_rate == frame_rate and len(stamps.seconds) == count:
        return stamps.seconds
    return np.arange(count) / frame_rate if frame_rate else None


def timestamps(stored: Stored, count: int) -> Timestamps | None:
    """The stamps of `stored`, if there is one for each of `count` frames and they run forwards.

    Frames whose stamp is NaN follow their neighbours.
    """
    if stored.stamps is None or len(stored.stamps) != count or not stored.frame_rate:
        return None
    even = np.arange(count) / stored.frame_rate
    known = np.isfinite(stored.stamps)
    if known.sum() < 2:
        return None
    guessed = even + np.interp(even, even[known], (stored.stamps - even)[known])
    seconds = np.where(known, stored.stamps, guessed)
    if (np.diff(seconds) < 0).any():
        return None
    seconds -= seconds[0]
    seconds.flags.writeable = False
    return Timestamps(seconds, stored.frame_rate)


def join_stamps(parts: Sequence[Stored], frame_rate: float) -> Floats | None:
    """The stamps of arrays that follow one another. Where a clock starts again, time goes on."""
    if all(part.stamps is None for part in parts):
        return None
    joined: list[Floats] = []
    offset = 0.0
    for part in parts:
        stamps = np.arange(part.array.shape[0]) / frame_rate if part.stamps is None else part.stamps
        if joined and not stamps[0] + offset > joined[-1][-1]:
            offset = joined[-1][-1] + 1 / frame_rate - stamps[0]
        joined.append(stamps + offset)
    return np.concatenate(joined)


def rate_from_times(seconds: ArrayLike, name: str) -> tuple[float | None, tuple[str, ...]]:
    """Return the frame rate that timestamps imply, and a warning if they have gaps."""
    steps = np.diff(np.asarray(seconds, float).ravel())
    steps = steps[np.isfinite(steps)]
    if not steps.size or not (usual := positive(np.quantile(steps, 0.5, method="lower"))):
        return None, ()
    # A mean, since rounded stamps make the median 33 ms for 30 Hz.
    step = steps[np.abs(steps - usual) <= usual / 2].mean()
    if (steps < 0).any():
        return float(1 / step), (
            f"The timestamps of {name} run backwards in places, so frames are taken to be evenly "
            "spaced.",
        )
    gaps = int((steps > 1.5 * usual).sum())
    # A frame that was only stamped late is followed by a short step, and loses no time.
    if not gaps or steps.sum() - step * steps.size < step / 2:
        return float(1 / step), ()
    return float(1 / step), (
        f"The timestamps of {name} have {gaps} gap(s), the longest {steps.max():.3g} s. Times in "
        "seconds allow for them unless you set another frame rate, but an event that spans a gap "
        "may be missed.",
    )
