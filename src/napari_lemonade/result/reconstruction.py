"""The video that the motifs and their activations add up to."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.prepare.grid import Grid


class Reconstruction(LazyFrames):
    """(M, F, Y, X) `motifs` convolved with (M, T) `activations`, with the shape of the source."""

    def __init__(self, motifs: Floats, activations: Floats, grid: Grid) -> None:
        super().__init__(grid.source_shape, np.float32)
        self._images = motifs.reshape(motifs.shape[0] * motifs.shape[1], np.prod(motifs.shape[2:]))
        self._length, self._grid = motifs.shape[1], grid
        self._padded = np.pad(activations, ((0, 0), (self._length - 1, 0))).astype(np.float32)

    def read(self, frames: NDArray[np.intp]) -> Floats:
        starts = frames[:, None] + np.arange(self._length)[::-1]
        weights = self._padded[:, starts].transpose(1, 0, 2).reshape(len(frames), -1)
        if np.count_nonzero(weights) < 0.2 * weights.size or len(frames) == 1:
            images = sparse.csr_array(weights) @ self._images
        else:
            images = weights @ self._images
        return self._grid.enlarge(images.reshape(len(frames), *self._grid.shape[1:]))
