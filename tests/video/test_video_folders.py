import os

import numpy as np
import pytest
from video_files import assert_holds, frames, write_hdf5, write_npy, write_pages, write_tiff

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import can_open, open_stack, open_video, source_files


@pytest.mark.parametrize("names", [("1", "2", "10"), ("file000", "file500", "file1000")])
@pytest.mark.parametrize(("suffix", "write"), [(".tif", write_tiff), (".h5", write_hdf5)])
def test_natural_order_without_strays(tmp_path, names, suffix, write):
    data = frames(11)
    parts = zip(names, (data[:5], data[5:10], data[10:]), strict=True)
    files = [write(tmp_path / f"{name}{suffix}", part) for name, part in parts]
    for stray in (".DS_Store", f"._1{suffix}", "Thumbs.db", "experiment.xml"):
        (tmp_path / stray).write_bytes(b"\0\5stray")
    video = open_video(tmp_path)
    assert_holds(video, data)
    assert source_files(video.source) == files
    assert_holds(open_video(sorted(tmp_path.iterdir(), reverse=True)), data)


def test_one_image_per_file_keeps_no_file_open(tmp_path):
    data = frames(1500)
    template = write_pages(tmp_path / "0.tif", data[:1]).read_bytes()
    for n, image in enumerate(data):
        (tmp_path / f"{n}.tif").write_bytes(template.replace(data[0].tobytes(), image.tobytes()))
    process = pytest.importorskip("psutil").Process()
    before = len(process.open_files())
    video = open_video(tmp_path)
    assert_holds(video, data)
    assert len(process.open_files()) == before


def test_files_without_tags_for_each_frame_are_read_whole(tmp_path):
    for n, part in enumerate(frames(2, 6)):
        write_tiff(tmp_path / f"{n}.tif", part, imagej=True, truncate=True)
    assert_holds(open_video(tmp_path), frames(12))


def test_a_last_file_whose_three_frames_became_colours(tmp_path):
    write_tiff(tmp_path / "1.tif", frames()[:6])
    write_tiff(tmp_path / "2.tif", frames()[6:], photometric="rgb", planarconfig="separate")
    with pytest.warns(LemonadeWarning, match="colours of one page"):
        assert_holds(open_video(tmp_path), frames())


@pytest.mark.parametrize(
    "pattern",
    ["img_channel{c:03}_time{t:09}_z{z:03}", "t{t}_z{z}_c{c}", "Chan{letter}_plane{z}_{t}"],
)
def test_names_keep_channels_and_planes_apart(tmp_path, pattern):
    data = frames(5, 3, 2)
    for t, z, c in np.ndindex(5, 3, 2):
        name = pattern.format(t=t, z=z, c=c, letter="AB"[c])
        write_tiff(tmp_path / f"{name}.tif", data[t, z, c])
    assert_holds(open_stack(tmp_path), data)


@pytest.mark.parametrize("other", [frames(shape=(20, 12)), frames(dtype=np.uint8)])
def test_unlike_files_are_refused_by_name(tmp_path, other):
    write_tiff(tmp_path / "1.tif", frames())
    write_tiff(tmp_path / "2.tif", other)
    with pytest.raises(LemonadeError, match=r"1\.tif \(12 x 20 uint16\) and 2\.tif"):
        open_video(tmp_path)


def test_unlike_names_and_other_formats_are_mentioned(tmp_path):
    write_tiff(tmp_path / "raw.tif", frames())
    write_tiff(tmp_path / "registered.tif", frames())
    write_npy(tmp_path / "traces.npy", np.zeros(3))
    with pytest.warns(LemonadeWarning):
        ignored, unlike = open_video(tmp_path).warnings
    assert "ignored traces.npy" in ignored
    assert "raw.tif, registered.tif" in unlike


def test_a_folder_without_videos_points_inside(tmp_path):
    (tmp_path / "Miniscope").mkdir()
    (tmp_path / "notes.txt").touch()
    assert not any(map(can_open, (tmp_path, tmp_path / "notes.txt", tmp_path / "no.tif", [])))
    with pytest.raises(LemonadeError, match="folders in it: Miniscope"):
        open_video(tmp_path)
    assert can_open([write_tiff(tmp_path / "a.tif", frames())])
    assert can_open(os.fspath(tmp_path))
