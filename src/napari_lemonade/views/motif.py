"""Views of one (F, Y, X) motif."""

import math

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.result import Result


def own_frames(result: Result, motif: int) -> Floats:
    """The motif until its calcium has faded, without the rest of the window that all share."""
    if result.learnt_lengths is None:
        return result.motifs[motif]
    length = int(result.lengths[motif])
    glow = min(math.ceil(result.details.get("decay_frames", length)), length)
    return result.motifs[motif, : length + max(glow, 2)]


def footprint(motif: Floats) -> Floats:
    """(Y, X): each pixel's brightest value, less the level that noise gives most pixels."""
    brightest = motif.max(axis=0)
    floor = np.quantile(brightest, 0.25)
    return np.maximum(brightest - floor, 0) if brightest.max() > floor else brightest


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
