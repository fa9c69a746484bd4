"""The cells of a recording and their activity, which is all that the model and the tests see."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.recording.background import Background
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion


@dataclass(frozen=True, eq=False)
class Cells:
    """K cells, or else regions, and their background. Time is in frames of the grid.

    Attributes
    ----------
    traces
        (T, K) calcium, at rest at zero and free of background.
    raw
        (T, K) light in each one's pixels, in the same units, with only its mean taken off.
    spikes
        (T, K) `traces` with their `decay` undone. A typical spike sums to 1.
    uncorrected
        (T, 2) motion in grid pixels, if it was measured and not undone.
    denoised
        Whether the video's pixels have no noise of their own.
    """

    grid: Grid
    components: Components
    traces: Floats
    raw: Floats
    spikes: Floats
    decay: Floats
    background: Background
    motion: Motion | None
    uncorrected: Floats | None
    dff: bool
    denoised: bool
    warnings: tuple[str, ...]

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The (K,) mean and variance of the traces."""
        return self.traces.mean(axis=0), self.traces.var(axis=0)

    def images(self, traces: Floats) -> Floats:
        """The prepared (..., Y, X) frames that (..., K) component `traces` stand for."""
        flat = traces.reshape(-1, traces.shape[-1]).astype(np.float32) @ self.components.footprints
        shape = (*traces.shape[:-1], *self.grid.shape[1:])
        return np.ascontiguousarray(flat).reshape(shape) * np.abs(self.background.gain)
