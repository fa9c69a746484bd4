"""The cells as a RoiSet for ImageJ's ROI Manager."""

import io
import re
import zipfile

import numpy as np
from roifile import ROI_TYPE, ImagejRoi
from skimage.measure import find_contours

from napari_lemonade.atomic import atomic_write
from napari_lemonade.export.targets import PathLike
from napari_lemonade.result import Result
from napari_lemonade.result.cells import pixels_by_label


def write_roi_set(result: Result, path: PathLike) -> None:
    """A polygon for each cell, under its name. A cell in several pieces gets its largest.

    In a volume, it lies on the slice in which the cell is largest.
    """
    cells, content = result.cells, io.BytesIO()
    places = pixels_by_label(cells.labels)
    with zipfile.ZipFile(content, "w") as archive:
        for number, name, plane in zip(cells.numbers, cells.names, cells.planes, strict=True):
            pixels = np.column_stack(places[number])
            if result.grid.is_volume:
                pixels = pixels[pixels[:, 0] == plane, 1:]
            corner = pixels.min(axis=0) - 1
            mask = np.zeros(pixels.max(axis=0) - corner + 2)
            mask[tuple((pixels - corner).T)] = 1
            outline = max(find_contours(mask, 0.5, fully_connected="high"), key=len)[:-1]
            roi = ImagejRoi.frompoints((outline + corner + 0.5)[:, ::-1], name=name)
            roi.roitype = ROI_TYPE.POLYGON
            if result.grid.is_volume:
                roi.position = roi.z_position = int(plane) + 1
            # ImageJ shows an entry's file name, which must be safe and unlike the others.
            entry = re.sub(r"[^\w -]", "_", name)[:80]
            entry += f" ({number})" * (f"{entry}.roi" in archive.NameToInfo)
            archive.writestr(zipfile.ZipInfo(f"{entry}.roi"), roi.tobytes())
    with atomic_write(path) as scratch:
        scratch.write_bytes(content.getvalue())
