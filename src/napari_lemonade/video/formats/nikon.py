"""Nikon's ``.nd2``. Each stage position is a dataset."""

import math
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError, import_extra
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video import units
from napari_lemonade.video.compose import Indexed, grid_of
from napari_lemonade.video.limits import MAX_FRAMES, check_limit
from napari_lemonade.video.stored import Request, Stored, choose
from napari_lemonade.video.timing import rate_from_times


class _Frames(LazyFrames):
    """The file's frames, each with all its channels. It is mapped only during a read."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: Any) -> None:
        super().__init__(shape, dtype)
        self.path = path

    def read(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        out = np.empty((len(frames), *self.shape[1:]), self.dtype)
        with _library(self.path).ND2File(self.path) as file:
            for image, frame in zip(out, frames, strict=True):
                image[...] = file.read_frame(frame).reshape(image.shape)
        return out


def read(path: Path, request: Request) -> Stored:
    nd2 = _library(path)
    with path.open("rb") as handle:
        if not nd2.is_supported_file(handle):
            raise LemonadeError(f"{path.name} is not an ND2 file. Copy or export it again.")
    with nd2.ND2File(path) as file:
        image = {axis: n for axis, n in file.sizes.items() if axis in "CYXS"}
        loops = {axis: n for axis, n in file.sizes.items() if axis not in image} or {"T": 1}
        if not set(loops) <= set("TZP"):
            raise LemonadeError(
                f"{path.name} has loops other than time, plane and position ({''.join(loops)}). "
                "Export the time series as OME-TIFF."
            )
        claimed = math.prod(loops.values())
        check_limit(claimed, MAX_FRAMES, "frames", path.name)
        count = min(claimed, file.attributes.sequenceCount)
        index = np.arange(count)
        along = dict.fromkeys("TZP", 0 * index)
        along.update(zip(loops, np.unravel_index(index, [*loops.values()]), strict=True))
        shape = [n for axis, n in file.sizes.items() if axis != "P"]
        names = {f"position {n}": shape for n in range(loops.get("P", 1))}
        here = index[along["P"] == list(names).index(choose(names, request.dataset, path))]
        grid, warnings = grid_of(here, along["T"][here], along["Z"][here], 0, path.name)
        if count < claimed:
            warnings += (
                f"{path.name} claims {claimed} images but holds {count}. Those were read.",
            )
        stamps = _times(file, grid[:, 0, 0])
        rate, gaps = rate_from_times(stamps, path.name)
        voxel = file.voxel_size()
        # The library reports 1 for an uncalibrated file.
        size = None if voxel.x == voxel.y == 1 else units.pixel_size(voxel.y, voxel.x)
        frames = _Frames(path, (count, *image.values()), file.dtype)
    array, axes = Indexed(frames, grid[..., 0]), "TZ" + "".join(image)
    return Stored(array, axes, rate, size, warnings + gaps, stamps=stamps)


def _library(path: Path) -> Any:
    return import_extra("nd2", "nd2", f"Reading {path.name}")


def _times(file: Any, frames: NDArray[np.intp]) -> Floats:
    """When these frames were taken, in seconds, or NaN where the file does not say."""
    with catch_warnings(action="ignore", category=UserWarning):  # that there are no times
        records = [] if file.is_legacy else file.events()
    taken = {record.get("Index"): record.get("Time [s]") for record in records}
    return np.array([taken.get(frame) for frame in frames.tolist()], float)
