"""What the user has drawn in a Shapes or Labels layer, on the pixels of a recording."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from numpy.typing import NDArray
from skimage.draw import polygon

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.source.placement import Placement, geometry_of, image_matrix

_FILLED = ("rectangle", "ellipse", "polygon")


def region_mask(layer: Shapes | Labels, placement: Placement) -> Bools:
    """(Y, X): the pixels in any shape or label, in whichever frame it was drawn."""
    if isinstance(layer, Labels):
        return labels_on_source(layer, placement) != 0
    drawn = _filled(layer, placement)
    flat = Shapes([outline for _, outline, _ in drawn], shape_type=[kind for *_, kind in drawn])
    return flat.to_labels(placement.shape[-2:]) != 0


def cell_labels(layer: Shapes | Labels, placement: Placement) -> Ints:
    """(Y, X), or (Z, Y, X) for a volume: a label for each of the layer's labels or shapes."""
    draw = labels_on_source if isinstance(layer, Labels) else shapes_on_source
    if (axis := placement.plane) is None:
        return draw(layer, placement)
    own, count = axis + layer.ndim - len(placement.shape), placement.shape[axis]
    if own < 0 or (isinstance(layer, Labels) and layer.level_shapes[0][own] != count):
        raise LemonadeError(
            f"'{layer.name}' does not have the video's {count} planes. Draw each cell in its "
            "plane, in a new layer, or analyse one plane."
        )
    planes = (replace(placement, fixed=placement.fixed | {axis: z}) for z in range(count))
    return np.stack([draw(layer, plane) for plane in planes])


def labels_on_source(layer: Labels, placement: Placement) -> Ints:
    """(Y, X): the label at each source pixel.

    Of labels with further axes, those in the analysed plane count, in whichever frame they are.
    """
    data = layer.data[0] if layer.multiscale else layer.data
    shift = len(data.shape) - len(placement.shape)
    planes = [range(n) for n in data.shape[:-2]]
    for axis, index in placement.fixed.items():
        if axis + shift >= 0 and data.shape[axis + shift] == placement.shape[axis]:
            planes[axis + shift] = range(index, index + 1)
    to_labels = np.linalg.inv(image_matrix(geometry_of(layer))) @ placement.matrix
    pixels = np.tensordot(to_labels[:2, :2], np.indices(placement.shape[-2:]), 1)
    rows, columns = np.floor(pixels + to_labels[:2, 2, None, None] + 0.5).astype(int)
    inside = (rows >= 0) & (rows < data.shape[-2]) & (columns >= 0) & (columns < data.shape[-1])
    labels = np.zeros(inside.shape, np.int64)
    if inside.any():  # Only the part that lies on the source is read, as the layer may be huge.
        rows, columns = rows[inside], columns[inside]
        box = tuple(slice(int(at.min()), int(at.max()) + 1) for at in (rows, columns))
        image = _flattened((data[(*at, *box)] for at in product(*planes)), layer.name)
        labels[inside] = image[rows - rows.min(), columns - columns.min()]
    return labels


def _filled(layer: Shapes, placement: Placement) -> list[tuple[int, Floats, str]]:
    """The index, the vertices on the source's pixels and the kind of each shape with an area."""
    to_source = np.linalg.inv(placement.matrix) @ image_matrix(geometry_of(layer))
    drawn = [
        (n, vertices[:, -2:] @ to_source[:2, :2].T + to_source[:2, 2], kind)
        for n, (vertices, kind) in enumerate(zip(layer.data, layer.shape_type, strict=True))
        if kind in _FILLED
    ]
    if not drawn:
        raise LemonadeError(
            f"'{layer.name}' holds no rectangle, ellipse or polygon. Draw one over the video."
        )
    return drawn


def shapes_on_source(layer: Shapes, placement: Placement) -> Ints:
    """(Y, X): the shapes in the analysed plane, numbered from 1. A later one covers an earlier."""
    labels, shapes = np.zeros(placement.shape[-2:], np.int64), layer.data
    # A cell that was drawn on one channel is the same cell in another.
    names = placement.geometry.get("axis_labels", ("",) * len(placement.shape))
    planes = {a: i for a, i in placement.fixed.items() if names[a].lower() not in ("c", "channel")}
    planes = {a: i for a, i in planes.items() if a + layer.ndim >= len(placement.shape)}
    for n, outline, kind in _filled(layer, placement):
        if planes:
            point = (0.0,) * len(placement.shape) + tuple(layer.data_to_world(shapes[n][0]))
            if any(placement.indices_at(point)[axis] != i for axis, i in planes.items()):
                continue
        if kind == "ellipse":  # which is given by the corners of its box
            turn = np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None]
            across, down = (outline[[1, 3]] - outline[0]) / 2
            outline = outline.mean(axis=0) + np.cos(turn) * across + np.sin(turn) * down
        labels[polygon(outline[:, 0], outline[:, 1], labels.shape)] = n + 1
    return labels


def _flattened(planes: Iterator[Any], name: str) -> NDArray[Any]:
    """The last label that each pixel has in any of the `planes`."""
    image = np.array(next(planes))
    for plane in map(np.asarray, planes):
        if not plane.any():
            continue
        painted = plane != 0
        if 2 * np.count_nonzero(painted & (image != 0) & (plane != image)) > image.size:
            raise LemonadeError(
                f"Most pixels of '{name}' change from frame to frame, as in a movie. Choose a "
                "layer in which each cell or region has its own label."
            )
        np.copyto(image, plane, where=painted)
    return image
