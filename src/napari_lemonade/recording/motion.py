"""How a recording moved, and the recording with that undone."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.threads import side_by_side

_BESIDE = 16  # rows or columns whose brightness is given to a strip that has left the frame
_PIECE = 2**20  # pixels that one thread steadies at a time


@dataclass(frozen=True, eq=False)
class Motion:
    """Displacements (y, x) of each of the source's T frames from the `reference`, in its pixels.

    Attributes
    ----------
    shifts
        (T, 2) of the whole frame.
    warps
        (T, 2, n, m) more at the corners of the patches, which span the frame. Empty if rigid.
    line_offsets
        (T,) of the odd rows, along the row.
    reference
        (Y, X) mean steadied image. It stands in for what has left the frame.
    fixed
        (Y, X) the part of the image that stays with the camera: a lens's rim and haze. Or empty.
    """

    shifts: Floats
    warps: Floats
    line_offsets: Floats
    reference: Floats
    fixed: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Motion":
        """For a (T, Y, X) recording."""
        shapes = (shape[0], 2), (shape[0], 2, 0, 0), shape[:1], shape[1:], (0, 0)
        return cls(*(np.zeros(each, np.float32) for each in shapes))

    @property
    def size(self) -> float:
        """The root mean square of the shifts."""
        return float(np.sqrt(np.mean(np.sum(self.shifts**2, axis=1))))

    def always_seen(self) -> Bools:
        """The (Y, X) pixels that hardly ever leave the frame."""
        low, high = np.quantile(self.shifts, [0.001, 0.999], axis=0)
        places = np.moveaxis(np.indices(self.reference.shape), 0, -1)
        return (
            np.sum(
                (places + low < -0.5) | (places + high > np.array(self.reference.shape) - 0.5), 2
            )
            == 0
        )

    def describe(self) -> str:
        """Such as "rigid motion of 1.2 pixels RMS"."""
        kinds = (
            (self.shifts, f"rigid motion of {self.size:.2g} pixels RMS"),
            (self.warps, "deformation, by patches"),
            (
                self.line_offsets,
                f"a line offset of up to {abs(self.line_offsets).max():.2g} pixels",
            ),
        )
        return " and ".join(text for values, text in kinds if values.any())

    def undo(self, frame: NDArray[Any], t: int) -> Floats:
        """Source frame `t`, steadied."""
        image = np.asarray(frame, np.float32)
        if self.line_offsets[t]:
            image = image.copy()
            image[1::2] = translate(image[1::2], (0, self.line_offsets[t]))
        shift, reference = self.shifts[t], self.reference
        if not (shift.any() or self.warps[t].any()):
            return image
        if self.fixed.size:
            seen = np.isfinite(image[::4, ::4])
            gain = image[::4, ::4][seen].sum() / (self.fixed[::4, ::4][seen].sum() or 1)
            stays = gain * self.fixed
            image, reference = image - stays, reference - self.fixed
        if self.warps[t].any():
            image = deform(image, shift[:, None, None] + self.warps[t])
        else:
            image = translate(image, shift.tolist())
        _fill_strip(image, reference, shift[0])
        _fill_strip(image.T, reference.T, shift[1])
        return image + stays if self.fixed.size else image


class Steadied(LazyFrames):
    """The source video `data` with its `motion` undone."""

    def __init__(self, data: Any, motion: Motion) -> None:
        super().__init__(data.shape, np.float32)
        self._data, self._motion = data, motion
        self.chunks = getattr(data, "chunks", None)

    def read(self, frames: NDArray[np.intp]) -> Floats:
        runs = np.split(frames, np.flatnonzero(np.diff(frames) != 1) + 1)
        raw = [f for run in runs for f in np.asarray(self._data[int(run[0]) : int(run[-1]) + 1])]
        out = np.empty((len(frames), *self.shape[1:]), np.float32)
        step = max(1, _PIECE // out[0].size)

        def steady(first: int) -> None:
            with np.errstate(invalid="ignore", over="ignore"):
                for n in range(first, min(first + step, len(out))):
                    out[n] = self._motion.undo(raw[n], frames[n])

        list(side_by_side(steady, range(0, len(out), step)))
        return out


def steadied(data: Any, motion: Motion | None) -> Any:
    return data if data is None or motion is None else Steadied(data, motion)


def translate(image: Floats, shift: Any) -> Floats:
    """What lies at each pixel plus `shift`, by cubic convolution. Edges are extended.

    It adds up shifted runs of the flat array, where ``ndimage.shift`` works pixel by pixel.
    """
    whole, (height, width) = [int(s // 1) for s in shift], image.shape
    top, left = (max(0, 1 - n) for n in whole)
    padded = _extended(image, top, max(0, whole[0] + 2) + 1, left, max(0, whole[1] + 2))
    stride = padded.shape[1]
    flat = padded.reshape(-1)[(top + whole[0] - 1) * stride + left + whole[1] - 1 :]
    for step, size, part in (
        (stride, height * stride + 3, shift[0] - whole[0]),
        (1, height * stride, shift[1] - whole[1]),
    ):
        if not part:
            flat = flat[step:]
            continue
        taps = np.ndarray((4, size), np.float32, flat, strides=(4 * step, 4))
        flat = np.einsum("k,kn->n", _cubic(part), taps)
    return flat[: height * stride].reshape(height, stride)[:, :width]


def deform(image: Floats, warp: Floats) -> Floats:
    """What lies at each pixel plus its displacement, interpolated from (2, n, m) `warp`."""
    rows, columns = map(corner_weights, image.shape, warp.shape[1:])
    places = rows @ warp @ columns.T
    places[0] += np.arange(image.shape[0])[:, None]
    places[1] += np.arange(image.shape[1])
    return ndimage.map_coordinates(image, places, order=1, mode="nearest")


def corner_weights(length: int, count: int) -> Floats:
    """(length, count) weights that interpolate between `count` evenly spaced corners."""
    at = partial(np.interp, np.linspace(0, count - 1, length), np.arange(count))
    return np.stack([at(one) for one in np.eye(count)], axis=1).astype(np.float32)


def _cubic(part: float) -> Floats:
    """Keys' weights of the four pixels around a place that is `part` of the way between two."""
    rest = 1 - part
    outer = -0.5 * part * rest * rest, -0.5 * part * part * rest
    inner = 1 + part * part * (1.5 * part - 2.5), 1 + rest * rest * (1.5 * rest - 2.5)
    return np.array([outer[0], *inner, outer[1]], np.float32)


def _extended(image: Floats, top: int, bottom: int, left: int, right: int) -> Floats:
    height, width = image.shape
    out = np.empty((top + height + bottom, left + width + right), np.float32)
    body = out[top : top + height]
    body[:, left : left + width] = image
    body[:, :left], body[:, left + width :] = image[:, :1], image[:, -1:]
    out[:top], out[top + height :] = body[0], body[-1]
    return out


def _fill_strip(image: Floats, reference: Floats, shift: float) -> None:
    """Put the reference in the rows that `shift` has taken out of the frame."""
    if shift > 0:
        image, reference = image[::-1], reference[::-1]
    if lost := min(round(abs(float(shift))), len(image) - 1):
        beside = np.s_[lost : lost + _BESIDE : 2, :: 1 + image.shape[1] // 64]
        change = (image[beside] - reference[beside]).ravel()
        image[:lost] = reference[:lost] + np.partition(change, len(change) // 2)[len(change) // 2]
