"""How a recording moved, and the recording with that undone.

This is the way of viewing, a frame at a time and without PyTorch. The passes that analyse a
recording use `cells.registration.undo`, which gives the same frames.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.threads import side_by_side

_PATCH, _MOST_PATCHES = 32, 6  # pixels a side at the least, and patches along a side
_LATTICE = 64  # pixels along a side that measure the brightness of a frame
_PIECE = 2**20  # pixels that one thread steadies at a time


@dataclass(frozen=True, eq=False)
class Motion:
    """Displacements (y, x) of each of the source's T frames from the `reference`, in its pixels.

    Attributes
    ----------
    shifts
        (T, 2) of the whole frame.
    angles
        (T,) radians by which it has turned about its centre, from y towards x.
    warps
        (T, 2, n, m) more at the corners of the patches, which span the frame. Empty if rigid.
    line_offsets
        (T,) of the odd rows, along the row.
    reference
        (Y, X) mean steadied image. It stands in for the tissue that a frame does not show.
    fixed
        (Y, X) the part of the image that stays with the camera, as dust and haze do. Or empty.
    hidden
        (Y, X) the camera's pixels that never show tissue, as in black corners. Or empty.
    """

    shifts: Floats
    angles: Floats
    warps: Floats
    line_offsets: Floats
    reference: Floats
    fixed: Floats
    hidden: Bools

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Motion":
        """For a (T, Y, X) recording."""
        count, zeros = shape[0], partial(np.zeros, dtype=np.float32)
        series = zeros((count, 2)), zeros(count), zeros((count, 2, 0, 0)), zeros(count)
        return cls(*series, zeros(shape[1:]), zeros((0, 0)), np.zeros((0, 0), bool))

    @property
    def size(self) -> float:
        """The root mean square of the shifts."""
        return float(np.sqrt(np.mean(np.sum(self.shifts**2, axis=1))))

    @cached_property
    def stand_ins(self) -> tuple[Ints, Ints]:
        """The flat indices of the hidden pixels, and of the nearest to each that is not."""
        nearest = ndimage.distance_transform_edt(self.hidden, None, False, True)
        shown = np.ravel_multi_index(tuple(nearest[:, self.hidden]), self.hidden.shape)
        return np.flatnonzero(self.hidden), shown

    def bends(self, frames: Any) -> Floats:
        """(N, 2, n, m) displacements of the corners beyond the shifts, in these `frames`."""
        return with_turns(self.warps[frames], self.angles[frames], self.reference.shape)

    def describe(self) -> str:
        """Such as "rigid motion of 1.2 pixels RMS"."""
        degrees, offset = np.degrees(abs(self.angles).max()), abs(self.line_offsets).max()
        kinds = (
            (self.shifts, f"rigid motion of {self.size:.2g} pixels RMS"),
            (self.angles, f"rotation by up to {degrees:.2g} degrees"),
            (self.warps, "deformation, by patches"),
            (self.line_offsets, f"a line offset of up to {offset:.2g} pixels"),
        )
        return " and ".join(text for values, text in kinds if values.any())

    def undo(self, frame: NDArray[Any], t: int) -> Floats:
        """Source frame `t`, steadied."""
        image = np.array(frame, np.float32, order="C")
        if self.hidden.size:
            image.flat[self.stand_ins[0]] = image.flat[self.stand_ins[1]]
        if self.line_offsets[t]:
            image[1::2] = translate(image[1::2], (0, self.line_offsets[t]))
        shift, bend, some = self.shifts[t], self.bends([t])[0], lattice(image.shape)
        if not (shift.any() or bend.any() or self.hidden.size):
            return image
        reference, stays = self.reference, np.float32(0)
        if self.fixed.size:
            known = np.isfinite(image[some])
            stays = image[some][known].sum() / (self.fixed[some][known].sum() or 1) * self.fixed
            image, reference = image - stays, reference - self.fixed

        y, x = np.arange(image.shape[0])[:, None], np.arange(image.shape[1])
        if bend.any():
            rows, columns = map(corner_weights, image.shape, bend.shape[1:])
            down, across = rows @ (bend + shift[:, None, None]) @ columns.T
            y, x = y + down, x + across
            move = partial(ndimage.map_coordinates, coordinates=[y, x], order=1, mode="nearest")
        else:
            y, x = y + shift[0], x + shift[1]
            move = partial(translate, shift=shift.tolist())
        image, seen = move(image), in_frame(y, image.shape[0]) & in_frame(x, image.shape[1])
        if self.hidden.size:
            seen &= move(self.hidden.astype(np.float32)) < 0.5

        rows, columns = map(corner_weights, image.shape, corners(image.shape))
        change = image[some] - reference[some]
        known = (seen[some] & np.isfinite(change)).astype(np.float32)
        change = np.where(known, change, np.float32(0))
        level = levels(change[None], known[None], rows[some[0]], columns[some[1]])[0]
        np.copyto(image, reference + rows @ level @ columns.T, where=~seen)
        return image + stays


@dataclass(frozen=True, eq=False)
class PlaneMotions:
    """The `Motion` of each plane of a volume."""

    planes: tuple[Motion, ...]

    @classmethod
    def of(cls, planes: Sequence[Any], shape: tuple[int, ...]) -> "PlaneMotions | None":
        """For a (T, Z, Y, X) recording. A plane that kept still has None, and so may all."""
        still = Motion.none((shape[0], *shape[2:]))
        return cls(tuple(plane or still for plane in planes)) if any(planes) else None

    @property
    def shifts(self) -> Floats:
        """(T, Z, 2)."""
        return np.stack([plane.shifts for plane in self.planes], axis=1)

    def describe(self) -> str:
        """That of the plane which moved most."""
        most = max(self.planes, key=lambda plane: (plane.size, len(plane.describe())))
        return f"{most.describe()}, with each plane steadied by itself"

    def undo(self, frame: NDArray[Any], t: int) -> Floats:
        return np.stack([plane.undo(frame[z], t) for z, plane in enumerate(self.planes)])


class Steadied(LazyFrames):
    """The source video `data` with its `motion` undone."""

    def __init__(self, data: Any, motion: Motion | PlaneMotions) -> None:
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


def steadied(data: Any, motion: Motion | PlaneMotions | None) -> Any:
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
        flat = np.einsum("k,kn->n", cubic(part), taps)
    return flat[: height * stride].reshape(height, stride)[:, :width]


def in_frame(places: Any, length: int) -> Any:
    """Which of these `places`, an array or a tensor, lie on a side of this `length`."""
    return (places >= -0.5) & (places <= length - 0.5)


def lattice(field: tuple[int, ...]) -> tuple[slice, ...]:
    """Enough of a frame's pixels to measure its brightness."""
    return tuple(slice(None, None, max(1, n // _LATTICE)) for n in field)


def levels(change: Any, seen: Any, rows: Any, columns: Any) -> Any:
    """The mean of (N, Y, X) `change` where it is `seen`, near each corner of `rows` and `columns`.

    It is clipped, so that an active cell lends little. All four are arrays, or all tensors.
    """

    def mean(values: Any) -> Any:
        return ((values * seen).sum((1, 2)) / (seen.sum((1, 2)) + 1e-3))[:, None, None]

    usual = mean(change)
    spread = mean(abs(change - usual))
    local = (change - usual).clip(-2 * spread, 2 * spread) * seen
    return usual + (rows.T @ local @ columns) / (rows.T @ seen @ columns + 4)


def with_turns(warps: Floats, angles: Floats, field: tuple[int, ...]) -> Floats:
    """(N, 2, n, m) `warps`, which may be empty, plus what turning by `angles` does to corners."""
    if not (warps.size or angles.any()):
        return np.zeros((len(angles), 2, 2, 2), np.float32)
    knots = warps.shape[2:] if warps.size else (2, 2)
    y, x = (np.linspace(-0.5, 0.5, k) * (n - 1) for k, n in zip(knots, field, strict=True))
    cos, sin = np.cos(angles)[:, None, None] - 1, np.sin(angles)[:, None, None]
    turns = np.stack([cos * y[:, None] - sin * x, sin * y[:, None] + cos * x], axis=1)
    return (turns + warps if warps.size else turns).astype(np.float32)


def corners(field: tuple[int, ...]) -> tuple[int, ...]:
    """The corners of the patches along each side of a source frame."""
    return tuple(1 + min(max(round(n / _PATCH), 1), _MOST_PATCHES) for n in field)


@lru_cache(32)
def corner_weights(length: int, count: int) -> Floats:
    """(length, count) weights that interpolate between `count` evenly spaced corners."""
    at = partial(np.interp, np.linspace(0, count - 1, length), np.arange(count))
    return np.stack([at(one) for one in np.eye(count)], axis=1).astype(np.float32)


def cubic(part: Any) -> Floats:
    """Keys' (4, ...) weights of the pixels around a place that is `part` of the way between two."""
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
