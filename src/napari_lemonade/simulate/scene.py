"""A simulated recording and its ground truth."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Scene:
    """A simulated recording.

    Attributes
    ----------
    frames
        (T, Y, X), made on demand, so it may be larger than memory. `video` holds it whole.
    footprints
        (N, Y, X) cell shapes, each with a peak of 1.
    traces
        (N, T) noiseless fluorescence of each cell. One spike peaks at 1.
    motifs
        (M, N, F) fluorescence of each cell during one exact repeat of each motif.
    onsets
        Per motif, the frames at which it starts.
    stretches
        Per motif, each event's duration over the motif's, if they vary.
    """

    frames: Any
    footprints: Floats
    traces: Floats
    motifs: Floats
    onsets: list[Ints]
    frame_rate: float | None
    stretches: list[Floats] | None = None

    @cached_property
    def video(self) -> NDArray[Any]:
        return np.asarray(self.frames)
