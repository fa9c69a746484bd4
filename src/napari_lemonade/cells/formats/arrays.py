"""A bare array of traces: in memory, or in a ``.npy``, MATLAB or HDF5 file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from napari_lemonade.cells.formats import hdf5
from napari_lemonade.cells.formats.orientation import is_labels, is_traces, settled_axis
from napari_lemonade.cells.formats.traces import Request, Traces, choose
from napari_lemonade.cells.from_traces import check_size
from napari_lemonade.errors import LemonadeError
from napari_lemonade.hdf5_file import open_hdf5
from napari_lemonade.video.formats import attributes, matlab, npy
from napari_lemonade.video.formats.hdf5 import as_text
from napari_lemonade.video.stored import times

_QUICK = 2**26  # bytes of a MATLAB file before v7.3 that are loaded just to look at them
_AS_OUTLINES = "Open the video, and give this file as cells= (--cells)."


class _Turned:
    """A dataset of MATLAB's, with its axes as MATLAB shows them."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self.dataset, self.shape = dataset, dataset.shape[::-1]

    def __getitem__(self, key: Any) -> Any:
        return self.dataset[key[::-1]].T


def of_memory(source: Any, request: Request) -> Traces:
    request.refuse("an array", "dataset")
    try:
        array = sparse.csc_array(source) if sparse.issparse(source) else np.asarray(source)
        if np.ma.is_masked(source):
            array = source.astype(np.float32).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise LemonadeError(
            "The traces are not one array. Give frames in rows and cells in columns, with the "
            "same length for each cell."
        ) from error
    if array.dtype.kind not in "biuf":
        raise LemonadeError(
            f"This {type(source).__name__} does not hold numbers. Give one path, an array with "
            "frames in rows and cells in columns, or a DataFrame."
        )
    return of_array(array, request.axes or "TN", "The array", "An array")


def of_array(array: Any, axes: str | None, name: str, what: str, **known: Any) -> Traces:
    if len(array.shape) == 1:
        array, axes = np.asarray(array)[:, None], "TN"
    if len(array.shape) != 2:
        raise LemonadeError(
            f"{name} has the shape {tuple(array.shape)}, and traces have two axes: frames and "
            "cells. For a video, use open_video."
        )
    if not min(array.shape):
        check_size(array.shape[0], array.shape[1], name)
    if axes is None and is_labels(array):
        raise LemonadeError(
            f"{name} looks like a label image, which has no traces. {_AS_OUTLINES} If it does hold "
            'traces, give axes="TN" (--axes) for a frame in each row, or axes="NT".'
        )
    axis = settled_axis(array, axes, name)
    check_size(array.shape[axis], array.shape[1 - axis], name)
    values = array[:, :]
    lines = "row" if axis else "column"
    understood = f"{what} of {times(array.shape)}, with a cell in each {lines}."
    return Traces(values.T if axis else values, understood, **known)


def read_npy(path: Path, request: Request) -> Traces:
    request.refuse(path.name, "dataset")
    if npy.read_header(path)[2].hasobject and "masks" in npy.read_dict(path):
        raise LemonadeError(f"{path.name} holds Cellpose's outlines, and no traces. {_AS_OUTLINES}")
    return of_array(npy.read_array(path), request.axes, path.name, "An array")


def read_container(path: Path, request: Request) -> Traces:
    with variables_of(path) as found:
        shapes = {name: each.shape for name, each in found.items() if len(each.shape) == 2}
        shapes = {name: shape for name, shape in shapes.items() if max(shape) >= 8}
        if request.dataset is None:  # A vector may be a clock, or a sound.
            shapes = {name: shape for name, shape in shapes.items() if min(shape) > 1} or shapes
        if not shapes:
            raise LemonadeError(
                f"{path.name} holds no array of frames and cells. For a video, use open_video."
            )
        name = choose(shapes, request.dataset, path.name)
        numbers = {key: each[:, :] for key, each in found.items() if each.shape == (1, 1)}
        numbers |= {key: each[()] for key, each in found.items() if each.shape == ()}
        beside = {
            key.rpartition("/")[2].casefold().removeprefix("video"): value
            for key, value in numbers.items()
            if key.rpartition("/")[0] in ("", name.rpartition("/")[0])
        }
        rate = attributes.frame_rate(beside)
        called = f"'{name}' in {path.name}"
        return of_array(found[name], request.axes, called, f"The array '{name}'", frame_rate=rate)


def mat_holds(path: Path) -> bool:
    """Whether a MATLAB file has an array like traces, and none like a video."""
    if not h5py.is_hdf5(path):
        with path.open("rb") as file:
            listed = matlab.list_variables(file, path)
        if any(shape[2:] for _, shape, _ in listed):
            return False
        if path.stat().st_size > _QUICK:
            plain = all(kind != "struct" for _, _, kind in listed)
            return plain and any(min(shape) > 3 for _, shape, _ in listed)
    with variables_of(path) as found:
        arrays = found.values()
        return not any(array.shape[2:] for array in arrays) and any(map(is_traces, arrays))


@contextmanager
def variables_of(path: Path) -> Iterator[dict[str, Any]]:
    """The arrays of numbers, by name. Those of an HDF5 file are not yet read."""
    found: dict[str, Any] = {}
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            for name, _ in hdf5.walk(file):
                if (item := hdf5.dataset(file, name)) is not None:
                    kind = as_text(item.attrs.get("MATLAB_class"))
                    if kind != "char":
                        found[name] = _Turned(item) if kind and item.ndim == 2 else item
            yield found
        return
    with path.open("rb") as file:
        listed = matlab.list_variables(file, path)
        names = [name for name, _, _ in listed]
        for name, shape, kind in listed:
            if kind in (*matlab.NUMERIC, "logical", "sparse", "struct"):
                value = matlab.load(file, names, name)
                if sparse.issparse(value):
                    found[name] = sparse.csc_array(value, shape)
                    found[name].check_format()
                found |= dict(matlab.fields_of(name, value))
    yield {name: value for name, value in found.items() if value.dtype.kind in "biuf"}
