"""Putting (T, Y, X) and (T, Z, Y, X) results where their source layer is."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.utils.transforms import Affine
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats
from napari_lemonade.lazy import LazyFrames

TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine")


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a recording lies in the viewer.

    Attributes
    ----------
    data
        The source layer's data, by which that layer is recognised.
    shape
        The source layer's shape. Its last two axes are Y and X.
    time, fixed
        The axis that is time, and the index analysed along each other axis before Y and X. An
        axis that is in neither is the `plane` of a volume.
    box
        (top, left, height, width) of a frame, in world coordinates.
    origin, step
        For each axis, the world position of index 0 and the distance between indices.
    geometry
        The arguments that give a new layer the source's transform, units and axis labels.
    """

    data: Any
    shape: tuple[int, ...]
    time: int
    fixed: dict[int, int]
    box: tuple[float, ...]
    origin: tuple[float, ...]
    step: tuple[float, ...]
    geometry: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def plain(cls, shape: tuple[int, ...], data: Any = None) -> "Placement":
        """That of a (T, Y, X) or (T, Z, Y, X) layer without a transform."""
        box, count = (-0.5, -0.5, *shape[-2:]), len(shape)
        return cls(data, shape, 0, {}, box, (0,) * count, (1,) * count)

    @classmethod
    def of(cls, layer: Any, time: int, fixed: dict[int, int]) -> "Placement":
        shape = tuple(int(n) for n in layer.level_shapes[0][: layer.ndim])
        origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
        step = [
            layer.data_to_world(unit)[n] - origin[n] for n, unit in enumerate(np.eye(len(shape)))
        ]
        edges = [(y - 0.5, x - 0.5) for y in (0, shape[-2]) for x in (0, shape[-1])]
        corners = np.array([layer.data_to_world((0,) * (len(shape) - 2) + e)[-2:] for e in edges])
        box = (*corners.min(axis=0), *np.ptp(corners, axis=0))
        geometry = geometry_of(layer)
        return cls(layer.data, shape, time, fixed, box, tuple(origin), tuple(step), geometry)

    @property
    def plane(self) -> int | None:
        """The axis along which all planes are analysed, if they are."""
        free = set(range(len(self.shape) - 2)) - {self.time, *self.fixed}
        return min(free, default=None)

    @property
    def matrix(self) -> Floats:
        return image_matrix(self.geometry) if self.geometry else np.eye(3)

    def indices_at(self, point: tuple[float, ...]) -> tuple[int, ...]:
        """The index shown along each axis before Y and X, when the sliders are at `point`."""
        if len(point) < len(self.shape):
            return (0,) * (len(self.shape) - 2)
        axes = zip(point[-len(self.shape) : -2], self.origin, self.step, self.shape, strict=False)
        return tuple(min(max(round((at - zero) / step), 0), n - 1) for at, zero, step, n in axes)

    def frame_at(self, point: tuple[float, ...]) -> int:
        return self.indices_at(point)[self.time]

    def plane_at(self, point: tuple[float, ...]) -> int:
        return 0 if self.plane is None else self.indices_at(point)[self.plane]

    def moment_at(self, point: tuple[float, ...]) -> tuple[int, ...]:
        """`indices_at`, without the plane of a volume."""
        return tuple(i for axis, i in enumerate(self.indices_at(point)) if axis != self.plane)

    def point_of(self, frame: int, plane: int | None = None) -> dict[int, float]:
        """The sliders' positions, by axis counted from the right, that show this frame."""
        indices = self.fixed | {self.time: frame}
        if plane is not None and self.plane is not None:
            indices[self.plane] = plane
        return {a - len(self.shape): self.origin[a] + i * self.step[a] for a, i in indices.items()}


def geometry_of(layer: Any) -> dict[str, Any]:
    geometry = {name: getattr(layer, name) for name in (*TRANSFORMS, "units", "axis_labels")}
    return geometry | {"affine": layer.affine.affine_matrix}


def image_matrix(geometry: dict[str, Any]) -> Floats:
    """The 3 x 3 matrix that takes a layer's (row, column, 1) to the world's."""
    physical = Affine(**{name: geometry[name] for name in TRANSFORMS[:-1]})
    return (geometry["affine"] @ physical.affine_matrix)[-3:, -3:]


class Placed(LazyFrames):
    """`frames`, with the axes of the source layer: zero in its other channels and planes.

    Replacing `frames` changes what a layer shows, at less cost than giving it new data.
    """

    def __init__(self, frames: LazyFrames, placement: Placement) -> None:
        self._free = [a for a in (placement.time, placement.plane) if a is not None]
        self._image = frames.shape[len(self._free) :]
        super().__init__((*placement.shape[:-2], *self._image), frames.dtype)
        self.frames, self._placement = frames, placement

    def __deepcopy__(self, memo: Any) -> "Placed":
        return Placed(self.frames, self._placement)  # Duplicating a layer must not copy the video.

    def __getitem__(self, key: Any) -> NDArray[Any]:
        # A viewer asks for one plane, which should not cost the whole time point.
        count = len(self._placement.shape) - 2
        keys = key if isinstance(key, tuple) else ()
        leading = keys[:count]
        if count == 1 or len(leading) < count or any(type(k) not in (int, slice) for k in leading):
            return super().__getitem__(key)
        indices = [
            np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.shape, leading, strict=False)
        ]
        kept = (slice(None) if isinstance(k, slice) else 0 for k in leading)
        return self._block(indices)[(*kept, *keys[count:])]

    def read(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        if not self._placement.fixed and self._placement.time == 0:
            return self.frames.read(frames)
        return self._block([frames, *map(np.arange, self._placement.shape[1:-2])])

    def _block(self, indices: list[NDArray[np.intp]]) -> NDArray[Any]:
        free = self._free
        out = np.zeros((*map(len, indices), *self._image), self.dtype)
        hits = [np.flatnonzero(indices[a] == i) for a, i in sorted(self._placement.fixed.items())]
        if all(map(len, hits)):
            images = self.frames[indices[free[0]]]
            images = images[:, indices[free[1]]] if free[1:] else images
            target = np.moveaxis(out, free, range(len(hits), len(indices)))
            target[np.ix_(*hits)] = images
        return out
