"""NumPy's ``.npy``. A pickle in one is never given to NumPy, which would run it."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from napari_lemonade.errors import LemonadeError
from napari_lemonade.unpickle import unpickle
from napari_lemonade.video.compose import reversed_axes
from napari_lemonade.video.limits import MAX_PICKLE_BYTES, check_limit
from napari_lemonade.video.raw import RawArray
from napari_lemonade.video.stored import Request, Stored


def read_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The array's shape, whether it is in Fortran order, its dtype, and where its values start."""
    with path.open("rb") as file:
        major, _ = npy.read_magic(file)
        parse = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        return (*parse(file), file.tell())


def read_objects(path: Path) -> list[Any]:
    """The items of an array of Python objects, as plain data. A saved dict is one item."""
    _, _, dtype, offset = read_header(path)
    if not dtype.hasobject:
        return []
    check_limit(path.stat().st_size, MAX_PICKLE_BYTES, "bytes", path.name)
    items = unpickle(path.read_bytes(), path.name, offset)
    return items if isinstance(items, list) else []


def read_dict(path: Path) -> dict[Any, Any]:
    """The dict that was saved in `path`. It is empty if anything else was."""
    items = read_objects(path)
    return items[0] if len(items) == 1 and isinstance(items[0], dict) else {}


def read_array(path: Path) -> Any:
    """Mapped, so that only what is used is read."""
    shape, _, dtype, offset = read_header(path)
    if dtype.kind not in "biuf":
        raise LemonadeError(f"{path.name} holds {dtype}, not numbers. Save a plain array.")
    RawArray(path, shape, dtype, offset)  # refuses a file that is cut short
    return np.load(path, mmap_mode="r", allow_pickle=False)


def read(path: Path, request: Request) -> Stored:
    shape, fortran, dtype, offset = read_header(path)
    if dtype.hasobject:
        raise LemonadeError(
            f"{path.name} holds pickled Python objects, which could run code, and no video. "
            "Open the video itself; from suite2p, that is data.bin."
        )
    if fortran:
        return Stored(reversed_axes(RawArray(path, shape[::-1], dtype, offset)), None)
    return Stored(RawArray(path, shape, dtype, offset), None)
