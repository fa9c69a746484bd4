"""A picture of the field in a figure, with its scale bar and the names of its planes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from napari_lemonade.export.drawing import picture
from napari_lemonade.result import Result
from napari_lemonade.views.motif import flat, tiling

_SCALE_TEXT: dict[str, Any] = {"color": "w", "ha": "right", "va": "bottom", "fontsize": 8}


def draw_map(axes: Axes, result: Result, image: NDArray[np.uint8]) -> None:
    """The part of this RGB `image`, on the source's pixels, that was analysed."""
    grid, size = result.grid, result.pixel_size
    box = tuple(map(slice, grid.start[1:], grid.stop[1:]))
    image = image[box]
    field, image = image.shape[:-1], flat(result, image, -4)
    picture(axes, image, aspect=size[0] / size[1] if size else 1)
    if grid.is_volume:
        _name_planes(axes, field)
    if size:
        most = 0.3 * image.shape[1] * size[1]
        power = 10.0 ** math.floor(math.log10(most))
        length = max(n * power for n in (1, 2, 5) if n * power <= most)
        ends = [0.96 - length / size[1] / image.shape[1], 0.96]
        axes.plot(ends, [0.04] * 2, "w", lw=2.5, solid_capstyle="butt", transform=axes.transAxes)
        label = f"{length:g} µm"
        axes.annotate(label, (0.96, 0.04), (0, 3), "axes fraction", "offset points", **_SCALE_TEXT)


def _name_planes(axes: Axes, field: tuple[int, ...]) -> None:
    down, across = tiling(field)
    for n in range(1, down):
        axes.axhline(n * (field[1] + 1) - 1, color="w", linewidth=1)
    for n in range(1, across):
        axes.axvline(n * (field[2] + 1) - 1, color="w", linewidth=1)
    for z in range(field[0]):
        row, column = divmod(z, across)
        corner = column * (field[2] + 1) - 0.5, row * (field[1] + 1) - 0.5
        style: dict[str, Any] = {"color": "w", "va": "top", "fontsize": 7}
        axes.annotate(f"plane {z}", corner, (2, -2), "data", "offset points", **style)
