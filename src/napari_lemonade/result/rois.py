"""Reading the user's own cells: a label image, or ImageJ's ROIs."""

import os
import struct
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.arrays import Ints
from napari_lemonade.errors import LemonadeError, unreadable
from napari_lemonade.result.cells import Rois

SUFFIXES = (".zip", ".roi", ".tif", ".tiff", ".png", ".npy")
_LARGEST_ROI = 2**24  # bytes
_LARGEST_LABEL = 2**30


def as_rois(cells: Any, shape: tuple[int, ...]) -> Rois:
    """`cells` is a (Y, X) label image of this `shape`, or the path of one or of ImageJ's ROIs."""
    if isinstance(cells, str | os.PathLike):
        cells = _read(Path(cells), shape)
    labels = np.asarray(cells.labels if isinstance(cells, Rois) else cells).squeeze()
    if labels.shape != shape:
        raise LemonadeError(
            f"The cells' image has the shape {labels.shape}, and a frame {shape}. Give one label "
            "for each pixel of a frame."
        )
    if labels.dtype.kind == "b":
        raise LemonadeError("A mask does not tell cells apart. Give each cell its own number.")
    if labels.dtype.kind not in "iuf" or not np.all(
        (labels >= 0) & (labels <= _LARGEST_LABEL) & (labels == np.floor(labels))
    ):
        raise LemonadeError("Labels are whole numbers, with 0 for no cell. Give a label image.")
    if not labels.any():
        raise LemonadeError("No cell lies on the frame. Paint or outline the cells first.")
    if not isinstance(cells, Rois):
        _check_apart(labels.astype(np.int64))
    return Rois(labels.astype(np.int64), cells.names if isinstance(cells, Rois) else {})


def _check_apart(labels: Ints) -> None:
    """Refuse a mask, with many cells under one number, and a picture, with a number a pixel."""
    from skimage.measure import label

    pieces, count = label(labels).max(), len(np.unique(labels[labels > 0]))
    if pieces > 3 * count or (pieces > 100 and 2 * pieces > np.count_nonzero(labels)):
        raise LemonadeError(
            f"The image has {count} labels in {pieces} pieces, as a mask or a picture does. Give "
            "each cell its own number."
        )


def _read(path: Path, shape: tuple[int, ...]) -> Any:
    import tifffile
    from PIL import Image

    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise LemonadeError(f"Cannot read cells from {path}. Give a file of {', '.join(SUFFIXES)}.")
    try:
        if suffix == ".npy":
            return np.load(path, allow_pickle=False)
        if suffix == ".png":
            with Image.open(path) as image:
                return np.asarray(image)
        return _imagej(path, shape) if suffix in (".zip", ".roi") else tifffile.imread(path)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, struct.error) as error:
        raise unreadable(path, error) from error


def _imagej(path: Path, shape: tuple[int, ...]) -> Rois:
    """ROIs are numbered from 1, in the ROI Manager's order. Where they overlap, the later wins."""
    from roifile import ROI_TYPE, ImagejRoi
    from skimage.draw import polygon2mask

    if path.suffix.lower() == ".roi":
        stored = [(path.stem, path.read_bytes())]
    else:
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if n.lower().endswith(".roi")]
            names = [n for n in names if not Path(n).name.startswith("._")]  # macOS's own
            stored = [(Path(n).stem, archive.open(n).read(_LARGEST_ROI)) for n in names]
    areas = (ROI_TYPE.POLYGON, ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
    labels, called = np.zeros(shape, np.int64), {}
    for number, (name, content) in enumerate(stored, 1):
        roi = ImagejRoi.frombytes(content)
        if roi.roitype not in areas:
            raise LemonadeError(
                f"The ROI {roi.name or name!r} in {path} is a line or a point. Outline each cell."
            )
        inside = np.zeros(shape, bool)
        for outline in roi.coordinates(multi=True):  # ImageJ counts from a pixel's corner.
            inside ^= polygon2mask(shape, np.asarray(outline, float)[:, ::-1] - 0.5)
        labels[inside], called[number] = number, roi.name or name
    return Rois(labels, called)
