"""A sound file is never called damaged, whatever else goes wrong."""

import re
from pathlib import Path

import h5py
import pytest
import tifffile
from video_files import WRITERS, frames

import napari_lemonade as nl

BLAME = re.compile("damaged|truncated|cut |export it again|copy it again", re.IGNORECASE)


def refusal(action):
    with pytest.raises(nl.LemonadeError) as caught:
        action()
    assert not BLAME.search(str(caught.value).replace("test_", ""))
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "library", "attribute"),
    [
        ("deflate.tif", "tifffile", "TiffPage"),
        ("pages.tif", "tifffile", "TiffFile"),
        ("video.avi", "av", "open"),
        ("video.h5", "h5py", "File"),
        ("video.zarr", "zarr", "open_array"),
    ],
)
def test_a_library_whose_interface_has_changed(tmp_path, monkeypatch, name, library, attribute):
    path = WRITERS[name](tmp_path / name, frames(dtype="u1"))
    monkeypatch.setattr(pytest.importorskip(library), attribute, lambda: None)
    assert re.search("TypeError.*upgrade", refusal(lambda: nl.open_video(path)))


def test_a_codec_that_no_library_has(tmp_path):
    path = WRITERS["deflate.tif"](tmp_path / "a.tif", frames())
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        for page in tiff.pages:
            page.tags["Compression"].overwrite(tifffile.COMPRESSION.THUNDERSCAN)
    assert "THUNDERSCAN" in refusal(lambda: nl.open_video(path).data[0])


def test_a_result_is_called_damaged_only_when_it_is(tmp_path, monkeypatch):
    path = tmp_path / "a.lemonade"
    path.write_bytes((Path(__file__).parents[1] / "data/version-1.lemonade").read_bytes())
    monkeypatch.delattr(h5py.Dataset, "iter_chunks")
    assert "AttributeError" in refusal(lambda: nl.load_result(path))
    monkeypatch.undo()
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(nl.LemonadeError, match="damaged or cut short"):
        nl.load_result(path)
