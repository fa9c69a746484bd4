"""Components wider than cells: a truncated SVD of the binned movie, rotated to be compact."""

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Bools, Floats

_MOST = 16
_FAINTEST = 0.03  # of the strongest component's amplitude


def regional_components(binned: Floats, valid: Bools) -> sparse.csr_array:
    """(K, pixels) unit-norm footprints of the detrended `binned`, positive in the main."""
    flat = binned.reshape(len(binned), -1)
    power, courses = np.linalg.eigh((flat @ flat.T).astype(float))
    power, courses = np.maximum(power[::-1], 0), courses[:, ::-1]
    n, p = sorted((len(binned), int(valid.sum())))
    # Noise alone gives no more than the Marchenko-Pastur edge; the median stands for its level.
    edge = 1.3 * np.median(power[:n]) * (1 + np.sqrt(n / p)) ** 2
    clear = np.count_nonzero(power > max(edge, _FAINTEST**2 * power[0]))
    rank = int(np.clip(clear, 1, _MOST))
    patterns = courses[:, :rank].T.astype(np.float32) @ flat
    patterns /= np.maximum(np.linalg.norm(patterns, axis=1, keepdims=True), 1e-30)
    patterns = _varimax(patterns[:, :: max(1, valid.size // 10_000)]) @ patterns
    patterns *= np.where((patterns**3).sum(axis=1, keepdims=True) < 0, -1, 1)
    return sparse.csr_array(patterns.astype(np.float32))


def _varimax(patterns: Floats) -> Floats:
    """The rotation of orthonormal `patterns` that concentrates each on the fewest pixels."""
    rotation = np.eye(len(patterns), dtype=np.float32)
    for _ in range(50):
        turned = rotation @ patterns
        squares = turned**2
        left, _, right = np.linalg.svd(
            (turned * (squares - squares.mean(axis=1, keepdims=True))) @ patterns.T
        )
        rotation = left @ right
    return rotation
