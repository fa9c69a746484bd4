import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from video_files import WRITERS, assert_holds, cut, frames, write_hdf5, write_npy, write_tiff

from napari_lemonade import LemonadeError
from napari_lemonade.video import as_video, open_video, source_files, view_as_video


class Unreadable:
    shape, dtype = (5, 4, 3), np.dtype("f4")


def test_as_video_keeps_the_very_object(tmp_path):
    for array in (frames(), Unreadable()):
        video = as_video(array)
        assert video.data is array
        assert as_video(video) is video
        assert source_files(video.source) == []
    assert_holds(as_video([write_tiff(tmp_path / "a.tif", frames())]), frames())


@pytest.mark.parametrize(
    ("obj", "message"),
    [
        (frames()[0], "single image"),
        (frames(2, 3), "4 axes"),
        (frames() > 50, "mask"),
        (frames().astype(complex), "real numbers"),
        (frames().astype(str), "real numbers"),
        (frames()[:0], "empty"),
        (None, "NoneType"),
        ([[1, 2], [3, 4]], "list of files"),
        ([], "No file"),
        ("", "No file"),
        ("missing.tif", "does not exist"),
    ],
)
def test_as_video_refuses(obj, message):
    with pytest.raises(LemonadeError, match=message):
        as_video(obj)


def test_view_as_video():
    data = frames(2, 6, 3)
    view = view_as_video(data, time_axis=1, fixed={0: 1, -3: 2})
    assert_holds(as_video(view), data[1, :, 2])
    for fixed in ({0: 1}, {0: 1, 1: 0}, {0: 2, 2: 0}, {0: 0, 7: 0}):
        with pytest.raises(LemonadeError, match="Choose"):
            view_as_video(data, time_axis=1, fixed=fixed)


def test_view_of_rgb_is_its_brightness():
    rgb = np.repeat(frames(dtype=np.uint8)[..., None], 3, -1)
    rgb[2, 3, 4] = (0, 200, 0)
    expected = frames(dtype=np.uint8)
    expected[2, 3, 4] = 117
    assert_holds(as_video(view_as_video(rgb, time_axis=0, fixed={}, rgb=True)), expected)


def test_the_source_opens_it_again_from_anywhere(tmp_path, monkeypatch):
    write_hdf5(tmp_path / "a.h5", frames(5, 2))
    monkeypatch.chdir(tmp_path)
    source = open_video("a.h5", axes="TCYX", channel=np.int64(1), frame_rate=7).source
    monkeypatch.undo()
    options = json.loads(json.dumps(source.options))
    assert options == {"axes": "TCYX", "channel": 1, "frame_rate": 7}
    assert_holds(open_video(list(source.paths), **options), frames(5, 2)[:, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"channel": 1},
        {"plane": -1},
        {"plane": "0"},
        {"axes": "TTX"},
        {"axes": "TZCYX"},
        {"axes": "TZ99YX"},
        {"dataset": "a"},
        {"frame_shape": (3, 4)},
        {"frame_shape": 5},
        {"frame_rate": 0},
        {"frame_rate": float("nan")},
    ],
    ids=str,
)
def test_a_wrong_option_is_named_with_its_flag(tmp_path, options):
    (option,) = options
    with pytest.raises(LemonadeError, match=f"{option}=.*--{option.replace('_', '-')}"):
        open_video(write_npy(tmp_path / "a.npy", frames()), **options)


@pytest.mark.parametrize("name", WRITERS)
def test_threads_and_copies_read_the_same(tmp_path, name):
    data = frames(16, dtype=np.uint8)
    video = open_video(WRITERS[name](tmp_path / name, data))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(video.data.__getitem__, range(16))), data)
    assert_holds(pickle.loads(pickle.dumps(video)), data)


@pytest.mark.parametrize("name", [n for n in WRITERS if not n.endswith((".mat", ".zarr"))])
def test_a_file_that_goes_bad_later_is_a_refusal(tmp_path, name):
    path = WRITERS[name](tmp_path / name, frames(dtype=np.uint8))
    video = open_video(path)
    for spoil in (lambda: cut(path, 1000), path.unlink):
        spoil()
        with pytest.raises(LemonadeError, match=path.name.partition(".")[0]):
            video.data[:]


def test_importing_is_light():
    code = "import sys, napari_lemonade.video; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "napari", "qtpy", "av", "zarr", "nd2", "dask"} & set(loaded)
