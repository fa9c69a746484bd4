"""Views of one (F, Y, X) motif."""

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats, Ints


def footprint(motif: Floats) -> Floats:
    """(Y, X): each pixel's brightest value, less the level that noise gives most pixels."""
    brightest = motif.max(axis=0)
    floor = np.quantile(brightest, 0.25)
    return np.maximum(brightest - floor, 0) if brightest.max() > floor else brightest


def latency_map(motif: Floats) -> tuple[Ints, Floats]:
    """(Y, X) frame at which each pixel peaks, and its strength from 0 to 1."""
    strength = footprint(motif)
    # Neighbours vote, or noise would speckle the flat top of a calcium transient.
    peaks = ndimage.gaussian_filter(motif, (0, 0.7, 0.7)).argmax(axis=0)
    return peaks, strength / (strength.max() or 1)


def synchronous_difference(motif: Floats) -> Floats:
    """The motif, less the same cells firing together with its amplitude (the paper's appendix)."""
    brightest = motif.max(axis=0)
    return motif - motif.max(axis=(1, 2), keepdims=True) * brightest / (brightest.max() or 1)


def filmstrip_frames(length: int, most: int) -> Ints:
    """Up to `most` evenly spaced frames of a motif."""
    return np.arange(0, length, -(-length // most))


def peak_frame(motif: Floats) -> int:
    """The frame that shows the most of the motif."""
    return int(np.einsum("fyx,fyx->f", motif, motif).argmax())
