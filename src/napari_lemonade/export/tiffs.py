"""Motifs and the reconstruction as TIFF stacks that ImageJ reads. A volume's have a Z axis."""

import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from napari_lemonade.atomic import atomic_write
from napari_lemonade.export.targets import PathLike
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.grid import BLOCK_PIXELS
from napari_lemonade.result import Result
from napari_lemonade.views.motif import DrawnMotif

_CLASSIC_BYTES = 2**32 - 2**26  # Past this, ImageJ expects one page header before all the frames.


def write_motif_tiff(result: Result, motif: int, path: PathLike) -> None:
    """(F, Y, X) on the source's pixels, so that it overlays the recording."""
    _write(result, DrawnMotif(result, motif), path, Monitor())


def write_reconstruction(result: Result, path: PathLike, monitor: Monitor) -> None:
    """(T, Y, X), made and written a block at a time."""
    _write(result, result.reconstruction, path, monitor)


def write_cell_labels(result: Result, path: PathLike) -> None:
    labels, file = result.cell_labels, io.BytesIO()
    short = labels.max() < 2**16  # ImageJ's own kind of TIFF has no longer integers.
    stack: dict[str, Any] = {"imagej": short, "metadata": {"axes": "ZYX"}}
    labels, how = labels.astype(np.uint16 if short else np.uint32), stack if labels.ndim > 2 else {}
    tifffile.imwrite(file, labels, photometric="minisblack", **how)
    with atomic_write(path) as scratch:
        scratch.write_bytes(file.getvalue())


def blocks(frames: Any, stage: str, monitor: Monitor) -> Iterator[slice]:
    """Spans of `frames` that are small enough to hold, with progress."""
    step = max(1, BLOCK_PIXELS // (4 * math.prod(frames.shape[1:])))
    for first in range(0, frames.shape[0], step):
        monitor.advance(stage, first, frames.shape[0])
        yield slice(first, min(first + step, frames.shape[0]))


def _write(result: Result, frames: Any, path: PathLike, monitor: Monitor) -> None:
    highest = 0.0

    def pages() -> Iterator[bytes]:  # not arrays: numpy's own writing can miss a full disk
        nonlocal highest
        for span in blocks(frames, "Writing a TIFF", monitor):
            block = np.asarray(frames[span], np.float32)
            highest = max(highest, float(block.max()))
            yield from (page.tobytes() for page in block.reshape(-1, *block.shape[-2:]))

    # ImageJ otherwise takes its display range from the first frame, which is nearly black.
    axes, n_pages = "TZYX" if result.grid.is_volume else "TYX", math.prod(frames.shape[:-2])
    metadata: dict[str, Any] = {"axes": axes, "min": 0.0, "max": f"{1:.8e}"}
    if result.frame_rate:
        metadata |= {"finterval": 1 / result.frame_rate, "fps": result.frame_rate}
    resolution = None
    if result.pixel_size:
        metadata["unit"], resolution = "um", (1 / result.pixel_size[1], 1 / result.pixel_size[0])
    with atomic_write(path) as scratch:
        with tifffile.TiffWriter(scratch, imagej=True) as file:
            file.write(
                pages(),
                shape=frames.shape,
                dtype=np.float32,
                photometric="minisblack",
                metadata=metadata,
                resolution=resolution,
                truncate=4 * frames.size + 256 * n_pages > _CLASSIC_BYTES,
            )
        # The true maximum is known only now. At the same length, it is written in place.
        header = str(tifffile.tiffcomment(scratch))
        tifffile.tiffcomment(scratch, header.replace(f"max={1:.8e}", f"max={highest or 1:.8e}"))
