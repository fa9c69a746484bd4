"""What HDF5 and Zarr arrays say of themselves, by the conventions of the tools that write them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_lemonade.video import units
from napari_lemonade.video.axes import from_labels
from napari_lemonade.video.stored import positive

_AXES = ("dimension_labels", "dimension_names", "_array_dimensions", "axes", "dims")
_RATES = ("frame_rate", "framerate", "fps", "fr", "fs", "imaging_rate", "rate")
KNOWN = (*_AXES, *_RATES, "element_size_um")


def axes(attributes: Mapping[str, Any], ndim: int) -> str | None:
    """The axis letters, if every axis is labelled."""
    return next(filter(None, (from_labels(v, ndim) for v in _values(attributes, _AXES))), None)


def frame_rate(*attributes: Mapping[str, Any]) -> float | None:
    """The first rate among these, which go from the array outwards."""
    rates = (positive(value) for each in attributes for value in _values(each, _RATES))
    return next(filter(None, rates), None)


def pixel_size(attributes: Mapping[str, Any]) -> tuple[float, float] | None:
    """The pixel size, from the (Z, Y, X) attribute that Fiji and ilastik use."""
    sizes = np.ravel(attributes.get("element_size_um", []))
    return units.pixel_size(*sizes[-2:]) if len(sizes) > 1 else None


def unwritten(written: int, needed: int, name: str) -> tuple[str, ...]:
    """Warn of chunks that the container lacks."""
    message = (
        f"{name} holds only {written:,} of its {needed:,} chunks. The rest read as blank, so "
        "check that it was written and copied completely."
    )
    return (message,) if written < needed else ()


def _values(attributes: Mapping[str, Any], names: tuple[str, ...]) -> list[Any]:
    lower = {key.lower(): value for key, value in attributes.items()}
    return [lower[name] for name in names if name in lower]
