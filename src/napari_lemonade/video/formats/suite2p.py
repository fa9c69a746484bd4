"""suite2p's ``data.bin``: int16 frames with no header, which the files beside it describe."""

from pathlib import Path
from typing import Any

from napari_lemonade.errors import LemonadeError
from napari_lemonade.video.formats import npy
from napari_lemonade.video.raw import RawArray
from napari_lemonade.video.stored import Request, Stored, positive, times
from napari_lemonade.video.view import reading

#: Version 1 always writes the last two, and ops.npy only if asked to.
OPS_FILES = ("ops.npy", "db.npy", "settings.npy")


def read(path: Path, request: Request) -> Stored:
    try:
        ops, cause = read_ops(path.parent), "no ops.npy beside it gives one."
    except LemonadeError as error:
        ops, cause = {}, f"suite2p's record of it cannot be read. {error}"
    stored = frame_shape(ops)
    if (shape := request.frame_shape or stored) is None:
        raise LemonadeError(
            f"{path.name} does not store its frame size, and {cause} Give suite2p's Ly and Lx as "
            "frame_shape=(Ly, Lx) (--frame-shape)."
        )
    size = path.stat().st_size
    frames, rest = divmod(size, 2 * shape[0] * shape[1])
    if rest:
        raise LemonadeError(
            f"{path.name} ({size:,} bytes) is not a whole number of {times(shape)} "
            "int16 frames. Check frame_shape= (--frame-shape), and that the file is complete."
        )
    warnings: tuple[str, ...] = ()
    if stored and stored != shape:
        warnings = (f"{path.name} was read as {times(shape)}, but suite2p gives {times(stored)}.",)
    frames_in_file = RawArray(path, (frames, *shape), "<i2")
    return Stored(frames_in_file, "TYX", positive(number(ops, "fs")), warnings=warnings)


def sidecars(files: list[Path]) -> list[Path]:
    folders = dict.fromkeys(file.parent for file in files)
    return [file for folder in folders for name in OPS_FILES if (file := folder / name).is_file()]


def read_ops(folder: Path, names: tuple[str, ...] = OPS_FILES) -> dict[Any, Any]:
    """What those of these files that exist say of one plane. The later ones prevail."""
    ops: dict[Any, Any] = {}
    for file in filter(Path.is_file, (folder / name for name in names)):
        with reading(file):
            ops |= npy.read_dict(file)
    return ops


def number(ops: Any, key: str) -> float | None:
    value = ops.get(key) if isinstance(ops, dict) else None
    return float(value) if isinstance(value, int | float) and abs(value) < 1e9 else None


def frame_shape(ops: dict[Any, Any]) -> tuple[int, int] | None:
    height, width = (int(number(ops, key) or 0) for key in ("Ly", "Lx"))
    return (height, width) if min(height, width) > 0 else None
