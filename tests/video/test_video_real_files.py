"""Files from real instruments, checked against their libraries. Skipped where they are absent."""

import h5py
import numpy as np
import pytest
import tifffile
from video_files import SHARED, assert_holds

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import open_stack, open_video

FILES = SHARED / "formats"
pytestmark = pytest.mark.skipif(not FILES.is_dir(), reason="the sample files are absent")


def first_pages(folder):
    return np.stack([tifffile.imread(p, key=0, is_ome=False) for p in sorted(folder.iterdir())])


@pytest.mark.parametrize("name", ["imagej.tif", "three_channels.ome.tif"])
def test_tiffs(name):
    assert_holds(open_stack(FILES / name), tifffile.imread(FILES / name))


def test_scanimage_with_undeclared_planes():
    path = FILES / "scanimage_3.8.tif"
    with pytest.warns(LemonadeWarning, match="cycle of 5"):
        video = open_video(path)
    assert (len(video.data), round(video.frame_rate, 2)) == (30, 8.14)
    plane = open_video(path, axes="TZ5YX", plane=2)
    assert_holds(plane, video.data[2::5])
    assert plane.frame_rate == pytest.approx(video.frame_rate / 5)


def test_folder_with_wrong_headers():
    folder = FILES / "frames_wrong_header"
    with pytest.warns(LemonadeWarning, match="3500"):
        assert_holds(open_video(folder), first_pages(folder))


def test_bruker_planes():
    folder = FILES / "bruker_4_planes"
    with pytest.raises(LemonadeError, match="4 planes"):
        open_video(folder)
    assert_holds(open_video(folder, axes="TZYX", plane=1), first_pages(folder)[1::4])


def test_hdf5():
    with pytest.raises(LemonadeError, match="axes='YXT'"):
        open_video(FILES / "time_last.h5")
    with h5py.File(FILES / "time_last.h5") as last, h5py.File(FILES / "five_axes.h5") as five:
        assert_holds(open_video(last.filename, axes="YXT"), np.moveaxis(last["imaging"][:], 2, 0))
        assert_holds(open_video(five.filename, plane=2, channel=1), five["imaging"][:, 2, :, :, 1])
    with pytest.raises(LemonadeError, match="single image"):
        open_video(FILES / "structure_only.nwb")


def test_miniscope_and_caiman():
    assert open_video(next(FILES.glob("*.mmap"))).data[:].shape == (12, 10, 11)
    pytest.importorskip("av")
    video = open_video(FILES / "miniscope_grey.avi")
    assert (video.data[:].shape, video.frame_rate) == ((94, 200, 200), 20)


def test_nikon(tmp_path):
    nd2, path = pytest.importorskip("nd2"), FILES / "nikon.nd2"
    assert_holds(open_stack(path), nd2.imread(path))
    assert_holds(open_video(path, plane=7, channel=1), nd2.imread(path)[:, 7, 1])
    (tmp_path / "cut.nd2").write_bytes(path.read_bytes()[:300_000])
    with pytest.raises(LemonadeError, match=r"cut\.nd2"):
        open_stack(tmp_path / "cut.nd2")


MISREAD = FILES / "misread"


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("name", ["arbitrary_zs.tif", "averaged.tif", "two_acquisitions"])
def test_scanimage_planes_stay_apart(name):
    corners = open_stack(MISREAD / f"scanimage_{name}").data[:, :, 0, 0]
    assert corners.tolist() == [[0, 1, 2]] * (10 if name == "two_acquisitions" else 12)


@pytest.mark.parametrize(
    ("name", "options", "count", "rate"),
    [
        ("miniscope_v3", {}, 200, pytest.approx(30, abs=0.01)),
        ("imagej_playback_100fps.tif", {}, 50, None),
        ("imagej_composite.tif", {}, 80, None),
        ("no_frame_times.nd2", {"dataset": "position 1", "channel": 0, "plane": 1}, 6, None),
    ],
)
def test_lengths_and_rates(name, options, count, rate):
    video = open_video(MISREAD / name, **options)
    assert (len(video.data[:]), video.frame_rate) == (count, rate)
    assert (video.times is None) == (rate is None)


def test_nikon_times_are_the_librarys():
    with pytest.importorskip("nd2").ND2File(FILES / "nikon.nd2") as file:
        stamps = [file.frame_metadata(n).channels[0].time.relativeTimeMs for n in (0, 10, 20)]
    times = open_stack(FILES / "nikon.nd2").select(0, 0).times
    np.testing.assert_allclose(1000 * times, np.subtract(stamps, stamps[0]))


def test_masks_are_no_video():
    with pytest.raises(LemonadeError, match=r"no imaging series.*image_mask"):
        open_video(MISREAD / "masks_only.nwb")
