"""The times at which a result's frames are shown."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.result import Result


@dataclass(frozen=True, eq=False)
class Clock:
    """The (T,) `times` of the frames, and the `tick` of one frame, in `unit`.

    Moments in the recording come from `at`, which allows for dropped frames. `tick` is for lags.
    """

    times: Floats
    tick: float
    unit: str

    @classmethod
    def of(cls, result: Result) -> "Clock":
        """In seconds where they are known, otherwise in frames."""
        if result.times is None or not result.frame_rate:
            return cls(np.arange(float(result.activations.shape[1])), 1.0, "frames")
        return cls(result.times, 1 / result.frame_rate, "s")

    @property
    def duration(self) -> float:
        return float(self.times[-1] + self.tick)

    def at(self, frames: Any) -> Any:
        """The time of these frames, which may lie beyond either end."""
        inside = np.clip(frames, 0, len(self.times) - 1)
        return self.times[inside] + (frames - inside) * self.tick

    def between(self, frames: Floats) -> Floats:
        """The time of these fractional frames, up to the recording's end."""
        whole = np.arange(len(self.times) + 1)
        return np.interp(frames, whole, self.at(whole))

    def frame_at(self, times: Any) -> Any:
        """The frame nearest to each of these times."""
        return np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
