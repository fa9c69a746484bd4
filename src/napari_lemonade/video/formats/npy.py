"""NumPy's ``.npy``. Only the header is parsed, so a pickle in the file is never loaded."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.compose import reversed_axes
from napari_lemonade.video.raw import RawArray
from napari_lemonade.video.stored import Request, Stored


def read_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The array's shape, whether it is in Fortran order, its dtype, and where its values start."""
    with path.open("rb") as file:
        major, _ = npy.read_magic(file)
        parse = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        return (*parse(file), file.tell())


def read(path: Path, request: Request) -> Stored:
    shape, fortran, dtype, offset = read_header(path)
    if dtype.hasobject:
        raise LemonadeError(
            f"{path.name} holds pickled Python objects, which could run code and are never "
            "loaded. Open the video itself; from suite2p, that is data.bin."
        )
    if fortran:
        return Stored(reversed_axes(RawArray(path, shape[::-1], dtype, offset)), None)
    return Stored(RawArray(path, shape, dtype, offset), None)
