"""The user's own cells, from files that are huge, damaged or unusual."""

import struct
import sys
import zipfile

import numpy as np
import pytest
import tifffile
from full_disk import run
from PIL import Image
from video_files import write_long_tiff, write_png_header
from views.made_up import SHAPE

from napari_lemonade import LemonadeError
from napari_lemonade.result.rois import as_rois

CAPPED = """
import os, resource
os.environ["OMP_NUM_THREADS"] = "1"  # Each thread sets memory aside.
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
import numpy as np, tifffile
import napari_lemonade as nl
from napari_lemonade.export import export_all
from napari_lemonade.export.nwb import write_nwb
from views.made_up import made_up_result

result = made_up_result()
lazy = nl.open_video("movie.npy", axes="TYX").data
for cells in ("movie.tif", "movie.npy", "pages.tif", "huge.png", "huge.roi", "bomb.zip", lazy):
    try:
        result.with_cells(cells)
    except nl.LemonadeError as error:
        print(error)
for highest in (10**9, 4 * 10**9):
    labels = np.where(result.cell_labels == 1, highest, result.cell_labels.astype(int) == 2)
    result.with_cells(labels).save("a.lemonade")
    named = nl.load_result("a.lemonade")
    assert highest in set(named.members().cell)
    export_all(named, str(highest))
    write_nwb(named, f"{highest}.nwb")
    assert np.array_equal(tifffile.imread(f"{highest}/cells.tif"), named.cell_labels)
"""
MOVE, LINE, QUADRATIC, CUBIC, CLOSE = range(5)


def composite(path, steps):
    """Write a composite ROI as ImageJ does: a rectangle's header, and then its path."""
    header = struct.pack(">4shBx4h20xi24x", b"Iout", 228, 1, 0, 0, 60, 60, len(steps))
    path.write_bytes(header + np.array(steps, ">f4").tobytes())
    return path


def circle(x, y, r):
    steps, turn = [MOVE, x + r, y], np.array([[0, 1], [-1, 0]])
    quarter = r * np.array([[1, 0.5523], [0.5523, 1], [0, 1]])
    for n in range(4):
        steps += [CUBIC, *(quarter @ np.linalg.matrix_power(turn, n) + (x, y)).ravel()]
    return [*steps, CLOSE]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory, and sparse files")
def test_huge_files_are_refused_by_shape_and_huge_labels_work_within_3_gb(tmp_path):
    shape = (2_500_000, *SHAPE[1:])  # 6 GB, of which the disk holds only the headers
    tifffile.imwrite(
        tmp_path / "movie.tif", shape=shape, dtype=np.float32, imagej=True, truncate=True
    )
    np.lib.format.open_memmap(tmp_path / "movie.npy", "w+", np.float32, shape)
    write_long_tiff(tmp_path / "pages.tif", 100, "")
    write_png_header(tmp_path / "huge.png", 20_000)
    with (tmp_path / "huge.roi").open("wb") as file:
        file.truncate(6 * 10**9)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for n in range(5):
            archive.writestr(f"{n}.roi", bytes(2**23))
    causes = [
        "2500000",
        "2500000",
        "a movie",
        "(20000, 20000)",
        "too large",
        "too large",
        "2500000",
    ]
    for refusal, cause in zip(run(CAPPED, tmp_path).splitlines(), causes, strict=True):
        assert cause in refusal


def test_label_images_open_in_each_format(tmp_path):
    labels = np.kron(np.arange(6, dtype=np.uint16).reshape(2, 3) * 999, np.ones((5, 5), np.uint16))
    np.save(tmp_path / "a.npy", labels[None])
    tifffile.imwrite(tmp_path / "a.TIF", labels, compression="lzw")
    Image.fromarray(labels).save(tmp_path / "a.png")
    for path in tmp_path.iterdir():
        assert np.array_equal(as_rois(path, labels.shape).labels, labels)
    with pytest.raises(LemonadeError, match="Number the cells from 1"):
        as_rois(labels.astype(np.uint64) * 10**15, labels.shape)


def test_a_composite_roi_has_its_curves_and_its_holes(tmp_path):
    y, x = np.indices((50, 70)) + 0.5
    ring = composite(tmp_path / "ring.roi", circle(30, 20, 15) + circle(30, 20, 6))
    radius = np.hypot(x - 30, y - 20)
    assert np.array_equal(as_rois(ring, x.shape).labels, (radius < 15) & (radius > 6))
    arch = composite(tmp_path / "arch.roi", [MOVE, 10, 0, QUADRATIC, 30, 80, 50, 0, CLOSE])
    wrong = as_rois(arch, x.shape).labels != (y < 40 - (x - 30) ** 2 / 10)
    assert wrong.sum() < 10


def test_endless_outlines_are_refused(tmp_path):
    with pytest.raises(LemonadeError, match="too large"):
        as_rois(composite(tmp_path / "a.roi", [MOVE, 0, 0] * 200_000), (50, 70))


@pytest.mark.parametrize(
    "steps", [[CLOSE], [MOVE, 1, 1, CUBIC, 2, 2], [MOVE, 1, 1, 9], [MOVE, 1, 1, LINE, np.nan, 2]]
)
def test_a_damaged_outline_is_refused(tmp_path, steps):
    with pytest.raises(LemonadeError, match="damaged outline"):
        as_rois(composite(tmp_path / "a.roi", steps), (50, 70))
