"""Views of one (F, Y, X) motif, or (F, Z, Y, X) in a volume."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.result import Result


def own_length(result: Result, motif: int) -> int:
    """The motif's frames until its calcium has faded, without the rest of the shared window."""
    if result.learnt_lengths is None:
        return result.motif_length
    length = int(result.lengths[motif])
    glow = min(math.ceil(result.details.get("decay_frames", length)), length)
    return min(length + max(glow, 2), result.motif_length)


def own_frames(result: Result, motif: int) -> Floats:
    return result.drawings.frames(motif, slice(own_length(result, motif)))


class DrawnMotif(LazyFrames):
    """All frames of one motif, on the source's pixels."""

    def __init__(self, result: Result, motif: int) -> None:
        super().__init__((result.motif_length, *result.grid.source_shape[1:]), np.float32)
        self._result, self._motif = result, motif

    def read(self, frames: NDArray[np.intp]) -> Floats:
        return self._result.grid.enlarge(self._result.drawings.frames(self._motif, frames))


def footprint(result: Result, motif: int) -> Floats:
    """(Y, X): each pixel's brightest value, less the level that noise gives most pixels."""
    brightest = result.drawings.brightest(motif)
    floor = np.quantile(brightest, 0.25)
    return np.maximum(brightest - floor, 0) if brightest.max() > floor else brightest


def tiled(images: NDArray[Any], planes: int = -3) -> NDArray[Any]:
    """The planes of a volume side by side. `planes` is their axis, counted from the end."""
    images = np.moveaxis(images, (planes, planes + 1, planes + 2), (0, 1, 2))
    count, height, width, *rest = images.shape
    down, across = tiling((count, height, width))
    sheet = np.zeros((down * across, height + 1, width + 1, *rest), images.dtype)
    sheet[:count, :-1, :-1] = images
    sheet = sheet.reshape(down, across, *sheet.shape[1:]).swapaxes(1, 2)
    sheet = sheet.reshape(down * (height + 1), across * (width + 1), *rest)[:-1, :-1]
    return np.moveaxis(sheet, (0, 1), (planes + 1, planes + 2))


def tiling(field: tuple[int, ...]) -> tuple[int, int]:
    """How many planes of a (Z, Y, X) or (Y, X) `field` are `tiled` down, and across."""
    count, (height, width) = math.prod(field[:-2]), field[-2:]
    across = min(count, math.ceil(math.sqrt(count * height / width)))
    return -(-count // across), across


def flat(result: Result, images: NDArray[Any], planes: int = -3) -> NDArray[Any]:
    """`images`, which are `tiled` if the result is of a volume."""
    return tiled(images, planes) if result.grid.is_volume else images


def synchronous_difference(motif: Floats, brightest: Floats | None = None) -> Floats:
    """The motif, less the same cells firing together with its amplitude (the paper's appendix).

    With each pixel at its `brightest`, some of the frames will do.
    """
    brightest = motif.max(axis=0) if brightest is None else brightest
    amplitude = motif.max(axis=tuple(range(1, motif.ndim)), keepdims=True)
    return motif - amplitude * brightest / (brightest.max() or 1)


def member_courses(result: Result, motif: int) -> Floats:
    """(lags, members) calcium in a typical event, in firing order, of cells that were given."""
    columns = result.cells.components[result.memberships[motif].cells]
    return result.drawings.values[motif, : own_length(result, motif)][:, columns]


def filmstrip_frames(length: int, most: int) -> Ints:
    """Up to `most` evenly spaced frames of a motif."""
    return np.arange(0, length, -(-length // most))


def peak_frame(result: Result, motif: int) -> int:
    """The frame that shows the most of the motif."""
    courses = result.drawings.courses(motif)
    return int(np.einsum("fk,fk->f", courses, courses).argmax())
