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


def write_numbered(path, pages, settings, numbers, seconds=None):
    """One channel, with each page's number in its acquisition."""
    texts = [f"frameNumberAcquisition = {n}\n" for n in numbers]
    if seconds is not None:
        texts = [f"{a}frameTimestamps_sec = {b:.9f}" for a, b in zip(texts, seconds, strict=True)]
    return write_pages(path, pages.reshape(-1, 12, 20), texts, software=settings)


ONE_CHANNEL = VOLUMES.replace("[1;2]", "1")


def test_a_list_of_depths_beats_a_stale_number_of_slices(tmp_path):
    settings = VOLUMES_2016.replace("numSlices = 3", "numSlices = 5")
    write_scanimage(tmp_path, frames(6, 4, 2), settings + "SI.hStackManager.slicesPerAcq = 3", [])
    assert_holds(open_stack(tmp_path), frames(6, 4, 2)[:, :3])


@pytest.mark.parametrize("one_file", [False, True])
def test_a_cycle_starts_wherever_the_frame_numbers_do(tmp_path, one_file):
    data = frames(7, 4)
    pages = np.delete(data.reshape(-1, 12, 20), [14, 15], axis=0)
    numbers, seconds = np.r_[1:15, 1:13], np.r_[:14, 300:312] / 30
    for n, part in enumerate([slice(None)] if one_file else [slice(14), slice(14, None)]):
        path = tmp_path / f"fov_{n + 1:05}.tif"
        write_numbered(path, pages[part], ONE_CHANNEL, numbers[part], seconds[part])
    with pytest.warns(LemonadeWarning, match="Left out 1 time point"):
        video = open_video(tmp_path, plane=0)
    assert_holds(video, data[[0, 1, 2, 4, 5, 6], 0])
    np.testing.assert_allclose(video.times, np.array([0, 4, 8, 300, 304, 308]) / 30)


