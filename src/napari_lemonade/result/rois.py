"""Reading the user's own cells: a label image, Cellpose's masks, or ImageJ's ROIs."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.arrays import Ints
from napari_lemonade.errors import LemonadeError
from napari_lemonade.result.cells import Rois
from napari_lemonade.video.formats import npy
from napari_lemonade.video.formats.tiff_pages import open_tiff
from napari_lemonade.video.view import reading

SUFFIXES = (".zip", ".roi", ".tif", ".tiff", ".png", ".npy")
_LARGEST_LABEL = 4 * 10**9  # With our own cells after it, exports need no more than 32 bits.


def as_rois(cells: Any, shape: tuple[int, ...]) -> Rois:
    """`cells` is a (Y, X) label image of this `shape`, or the path of one or of ImageJ's ROIs."""
    if isinstance(cells, str | os.PathLike):
        cells = _read(Path(cells), shape)
    given = cells.labels if isinstance(cells, Rois) else cells
    with reading("the cells' image"):
        _check_shape(np.shape(given), shape, "The cells' image")  # A lazy array is still unread.
        labels = np.asarray(given).reshape(shape)
    if labels.dtype.kind == "b":
        raise LemonadeError("A mask does not tell cells apart. Give each cell its own number.")
    if labels.dtype.kind not in "iuf" or not np.all((labels >= 0) & (labels == np.floor(labels))):
        raise LemonadeError("Labels are whole numbers, with 0 for no cell. Give a label image.")
    if (highest := labels.max().item()) > _LARGEST_LABEL:
        raise LemonadeError(
            f"The label {highest:,} is above {_LARGEST_LABEL:,}. Number the cells from 1."
        )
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


def _check_shape(found: tuple[int, ...], shape: tuple[int, ...], name: object) -> None:
    sizes = [n for n in found if n != 1]
    if sizes != [n for n in shape if n != 1]:
        what = "is a movie or a colour picture, with" if len(sizes) > len(shape) else "has"
        raise LemonadeError(
            f"{name} {what} the shape {tuple(found)}, and a frame is {shape}. Give one image, "
            "with a label for each pixel of a frame."
        )


def _read(path: Path, shape: tuple[int, ...]) -> Any:
    """No pixel is read before the file's header has shown that it has a frame's shape."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise LemonadeError(f"Cannot read cells from {path}. Give a file of {', '.join(SUFFIXES)}.")
    with reading(path):
        if suffix == ".npy":
            stored, _, dtype, _ = npy.read_header(path)
            if dtype.hasobject:
                return _cellpose(path, shape)
            _check_shape(stored, shape, path)
            return np.load(path, allow_pickle=False)
        if suffix == ".png":
            from PIL.PngImagePlugin import PngImageFile

            with PngImageFile(path) as image:
                frames = (image.n_frames,) * (image.n_frames > 1)
                _check_shape((*frames, image.height, image.width), shape, path)
                return np.asarray(image)
        if suffix in (".zip", ".roi"):
            from napari_lemonade.result.imagej_rois import read_rois

            if len(shape) > 2:
                raise LemonadeError(
                    "ImageJ's ROIs are read for one plane. For a volume, give a (Z, Y, X) label "
                    "image."
                )
            return read_rois(path, shape)
        return _tiff(path, shape)


def _cellpose(path: Path, shape: tuple[int, ...]) -> Any:
    if not isinstance(masks := npy.read_dict(path).get("masks"), np.ndarray):
        raise LemonadeError(
            f"Cannot read cells from {path}, which holds Python objects but no masks. Give a "
            "label image, or Cellpose's _seg.npy."
        )
    _check_shape(masks.shape, shape, path)
    return masks


def _tiff(path: Path, shape: tuple[int, ...]) -> Any:
    with open_tiff(path) as tiff:
        first = tiff.pages.first
        if len(shape) > 2:
            _check_shape(tiff.series[0].shape, shape, path)
            return tiff.series[0].asarray()
        # A movie shows at its second page. To count them all would take long.
        if tiff.pages.is_multipage and tiff.pages[1].shape == first.shape:
            raise LemonadeError(
                f"{path} is a movie or a stack. Give one image, with a label for each pixel of a "
                f"frame, which has the shape {shape}."
            )
        _check_shape(first.shape, shape, path)
        _check_shape(tiff.series[0].shape, shape, path)  # Frames may lack pages of their own.
        return first.asarray()
