"""A colour for each motif, the same in the viewer and in every export."""

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats

# Okabe and Ito's colour-blind-safe set, then three of Paul Tol's. Their yellow, which vanishes
# on white, is darkened. Beyond ten they repeat, so a motif's name is always shown beside it.
_COLOURS = (
    "#e69f00",
    "#56b4e9",
    "#009e73",
    "#cc79a7",
    "#0072b2",
    "#d55e00",
    "#cfc42c",
    "#aa4499",
    "#44aa99",
    "#999933",
)
MARK = "#ff4fa0"  # for the cell that the user has clicked
_BOOST = 1.5


def colour(motif: int) -> str:
    """The motif's colour as ``#rrggbb``."""
    return _COLOURS[motif % len(_COLOURS)]


def rgb(motif: int) -> Floats:
    """The motif's colour as three numbers from 0 to 1."""
    return np.frombuffer(bytes.fromhex(colour(motif)[1:]), np.uint8) / np.float32(255)


def tint(images: Floats, motif: int, top: float | None = None) -> NDArray[np.uint8]:
    """(..., Y, X) `images` as RGB, from black at zero to the motif's colour near their `top`."""
    top = top or float(images.max(initial=0)) or 1.0
    # A cell that fires once is a third as bright as one that fires thrice, and must still show.
    return to_bytes(np.minimum(_BOOST * images / top, 1)[..., None] * rgb(motif))


def to_bytes(values: Floats) -> NDArray[np.uint8]:
    """Values from 0 to 1 as 0 to 255."""
    return (np.clip(values, 0, 1) * 255 + 0.5).astype(np.uint8)
