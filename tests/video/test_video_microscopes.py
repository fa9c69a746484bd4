"""ScanImage and Prairie View, whose pages and files cycle through channels and planes."""

import numpy as np
import pytest
from video_files import assert_holds, frames, write_pages

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import open_stack, open_video, source_files

VOLUMES = """SI.hChannels.channelSave = [1;2]
SI.hFastZ.enable = true
SI.hRoiManager.scanFrameRate = 30
SI.hStackManager.enable = true
SI.hStackManager.actualNumSlices = 3
SI.hStackManager.framesPerSlice = 1
SI.hStackManager.numFramesPerVolume = 3
SI.hStackManager.numFramesPerVolumeWithFlyback = 4
"""
VOLUMES_2016 = """SI.hChannels.channelSave = [1 2]
SI.hFastZ.enable = true
SI.hFastZ.discardFlybackFrames = true
SI.hFastZ.numDiscardFlybackFrames = 1
SI.hRoiManager.scanVolumeRate = 7.5
SI.hStackManager.numSlices = 3
SI.hStackManager.framesPerSlice = Inf
"""


def write_scanimage(folder, data, settings, edges, acquisition=1):
    pages = data.reshape(-1, *data.shape[-2:])
    numbers = [f"frameNumbers = {n // 2 + 1}\n" for n in range(len(pages))]
    return [
        write_pages(
            folder / f"m_{acquisition:05}_{n + 1:05}.tif",
            pages[start:stop],
            numbers[start:stop],
            bigtiff=True,
            software=settings,
        )
        for n, (start, stop) in enumerate(zip([0, *edges], [*edges, None], strict=True))
    ]


@pytest.mark.parametrize("settings", [VOLUMES, VOLUMES_2016])
def test_scanimage_files_split_in_mid_cycle(tmp_path, settings):
    data = frames(6, 4, 2)
    write_scanimage(tmp_path, data, settings, [11, 28])
    stack = open_stack(tmp_path)
    assert_holds(stack, data[:, :3])
    assert stack.frame_rate == 7.5


def test_a_later_scanimage_file_alone_keeps_its_planes(tmp_path):
    data = frames(6, 4, 2)
    files = write_scanimage(tmp_path, data, VOLUMES, [11])
    with pytest.warns(LemonadeWarning, match="Left out 1 time point"):
        assert_holds(open_stack(files[1]), data[2:, :3])


def test_a_missing_scanimage_file_does_not_shift_planes(tmp_path):
    data = frames(6, 4, 2)
    write_scanimage(tmp_path, data, VOLUMES, [16, 26])[1].unlink()
    with pytest.warns(LemonadeWarning) as caught:
        assert_holds(open_stack(tmp_path), data[[0, 1, 4, 5], :3])
    assert "10 images are missing" in str(caught[0].message)


def test_each_scanimage_acquisition_starts_a_new_cycle(tmp_path):
    data = frames(6, 4, 2)
    write_scanimage(tmp_path, data.reshape(-1, 12, 20)[:20], VOLUMES, [])
    write_scanimage(tmp_path, data[3:], VOLUMES, [], acquisition=2)
    with pytest.warns(LemonadeWarning, match="Left out 1 time point"):
        assert_holds(open_stack(tmp_path), data[[0, 1, 3, 4, 5], :3])


def test_settings_of_a_disabled_scanimage_stack_are_ignored(tmp_path):
    settings = VOLUMES.replace("Manager.enable = true", "Manager.enable = false")
    write_scanimage(tmp_path, frames(9, 2), settings, [])
    video = open_video(tmp_path, channel=0)
    assert_holds(video, frames(9, 2)[:, 0])
    assert video.frame_rate == 30


def test_a_slow_scanimage_stack_has_time_within_planes(tmp_path):
    data = frames(3, 5, 2)
    header = "state.acq.numberOfZSlices=3\rstate.acq.numberOfFrames=5\r"
    header += "state.acq.numberOfChannelsSave=2\rstate.acq.frameRate=8\r"
    video = open_video(
        write_pages(tmp_path / "a.tif", data.reshape(-1, 12, 20), header), plane=1, channel=1
    )
    assert_holds(video, data[1, :, 1])
    assert video.frame_rate == 8


def write_bruker(folder, data, kind=None, extra=""):
    """Write (cycle, index, channel, Y, X) as one file per image, and XML if `kind` is given."""
    for cycle, n, channel in np.ndindex(data.shape[:3]):
        name = f"T-001_Cycle{cycle + 1:05}_Ch{channel + 1}_{n + 1:06}.ome.tif"
        write_pages(folder / name, [data[cycle, n, channel]], rowsperstrip=4)
    cycles = (
        f'<Sequence type="TSeries {kind} Element" {extra}>'
        + "".join(f'<Frame absoluteTime="{t / 10}"/>' for t in times)
        + "</Sequence>"
        for times in np.arange(data.shape[0] * data.shape[1]).reshape(data.shape[:2])
    )
    if kind:
        (folder / "T-001.xml").write_text(
            '<PVScan><PVStateShard><PVStateValue key="micronsPerPixel">'
            '<IndexedValue index="XAxis" value="0.5"/><IndexedValue index="YAxis" value="0.25"/>'
            f"</PVStateValue></PVStateShard>{''.join(cycles)}</PVScan>"
        )


@pytest.mark.parametrize("cycles", [1, 3])
def test_bruker_time_series(tmp_path, cycles):
    data = frames(cycles, 4, 2)
    write_bruker(tmp_path, data, "Timed")
    with pytest.raises(LemonadeError, match="2 channels"):
        open_video(tmp_path)
    video = open_video(tmp_path, channel=1)
    assert_holds(video, data[:, :, 1].reshape(-1, 12, 20))
    assert (video.frame_rate, *video.pixel_size) == pytest.approx((10, 0.25, 0.5))
    assert tmp_path / "T-001.xml" in source_files(video.source)


@pytest.mark.parametrize("bidirectional", [False, True])
def test_bruker_volumes(tmp_path, bidirectional):
    data = frames(5, 4, 2)
    write_bruker(tmp_path, data, "ZSeries", f'bidirectionalZ="{bidirectional}"')
    if bidirectional:
        data[1::2] = data[1::2, ::-1].copy()
    assert_holds(open_stack(tmp_path), data)
    assert open_stack(tmp_path).frame_rate == pytest.approx(2.5)


def test_bruker_without_xml_says_what_it_assumed(tmp_path):
    data = frames(5, 4, 1)
    write_bruker(tmp_path, data)
    with pytest.warns(LemonadeWarning, match="taken as planes.*axes='TYX'"):
        assert_holds(open_video(tmp_path, plane=3), data[:, 3, 0])
    assert_holds(open_video(tmp_path, axes="TYX"), data.reshape(-1, 12, 20))
