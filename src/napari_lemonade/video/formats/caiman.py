"""CaImAn's ``.mmap``: a float32 (pixels, time) matrix whose shape is in the file's name."""

import re
from pathlib import Path

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.raw import RawArray
from napari_lemonade.video.stored import Request, Stored

_SHAPE = re.compile(r"d1_(\d+)_d2_(\d+)_d3_(\d+)_order_([CF])_frames_(\d+)")


def read(path: Path, request: Request) -> Stored:
    found = _SHAPE.findall(path.name)
    if not found:
        raise LemonadeError(
            f"The name of {path.name} does not give its shape. Restore the name that CaImAn gave "
            "it, which ends like d1_512_d2_512_d3_1_order_C_frames_3000.mmap."
        )
    # A file made from another keeps that one's name in front of its own shape.
    *sizes, order, count = found[-1]
    height, width, planes, frames = map(int, (*sizes, count))
    size, claimed = path.stat().st_size, 4 * height * width * planes * frames
    if size != claimed:
        raise LemonadeError(
            f"The name of {path.name} claims {claimed:,} bytes of float32, but it holds {size:,}. "
            "Restore its name, or export it again."
        )
    # Pixels are numbered down the columns, whichever order the matrix has.
    axes = ("TZXY" if order == "F" else "ZXYT").replace("Z", "Z" * (planes > 1))
    lengths = {"T": frames, "Z": planes, "Y": height, "X": width}
    return Stored(RawArray(path, tuple(lengths[axis] for axis in axes), "<f4"), axes)
