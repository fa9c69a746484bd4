"""Micro-Manager's NDTiff."""

import itertools
import json
import struct

import numpy as np
import pytest
import tifffile
from video_files import SHARED, assert_holds, cut, frames

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import datasets, open_stack, open_video, source_files

COLOURS = ("red", "green")  # as they were taken, which is not as they sort


def write(folder, pages, per_file=1000, tagged=True, index=False):
    """Write (place, image) pairs, 50 ms apart in time. The places go in the tags or the index."""
    entries = b""
    for n, start in enumerate(range(0, len(pages), per_file)):
        path = folder / f"run_NDTiffStack{f'_{n}' if n else ''}.tif"
        with tifffile.TiffWriter(path) as tiff:
            for place, image in pages[start : start + per_file]:
                tags = {"ElapsedTime-ms": 7 + 50 * place.get("time", 0), "PixelSizeUm": 0.8}
                text = json.dumps(tags | {"Axes": place} if tagged else tags)
                extra = [(51123, "s", 0, text, False)]
                tiff.write(image, metadata=None, contiguous=False, extratags=extra)
        with tifffile.TiffFile(path, is_ndtiff=False) as tiff:
            for (place, image), page in zip(pages[start:], tiff.pages, strict=False):
                for text in (json.dumps(place), path.name):
                    entries += struct.pack("<I", len(text)) + text.encode()
                entries += struct.pack("<8I", page.dataoffsets[0], *image.shape[::-1], 1, *[0] * 4)
    if index:
        (folder / "NDTiff.index").write_bytes(entries)
    return folder / "run_NDTiffStack.tif"


def pages_of(data, order=(0, 1, 2)):
    """The pages of a (T, Z, C, Y, X) array, taken with these axes from slowest to fastest."""
    places = sorted(np.ndindex(data.shape[:3]), key=lambda at: [at[axis] for axis in order])
    return [({"time": t, "z": z - 1, "channel": COLOURS[c]}, data[t, z, c]) for t, z, c in places]


def test_the_sample_asks_for_a_channel_and_has_its_rate():
    path = SHARED / "formats" / "misread" / "run_NDTiffStack.tif"
    if not path.exists():
        pytest.skip("needs ../shared")
    with pytest.raises(LemonadeError, match="2 channels: choose channel="):
        open_video(path)
    video = open_video(path, channel=1)
    assert (len(video.data), video.frame_rate) == (12, pytest.approx(20))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("index", [False, True])
def test_any_order_of_axes_in_files_that_end_in_mid_cycle(tmp_path, order, index):
    data = frames(5, 3, 2)
    write(tmp_path, pages_of(data, order), per_file=13, tagged=not index, index=index)
    assert_holds(open_stack(tmp_path), data)
    video = open_video(tmp_path, channel=1, plane=2)
    assert (video.frame_rate, video.pixel_size) == (pytest.approx(20), (0.8, 0.8))
    assert (tmp_path / "NDTiff.index" in source_files(video.source)) == index


@pytest.mark.parametrize("axis", ["position", "trial"])
def test_each_place_on_another_axis_is_a_dataset(tmp_path, axis):
    data = frames(6, 2)
    path = write(tmp_path, [({"time": t, axis: p}, data[t, p]) for t, p in np.ndindex(6, 2)])
    assert datasets(path) == [f"{axis} 0", f"{axis} 1"]
    with pytest.raises(LemonadeError, match="dataset="):
        open_video(path)
    assert_holds(open_video(path, dataset=f"{axis} 1"), data[:, 1])


@pytest.mark.parametrize("other", [frames(2), frames(9, shape=(6, 6))], ids=["rare", "small"])
def test_a_channel_unlike_the_other_is_a_dataset_and_costs_no_frames(tmp_path, other):
    videos = {"green": frames(9), "red": other}
    pages = [({"time": t, "channel": c}, v[t]) for c, v in videos.items() for t in range(len(v))]
    path = write(tmp_path, sorted(pages, key=lambda page: page[0]["time"]))
    for name, video in videos.items():
        assert_holds(open_video(path, dataset=f"channel {name}"), video)


def test_a_run_that_crashed_gives_its_whole_time_points(tmp_path):
    data = frames(6, 1, 2)
    path = write(tmp_path, pages_of(data), tagged=False, index=True)
    cut(path, -100)
    cut(tmp_path / "NDTiff.index", -120)
    with pytest.warns(LemonadeWarning):
        assert_holds(open_stack(path), data[:5, 0])


def test_doubts_are_said(tmp_path):
    data = frames(6, 1, 2)
    path = write(tmp_path, pages_of(data), per_file=6, index=True)
    with pytest.warns(LemonadeWarning, match=r"also in run_NDTiffStack_1\.tif"):
        assert_holds(open_stack(path), data[:3, 0])
    (tmp_path / "NDTiff.index").unlink()
    with pytest.warns(LemonadeWarning, match="lacks the header that describes its pages"):
        open_video(write(tmp_path, pages_of(data), tagged=False))
    with pytest.warns(LemonadeWarning, match="'sweep' was read as time"):
        video = open_video(write(tmp_path, [({"sweep": n}, frames()[n]) for n in range(9)]))
    assert_holds(video, frames())


def test_8_bit_images_that_are_marked_as_16_bit(tmp_path):
    data = frames(dtype=np.uint8)
    path = write(tmp_path, [({"time": t}, image) for t, image in enumerate(data)])
    bits = [struct.pack("<HHII", 258, 3, 1, n) for n in (8, 16)]
    assert path.read_bytes().count(bits[0]) == len(data)
    path.write_bytes(path.read_bytes().replace(*bits))
    assert_holds(open_video(path), data)
