"""What the user has drawn in a Shapes or Labels layer, on the pixels of a recording."""

import numpy as np
from napari.layers import Labels, Shapes

from napari_lemonade.arrays import Bools, Ints
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.source.placement import Placement, geometry_of, image_matrix

_FILLED = ("rectangle", "ellipse", "polygon")


def region_mask(layer: Shapes | Labels, placement: Placement) -> Bools:
    """(Y, X): the pixels in any shape or label, in whichever frame it was drawn."""
    if isinstance(layer, Labels):
        return labels_on_source(layer, placement) != 0
    to_source = np.linalg.inv(placement.matrix) @ image_matrix(geometry_of(layer))
    drawn = [
        (v, kind) for v, kind in zip(layer.data, layer.shape_type, strict=True) if kind in _FILLED
    ]
    if not drawn:
        raise LemonadeError(
            f"'{layer.name}' holds no rectangle, ellipse or polygon. Draw one over the video."
        )
    outlines = [vertices[:, -2:] @ to_source[:2, :2].T + to_source[:2, 2] for vertices, _ in drawn]
    flat = Shapes(outlines, shape_type=[kind for _, kind in drawn])
    return flat.to_labels(placement.shape[-2:]) != 0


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
    image = np.zeros(data.shape[-2:], np.int64)
    for at in np.ndindex(*map(len, planes)):
        plane = np.asarray(data[tuple(p[i] for p, i in zip(planes, at, strict=True))])
        if plane.any():
            image = np.where(plane != 0, plane.astype(np.int64), image)
    to_labels = np.linalg.inv(image_matrix(geometry_of(layer))) @ placement.matrix
    pixels = np.tensordot(to_labels[:2, :2], np.indices(placement.shape[-2:]), 1)
    rows, columns = np.floor(pixels + to_labels[:2, 2, None, None] + 0.5).astype(int)
    inside = (rows >= 0) & (rows < image.shape[0]) & (columns >= 0) & (columns < image.shape[1])
    return np.where(inside, image[rows * inside, columns * inside], 0)
