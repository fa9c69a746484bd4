"""MATLAB files. Version 7.3 is HDF5; earlier ones cannot be read in part, so are loaded."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat, whosmat

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.compose import Key
from napari_lemonade.video.formats import hdf5
from napari_lemonade.video.formats.matlab_check import check_variable
from napari_lemonade.video.stored import Request, Stored, choose, times

NUMERIC = ("double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)))
_MAX_COMPRESSION = 1032  # the most that deflate achieves


class _Loaded:
    """An array in memory whose readers get copies, as they do from a file."""

    def __init__(self, array: NDArray[Any], dtype: Any) -> None:
        self.array, self.shape, self.dtype = array, array.shape, np.dtype(dtype)

    def __getitem__(self, key: Key) -> NDArray[Any]:
        return self.array[key].astype(self.dtype)


def read(path: Path, request: Request) -> Stored:
    if h5py.is_hdf5(path):
        return hdf5.read(path, request, matlab=True)
    with path.open("rb") as file:
        variables = list_variables(file, path)
        names = [name for name, _, _ in variables]
        kinds = {name: kind for name, shape, kind in variables if kind in NUMERIC and shape[2:]}
        shapes = {name: shape for name, shape, _ in variables if name in kinds}
        fields: dict[str, NDArray[Any]] = {}
        for name in (
            name for name, shape, kind in variables if (kind, shape) == ("struct", (1, 1))
        ):
            found = fields_of(name, load(file, names, name))
            fields |= {k: v for k, v in found if v.ndim > 2 and v.dtype.kind in "uif"}
        shapes |= {name: array.shape for name, array in fields.items()}
        name = choose(shapes, request.dataset, path)
        array = fields[name] if name in fields else load(file, names, name)
    # MATLAB stores whole-numbered doubles in a smaller type.
    dtype = kinds.get(name, array.dtype) if array.dtype.kind != "c" else array.dtype
    return Stored(_Loaded(array, dtype), None, column_major=True)


def list_variables(file: BinaryIO, path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each."""
    variables = whosmat(file)
    for name, shape, kind in variables:
        if kind != "sparse" and math.prod(shape) > _MAX_COMPRESSION * path.stat().st_size:
            raise LemonadeError(
                f"'{name}' in {path.name} claims {times(shape)} values, more than the file "
                "can hold. It is truncated or damaged: save it again."
            )
    return variables


def load(file: BinaryIO, names: list[str], name: str) -> NDArray[Any]:
    check_variable(file, names.index(name))
    return loadmat(file, variable_names=[name])[name]


def fields_of(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays in a struct, named as version 7.3 names them."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from fields_of(f"{name}/{field}", value[field].item())
    else:
        yield name, value
