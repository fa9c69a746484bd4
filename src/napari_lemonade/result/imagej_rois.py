"""ImageJ's ROIs as a label image."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from roifile import ROI_TYPE, ImagejRoi
from scipy.interpolate import BPoly
from skimage.draw import polygon

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError
from napari_lemonade.result.cells import Rois

_AREAS = (ROI_TYPE.POLYGON, ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_MOST_BYTES, _MOST_ROIS, _MOST_STEPS = 2**25, 50_000, 100_000
_MOST_WORK = 10**9  # tests of a pixel against an edge, or what takes as long: a few seconds
# The steps of a composite's path, as Java numbers them. The first four give 1, 1, 2 and 3 points.
_MOVE, _LINE, _QUADRATIC, _CUBIC, _CLOSE = range(5)
_ALONG = np.linspace(0, 1, 17)[1:]  # where a curve is cut into lines


def read_rois(path: Path, shape: tuple[int, ...]) -> Rois:
    """ROIs are numbered from 1, in the ROI Manager's order. Where they overlap, the later wins."""
    labels, names, work = np.zeros(shape, np.int64), {}, 0.0
    for number, (stem, content) in enumerate(_stored(path), 1):
        roi = ImagejRoi.frombytes(content)
        names[number] = roi.name or stem
        called = f"The ROI {names[number]!r} in {path}"
        if roi.roitype not in _AREAS:
            raise LemonadeError(f"{called} is a line or a point. Outline each cell.")
        inside = np.empty(0, np.intp)
        for outline in _outlines(roi, called):
            if not np.isfinite(outline).all():
                raise _damaged(called)
            corners = outline[:, ::-1] - 0.5  # ImageJ counts from a pixel's corner.
            span = np.prod(np.ptp(corners.clip(0, shape), axis=0) + 1)
            work += 10_000 + len(corners) * (300 + span) + 10 * len(inside)
            if work > _MOST_WORK:
                raise _too_much(path)
            pixels = np.ravel_multi_index(polygon(corners[:, 0], corners[:, 1], shape), shape)
            inside = np.setxor1d(inside, pixels, assume_unique=True)  # An inner one is a hole.
        labels.flat[inside] = number
    return Rois(labels, names)


def _stored(path: Path) -> Iterator[tuple[str, bytes]]:
    if path.suffix.lower() == ".roi":
        if path.stat().st_size > _MOST_BYTES:
            raise _too_much(path)
        yield path.stem, path.read_bytes()
        return
    with zipfile.ZipFile(path) as archive:
        entries = [each for each in archive.infolist() if each.filename.lower().endswith(".roi")]
        entries = [each for each in entries if not Path(each.filename).name.startswith("._")]
        if not entries:
            raise LemonadeError(f"{path} holds no ROIs. Save them from ImageJ's ROI Manager.")
        if len(entries) > _MOST_ROIS or sum(each.file_size for each in entries) > _MOST_BYTES:
            raise _too_much(path)
        for entry in entries:
            with archive.open(entry) as file:
                yield Path(entry.filename).stem, file.read(entry.file_size)


def _outlines(roi: Any, called: str) -> list[Floats]:
    """Polygons, as (corners, x and y). roifile gives them too, but not for a path with curves."""
    if roi.multi_coordinates is None:
        return [np.asarray(each, float) for each in roi.coordinates(multi=True) if len(each)]
    values, at = roi.multi_coordinates.astype(float), 0
    if len(values) > 3 * _MOST_STEPS:
        raise _too_much(called)
    outlines: list[list[Floats]] = []
    while at < len(values):
        step, at = values[at], at + 1
        if step == _CLOSE and outlines:
            outlines[-1].append(outlines[-1][0])
            continue
        if step != _MOVE and not (outlines and step in (_LINE, _QUADRATIC, _CUBIC)):
            raise _damaged(called)
        start, at = at, at + 2 * max(1, int(step))
        if at > len(values):
            raise _damaged(called)
        points = values[start:at].reshape(-1, 2)
        if step == _MOVE:
            outlines.append([])
        elif step != _LINE:
            points = BPoly(np.vstack([outlines[-1][-1][-1], points])[:, None], [0, 1])(_ALONG)
        outlines[-1].append(points)
    return [np.vstack(parts) for parts in outlines]


def _damaged(called: str) -> LemonadeError:
    return LemonadeError(f"{called} has a damaged outline. Save it again from ImageJ.")


def _too_much(name: object) -> LemonadeError:
    return LemonadeError(f"{name} is too large for outlines of cells. Give them as a label image.")
