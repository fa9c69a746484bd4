"""suite2p's ``data.bin``: int16 frames with no header."""

from pathlib import Path

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.raw import RawArray
from napari_lemonade.video.stored import Request, Stored, times


def read(path: Path, request: Request) -> Stored:
    if request.frame_shape is None:
        raise LemonadeError(
            f"{path.name} does not store its frame size, and suite2p's ops.npy is a pickle, which "
            "is never loaded. Give suite2p's Ly and Lx as frame_shape=(Ly, Lx) (--frame-shape)."
        )
    height, width = request.frame_shape
    size = path.stat().st_size
    frames, rest = divmod(size, 2 * height * width)
    if rest:
        raise LemonadeError(
            f"{path.name} ({size:,} bytes) is not a whole number of {times(request.frame_shape)} "
            "int16 frames. Check frame_shape= (--frame-shape), and that the file is complete."
        )
    return Stored(RawArray(path, (frames, height, width), "<i2"), "TYX")
