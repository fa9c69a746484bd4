"""The cells of a recording and their activity, which is all that the model and the tests see."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.extraction.deconvolve import deconvolve
from napari_lemonade.recording.background import Background
from napari_lemonade.recording.components import Components, peaks_of, scaled_rows
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, PlaneMotions
from napari_lemonade.video.timing import Timestamps
from napari_lemonade.video.video import Source


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """K cells, or else regions, from a video or from another tool. Time is in frames of the grid.

    Attributes
    ----------
    traces
        (T, K) calcium, at rest at zero and free of background.
    deconvolved
        `spikes` and `decay`, unless they are still to be worked out.
    raw
        (T, K) light in each one's pixels, in the same units, with only its mean taken off.
    background
        That of the video, or just another tool's mean image.
    uncorrected
        (T, 2) motion in grid pixels, if it was measured and not undone.
    denoised
        Whether the video's pixels have no noise of their own.
    from_spikes
        Whether another tool gave spikes, from which the traces were made.
    understood
        How another tool's output was read. The last four attributes also belong to such cells,
        and are those of a `Video`.
    """

    grid: Grid
    components: Components
    traces: Floats
    deconvolved: tuple[sparse.csc_array, Floats] | None = None
    raw: Floats | None = None
    background: Background | None = None
    motion: Motion | PlaneMotions | None = None
    uncorrected: Floats | None = None
    dff: bool = False
    denoised: bool = False
    warnings: tuple[str, ...] = ()
    from_spikes: bool = False
    understood: str = ""
    source: Source = field(default_factory=Source)
    frame_rate: float | None = None
    pixel_size: tuple[float, float] | None = None
    timestamps: Timestamps | None = None

    def __repr__(self) -> str:
        rate = f"at {self.frame_rate:.4g} Hz" if self.frame_rate else "at an unknown frame rate"
        counts = f"{len(self)} cell{'s' * (len(self) != 1)} x {len(self.traces)} frames {rate}"
        return f"<Cells of {self.source.name!r}: {counts}. {self.understood}>"

    def __len__(self) -> int:
        return self.components.count

    @property
    def names(self) -> tuple[str, ...]:
        return self.components.names or tuple(str(k + 1) for k in range(len(self)))

    @property
    def spikes(self) -> sparse.csc_array:
        """(T, K) `traces` with their `decay` undone. A typical spike sums to 1."""
        return self._deconvolved[0]

    @property
    def decay(self) -> Floats:
        """(K,) share of its calcium that each keeps from one frame to the next."""
        return self._deconvolved[1]

    @cached_property
    def _deconvolved(self) -> tuple[sparse.csc_array, Floats]:
        if self.deconvolved is not None:
            return self.deconvolved
        found = deconvolve(self.traces)
        return found.spikes, found.decay

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The (K,) mean and variance of the traces."""
        mean = self.traces.mean(axis=0)
        squares = np.einsum("tk,tk->k", self.traces, self.traces) / len(self.traces)
        return mean, np.maximum(squares - mean**2, 0)

    @cached_property
    def lit(self) -> tuple[sparse.csr_array, Floats]:
        """The footprints in the motifs' units, each over its peak, and those (K,) peaks."""
        lit = self.components.footprints.astype(np.float32)
        if self.background is not None:
            lit.data *= np.abs(self.background.gain).ravel()[lit.indices]
        peaks = peaks_of(lit)
        return scaled_rows(lit, 1 / np.where(peaks > 0, peaks, 1)), peaks

    def images(self, traces: Floats) -> Floats:
        """The prepared (..., Y, X) frames that (..., K) component `traces` stand for."""
        flat = (traces.reshape(-1, len(self)) * self.lit[1]).astype(np.float32) @ self.lit[0]
        return np.ascontiguousarray(flat).reshape(*traces.shape[:-1], *self.grid.shape[1:])
