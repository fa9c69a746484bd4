"""The video that the motifs and their activations add up to."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.pace import Pace


def lag_weights(
    times: Floats, n_frames: int, heights: ArrayLike = 1.0, overlap: bool = True
) -> sparse.csr_array:
    """(T, F): how much of each of a motif's frames its events show in each of the video's.

    `times` is (events, F), as `Pace.times` gives it. Unless they may `overlap`, each event ends
    where the next starts.
    """
    count, length = times.shape
    first = np.rint(times[:, 0]).astype(int).clip(0, n_frames)
    stop = np.floor(times[:, -1] + 1.001).astype(int).clip(first, n_frames)
    if not overlap:
        stop[:-1] = np.minimum(stop[:-1], np.maximum(first[1:], first[:-1]))
    event = np.repeat(np.arange(count), stop - first)
    frames = np.arange(len(event)) + (stop - np.cumsum(stop - first))[event]
    # All events are interpolated at once, laid end to end.
    apart = np.arange(count) * (np.ptp(times) + 1 if count else 0)
    within = frames.clip(times[event, 0], times[event, -1]) + apart[event]
    known = (times + apart[:, None]).ravel(), np.tile(np.arange(length), count)
    lower, rest = np.divmod(np.interp(within, *known).round(4) if count else within, 1)
    weights = np.stack([1 - rest, rest]) * np.broadcast_to(heights, count)[event]
    columns = np.minimum(np.stack([lower, lower + 1]), length - 1).astype(int)
    places = np.tile(frames, 2), columns.ravel()
    return sparse.csr_array((weights.ravel().astype(np.float32), places), (n_frames, length))


class Playback:
    """The motif frames that (M, T) `activations` show, each event at its `pace` if given."""

    def __init__(self, activations: Floats, pace: Pace | None, length: int) -> None:
        self._length, self._pace, self._heights = length, pace, activations
        self._padded = np.pad(activations, ((0, 0), (length - 1, 0))).astype(np.float32)
        self._varying = {}
        for m in range(len(activations)) if pace else ():
            starts = pace.varies(m) if pace else np.empty(0, int)
            if len(starts := starts[activations[m, starts] != 0]):
                self._varying[m], self._padded[m, starts + length - 1] = starts, 0

    @cached_property
    def _times(self) -> dict[int, Floats]:
        lags, pace = np.arange(self._length), self._pace
        return {m: pace.times(m, starts, lags) for m, starts in self._varying.items() if pace}

    def weights(self, frames: NDArray[np.intp]) -> Floats:
        """(frames, M, F) weights of the motifs' frames."""
        starts = frames[:, None] + np.arange(self._length)[::-1]
        weights = self._padded[:, starts].transpose(1, 0, 2)
        last = frames.max(initial=0)
        first = frames.min(initial=last)
        for m, times in self._times.items():
            if (near := (times[:, 0] < last + 1) & (times[:, -1] > first - 1)).any():
                heights = self._heights[m, self._varying[m][near]]
                shown = lag_weights(times[near] - first, last + 1 - first, heights)
                weights[:, m] += shown[frames - first].toarray()
        return weights


class Reconstruction(LazyFrames):
    """`motifs` played at their (M, T) `activations`, with the shape of the source."""

    def __init__(
        self, motifs: Drawings, activations: Floats, grid: Grid, pace: Pace | None = None
    ) -> None:
        super().__init__(grid.source_shape, np.float32)
        self._motifs, self._grid = motifs, grid
        self._playback = Playback(activations, pace, motifs.values.shape[1])

    def read(self, frames: NDArray[np.intp]) -> Floats:
        return self._grid.enlarge(self._motifs.play(self._playback.weights(frames)))