@pytest.mark.parametrize("seed", range(5))
def test_frames_dropped_within_a_file_shift_neither_planes_nor_times(tmp_path, seed):
    data, lost = frames(20, 4), np.random.default_rng(seed).choice(np.r_[4:76], 3, replace=False)
    kept = np.delete(np.arange(80), lost)
    path = write_numbered(tmp_path / "a.tif", data.reshape(-1, 12, 20)[kept], ONE_CHANNEL, kept + 1)
    with pytest.warns(LemonadeWarning):
        video = open_video(path, plane=2)
    whole = np.setdiff1d(np.arange(20), lost[lost % 4 < 3] // 4)
    assert_holds(video, data[whole, 2])
    np.testing.assert_allclose(video.times, whole / 7.5)


def averaging(planes, flyback, averaged):
    settings = ONE_CHANNEL.replace("Slices = 3", f"Slices = {planes}")
    settings = settings.replace("PerSlice = 1", f"PerSlice = {averaged}")
    settings = settings.replace("Volume = 3", f"Volume = {planes * averaged}")
    settings = settings.replace("Flyback = 4", f"Flyback = {planes * averaged + flyback}")
    return f"{settings}SI.hScan2D.logAverageFactor = {averaged}"


@pytest.mark.parametrize(("planes", "flyback", "averaged"), [(3, 2, 2), (2, 6, 3), (1, 1, 1)])
def test_flyback_is_counted_in_averaged_frames(tmp_path, planes, flyback, averaged):
    data, settings = frames(6, planes + flyback // averaged), averaging(planes, flyback, averaged)
    numbers = averaged * np.arange(1, 6 * data.shape[1] + 1)
    video = open_video(write_numbered(tmp_path / "a.tif", data, settings, numbers), plane=0)
    assert_holds(video, data[:, 0])
    assert video.frame_rate == pytest.approx(30 / (planes * averaged + flyback))


def test_averaging_that_mixes_planes_is_refused(tmp_path):
    path = write_numbered(tmp_path / "a.tif", frames(), averaging(3, 1, 2), range(2, 20, 2))
    with pytest.raises(LemonadeError, match="does not divide"):
        open_video(path, plane=0)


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


@pytest.mark.parametrize(("kind", "planes"), [("Timed", 1), ("ZSeries", 3)])
def test_prairie_view_with_all_pages_in_one_file(tmp_path, kind, planes):
    name, data = "T-001_Cycle00001_Ch2_000001.ome.tif", frames(12)
    seconds = np.r_[:6, 9:15] / 10
    listed = [
        f'<Frame absoluteTime="{2 + t}"><File filename="{name}" page="{n + 1}"/></Frame>'
        for n, t in enumerate(seconds)
    ]
    cycles = np.reshape(listed, (-1, planes if planes > 1 else 12))
    (tmp_path / "T-001.xml").write_text(
        '<PVScan><PVStateValue key="micronsPerPixel"><IndexedValue index="XAxis" value="0.5"/>'
        '<IndexedValue index="YAxis" value="0.25"/></PVStateValue>'
        + "".join(
            f'<Sequence type="TSeries {kind} Element">{"".join(c)}</Sequence>' for c in cycles
        )
        + "</PVScan>"
    )
    for given in (write_pages(tmp_path / name, data), tmp_path):
        with pytest.warns(LemonadeWarning, match="1 gap"):
            video = open_video(given, plane=0)
        assert_holds(video, data[::planes])
        assert (video.frame_rate, *video.pixel_size) == pytest.approx((10 / planes, 0.25, 0.5))
        np.testing.assert_allclose(video.times, seconds[::planes], atol=1e-9)


@pytest.mark.parametrize("described", [False, True])
def test_thorimage_planes_and_channels_without_the_previews(tmp_path, described):
    data, names = frames(5, 3, 2), {}
    for t, z, c in np.ndindex(5, 3, 2):
        names[t, z, c] = f"Chan{'AB'[c]}_0001_0001_{z + 1:04}_{t + 1:04}.tif"
    links = "".join(
        f'<TiffData FirstT="{t}" FirstZ="{z}" FirstC="{c}"><UUID FileName="{name}"/></TiffData>'
        for (t, z, c), name in names.items()
    )
    header = ome_xml('SizeT="5" SizeZ="3" SizeC="2"', links) if described else None
    for place, name in names.items():
        write_pages(tmp_path / name, [data[place]], None if any(place) else header)
    for letter in "AB":
        write_pages(tmp_path / f"Chan{letter}_Preview.tif", frames(1))
    assert_holds(open_stack(tmp_path), data)
    assert_holds(open_stack(list(tmp_path.iterdir())), data)


@pytest.mark.parametrize(("step", "rate"), [(80, 12.5), (0, 100)])
def test_micro_manager_is_timed_by_what_the_camera_managed(tmp_path, step, rate):
    planes = "".join(
        f'<Plane TheT="{t}" TheZ="0" TheC="0" DeltaT="{7 + step * t}" DeltaTUnit="ms"/>'
        for t in range(9)
    )
    header = ome_xml('SizeT="9" TimeIncrement="10" TimeIncrementUnit="ms"', planes)
    video = open_video(write_pages(tmp_path / "a_MMStack.ome.tif", frames(), [header, *[None] * 8]))
    assert video.frame_rate == pytest.approx(rate)
    np.testing.assert_allclose(video.times, np.arange(9) / rate)


def ome_xml(attributes, content):
    return (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image><Pixels '
        f'DimensionOrder="XYCZT" SizeX="20" SizeY="12" {attributes}>{content}'
        "</Pixels></Image></OME>"
    )


def test_bruker_without_xml_says_what_it_assumed(tmp_path):
    data = frames(5, 4, 1)
    write_bruker(tmp_path, data)
    with pytest.warns(LemonadeWarning, match="taken as planes.*axes='TYX'"):
        assert_holds(open_video(tmp_path, plane=3), data[:, 3, 0])
    assert_holds(open_video(tmp_path, axes="TYX"), data.reshape(-1, 12, 20))
