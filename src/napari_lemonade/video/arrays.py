"""Arrays that are already open: checks, and (T, Y, X) views of those with more axes."""

from typing import Any

import numpy as np

from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video.view import View


def check_values(array: Any, name: str) -> None:
    """Refuse anything but a non-empty array of real numbers, without reading it."""
    try:
        dtype, shape = np.dtype(array.dtype), tuple(int(n) for n in array.shape)
    except (AttributeError, TypeError, ValueError) as error:
        raise LemonadeError(
            f"Cannot use this {type(array).__name__} as a video. Give a path, or a (T, Y, X) array "
            "with a known shape and a NumPy dtype, such as numpy.asarray makes."
        ) from error
    if dtype.kind not in "uif":
        what = "is a mask" if dtype.kind == "b" else "does not hold real numbers"
        raise LemonadeError(
            f"{name} {what} (dtype {dtype}). Give the fluorescence video, as integers or floats."
        )
    if min(shape, default=1) < 1:
        raise LemonadeError(f"{name} is empty (shape {shape}). Give a video that has frames.")


def check_video(array: Any) -> None:
    """Refuse anything but a (T, Y, X) array of real numbers, without reading it."""
    check_values(array, "The array")
    shape = tuple(array.shape)
    if len(shape) < 3:
        what = "a single image" if len(shape) == 2 else "not a video"
        raise LemonadeError(f"The array of shape {shape} is {what}. Give a (T, Y, X) time series.")
    if len(shape) > 3:
        raise LemonadeError(
            f"The array of shape {shape} has {len(shape)} axes, but a video has three: (T, Y, X). "
            "Index one channel and plane, as in array[:, 0], or open the file with channel= and "
            "plane= (--channel, --plane). For a (T, Z, Y, X) volume, give nl.Video(array)."
        )


def view_as_video(
    array: Any, *, time_axis: int, fixed: dict[int, int], rgb: bool = False
) -> LazyFrames:
    """View an N-D array lazily as (T, Y, X).

    Parameters
    ----------
    array
        Any array that can be sliced.
    time_axis
        The axis that is time.
    fixed
        The index to take along each other axis. The two axes left are Y and X, in that order.
    rgb
        Whether the last axis is RGB or RGBA, to be reduced to grey.
    """
    check_values(array, "The array")
    shape = tuple(array.shape)
    if rgb and shape[-1:] not in ((3,), (4,)):
        raise LemonadeError(
            f"The last axis of shape {shape} is not RGB or RGBA colour. Pass rgb=False."
        )
    ndim = len(shape)
    named = [axis + ndim if axis < 0 else axis for axis in (time_axis, *fixed)]
    image = [axis for axis in range(ndim - rgb) if axis not in named]
    if len(image) != 2 or sorted(named + image) != list(range(ndim - rgb)):
        raise LemonadeError(
            f"Time axis {time_axis} and fixed axes {list(fixed)} do not leave one image of an "
            f"array of shape {shape}. Choose the time axis, and one index for every other axis "
            "but Y and X."
        )
    indices = dict(zip(named[1:], fixed.values(), strict=True))
    for axis, index in indices.items():
        if not 0 <= index < shape[axis]:
            raise LemonadeError(
                f"Axis {axis} has no index {index}. Choose from 0 to {shape[axis] - 1}."
            )
    return View(array, (named[0], *image), indices, ndim - 1 if rgb else None)
