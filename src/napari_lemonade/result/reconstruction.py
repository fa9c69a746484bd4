"""The video that the motifs and their activations add up to."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.recording.grid import Grid


def event_frames(starts: Ints, stretches: Floats, lags: Ints | Floats) -> Ints:
    """(events, lags) frames at which events with these `stretches` reach these `lags`."""
    return starts[:, None] + np.rint(np.outer(stretches, lags)).astype(int)


def lag_weights(
    starts: Ints,
    stretches: Floats,
    shape: tuple[int, int],
    heights: ArrayLike = 1.0,
    overlap: bool = True,
) -> sparse.csr_array:
    """(T, F): how much of each of a motif's frames these events show in each of the video's.

    Unless they may `overlap`, each event ends where the next starts.
    """
    n_frames, length = shape
    stops = n_frames if overlap else np.append(starts[1:], n_frames)[: len(starts), None]
    after = np.arange(int(length * stretches.max(initial=1)) + 1)
    lags = np.round(after / stretches[:, None].astype(float), 4)
    event, step = np.nonzero((lags <= length - 1) & (starts[:, None] + after < stops))
    lower, rest = np.divmod(lags[event, step], 1)
    weights = np.stack([1 - rest, rest]) * np.broadcast_to(heights, len(starts))[event]
    columns = np.minimum(np.stack([lower, lower + 1]), length - 1).astype(int)
    places = np.tile(starts[event] + step, 2), columns.ravel()
    return sparse.csr_array((weights.ravel().astype(np.float32), places), shape)


class Playback:
    """The motif frames that (M, T) `activations` show, each at its (M, T) stretch if given."""

    def __init__(self, activations: Floats, stretches: Floats | None, length: int) -> None:
        self._length, self._heights = length, activations
        self._stretches = np.ones_like(activations) if stretches is None else stretches
        self._warped = (self._stretches != 1) & (activations != 0)
        self._reach = int(length * self._stretches.max(initial=1)) + 1
        rigid = np.where(self._warped, 0, activations)
        self._padded = np.pad(rigid, ((0, 0), (length - 1, 0))).astype(np.float32)

    def weights(self, frames: NDArray[np.intp]) -> Floats:
        """(frames, M, F) weights of the motifs' frames."""
        starts = frames[:, None] + np.arange(self._length)[::-1]
        weights = self._padded[:, starts].transpose(1, 0, 2)
        last = frames.max(initial=0)
        near = slice(max(frames.min(initial=last) - self._reach, 0), last + 1)
        for m in np.flatnonzero(self._warped[:, near].any(axis=1)):
            at, shape = (
                np.flatnonzero(self._warped[m, near]),
                (near.stop - near.start, self._length),
            )
            shown = lag_weights(at, self._stretches[m, near][at], shape, self._heights[m, near][at])
            weights[:, m] += shown[frames - near.start].toarray()
        return weights


class Reconstruction(LazyFrames):
    """(M, F, Y, X) `motifs` played at their (M, T) `activations`, with the shape of the source."""

    def __init__(
        self, motifs: Floats, activations: Floats, grid: Grid, stretches: Floats | None = None
    ) -> None:
        super().__init__(grid.source_shape, np.float32)
        self._images = motifs.reshape(motifs.shape[0] * motifs.shape[1], np.prod(motifs.shape[2:]))
        self._playback, self._grid = Playback(activations, stretches, motifs.shape[1]), grid

    def read(self, frames: NDArray[np.intp]) -> Floats:
        weights = self._playback.weights(frames).reshape(len(frames), -1)
        if np.count_nonzero(weights) < 0.2 * weights.size or len(frames) == 1:
            images = sparse.csr_array(weights) @ self._images
        else:
            images = weights @ self._images
        return self._grid.enlarge(images.reshape(len(frames), *self._grid.shape[1:]))
