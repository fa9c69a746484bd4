import struct
import time
import tracemalloc

import numpy as np
import pytest
import tifffile
from video_files import assert_holds, cut, frames, write_long_tiff, write_pages, write_tiff

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import datasets, open_stack, open_video


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bigtiff": True},
        {"byteorder": ">"},
        {"byteorder": ">", "bigtiff": True, "rowsperstrip": 5},
        {"compression": "lzw", "predictor": True},
        {"compression": "zlib", "byteorder": ">"},
        {"compression": "zstd"},
        {"tile": (16, 16)},
        {"metadata": None},
        {"truncate": True},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"imagej": True, "truncate": True, "byteorder": ">", "metadata": {"axes": "TYX"}},
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"ome": True},
    ],
    ids=str,
)
def test_every_encoding_gives_the_same_video(tmp_path, options):
    data = frames() + 40_000
    assert_holds(open_video(write_tiff(tmp_path / "Größe é 1.TIF", data, **options)), data)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (2, 4), "metadata": {"finterval": 0.04, "unit": "um"}},
        {
            "ome": True,
            "metadata": {
                "TimeIncrement": 40,
                "TimeIncrementUnit": "ms",
                "PhysicalSizeX": 0.5,
                "PhysicalSizeY": 0.25,
            },
        },
        {"resolution": (2e4, 4e4), "resolutionunit": "CENTIMETER", "metadata": {"fps": 25}},
    ],
)
def test_rate_and_pixel_size(tmp_path, options):
    options = options | {"metadata": options["metadata"] | {"axes": "TYX"}}
    video = open_video(write_tiff(tmp_path / "a.tiff", frames(), **options))
    assert (video.frame_rate, *video.pixel_size) == pytest.approx((25, 0.25, 0.5))


@pytest.mark.parametrize(
    ("kind", "axes"),
    [
        ({"imagej": True}, "TZCYX"),
        ({"ome": True}, "CZTYX"),
        ({"ome": True}, "ZTCYX"),
        ({}, "TZYXC"),
    ],
)
def test_channels_and_planes_are_never_time(tmp_path, kind, axes):
    data = frames(5, 3, 2)
    stored = data.transpose(["TZCYX".index(a) for a in axes])
    path = write_tiff(tmp_path / "a.tif", stored, metadata={"axes": axes}, **kind)
    with pytest.raises(LemonadeError, match=r"channel= \(--channel\).*plane= \(--plane\)"):
        open_video(path)
    assert_holds(open_video(path, channel=1, plane=2), data[:, 2, 1])
    assert_holds(open_stack(path), data)


@pytest.mark.parametrize("claimed", [4, 3500])
def test_pages_beat_a_wrong_header(tmp_path, claimed):
    header = f"ImageJ=1.53\nimages={claimed}\nframes={claimed}\n"
    with pytest.warns(LemonadeWarning, match=f"claims {claimed} images, but it holds 9"):
        assert_holds(open_video(write_pages(tmp_path / "a.tif", frames(), header)), frames())


@pytest.mark.parametrize(
    "options",
    [{}, {"metadata": None}, {"imagej": True}, {"compression": "zlib"}, {"rowsperstrip": 5}],
    ids=str,
)
def test_a_cut_file_gives_its_whole_frames(tmp_path, options):
    path = write_tiff(tmp_path / "a.tif", frames(), **options)
    with tifffile.TiffFile(path) as tiff:
        inside_seventh = tiff.pages[6].dataoffsets[0] + 20
    cut(path, inside_seventh)
    with pytest.warns(LemonadeWarning, match="cut off"):
        assert_holds(open_video(path), frames()[:6])


def test_a_cut_keeps_channels_apart(tmp_path):
    data = frames(6, 2)
    path = write_tiff(
        tmp_path / "a.tif", data, imagej=True, truncate=True, metadata={"axes": "TCYX"}
    )
    cut(path, -100)
    with pytest.warns(LemonadeWarning):
        assert_holds(open_video(path, channel=1), data[:5, 1])


def test_a_cut_that_loses_the_ome_header_says_so(tmp_path):
    data = frames(6, 2)
    path = write_tiff(tmp_path / "a.ome.tif", data, metadata={"axes": "TCYX"})
    cut(path, data.nbytes)
    with pytest.warns(LemonadeWarning):
        assert "axes='TC2YX'" in open_video(path).warnings[-1]
    with pytest.warns(LemonadeWarning):
        assert_holds(open_video(path, axes="TC2YX", channel=1), data[:5, 1])


def test_a_loop_of_pages_ends(tmp_path):
    path = write_long_tiff(tmp_path / "a.tif", 150, "looped")
    content = bytearray(path.read_bytes())
    content[-16:-12] = content[4:8]
    path.write_bytes(content)
    with pytest.warns(LemonadeWarning, match="damaged"):
        assert open_video(path).data[:, 0, 0].tolist() == list(range(150))


def test_a_page_larger_than_its_file_is_refused_with_its_size(tmp_path):
    path = write_long_tiff(tmp_path / "a.tif", 1, "claims")
    path.write_bytes(
        path.read_bytes().replace(
            struct.pack("<HHII", 256, 4, 1, 3), struct.pack("<HHII", 256, 4, 1, 10**7)
        )
    )
    with pytest.raises(LemonadeError, match="40,000,000 bytes"):
        open_stack(path)


def test_frames_appended_one_by_one(tmp_path):
    for image in frames(9, 2):
        write_tiff(tmp_path / "one.tif", image[0], append=True)
        write_tiff(tmp_path / "two.tif", image, append=True, metadata={"axes": "CYX"})
    assert_holds(open_video(tmp_path / "one.tif"), frames(9, 2)[:, 0])
    assert_holds(open_video(tmp_path / "two.tif", channel=1), frames(9, 2)[:, 1])


def test_a_preview_page_is_not_a_frame(tmp_path):
    path = write_pages(tmp_path / "a.tif", [frames()[0, :4, :4], *frames()])
    with pytest.warns(LemonadeWarning, match="4 x 4"):
        assert_holds(open_video(path), frames())


def test_ome_positions_are_datasets(tmp_path):
    data, path = frames(2, 5), tmp_path / "a.ome.tif"
    with tifffile.TiffWriter(path) as tiff:
        for position in data:
            tiff.write(position, metadata={"axes": "TYX"})
    assert datasets(path) == ["image 0", "image 1"]
    assert_holds(open_video(path, dataset="image 1"), data[1])


def test_linked_ome_files_are_read_only_when_given(tmp_path):
    data = frames(4, 2)
    links = "".join(
        f'<TiffData IFD="0" FirstT="{n // 2}" FirstC="{n % 2}" PlaneCount="1">'
        f'<UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(8)
    )
    for n, image in enumerate(data.reshape(8, 12, 20)):
        xml = (
            f'<OME UUID="urn:uuid:{n}"><Image><Pixels DimensionOrder="XYCZT" SizeX="20" SizeY="12" '
            f'SizeC="2" SizeZ="1" SizeT="4">{links}</Pixels></Image></OME>'
        )
        write_pages(tmp_path / f"{n}.ome.tif", [image], xml)
    assert_holds(open_video(tmp_path, channel=1), data[:, 1])
    with pytest.warns(LemonadeWarning, match="open their folder"):
        assert_holds(open_stack(tmp_path / "3.ome.tif"), data[1, 1])


@pytest.mark.parametrize("planar", [False, True])
def test_grey_stored_as_rgb_is_grey(tmp_path, planar):
    data = frames(dtype=np.uint8)
    layout = "separate" if planar else "contig"
    rgb = np.stack([data] * 3, 1 if planar else -1)
    path = write_tiff(tmp_path / "a.tif", rgb, photometric="rgb", planarconfig=layout)
    assert_holds(open_video(path), data)


def test_true_colours_are_channels(tmp_path):
    data = frames(5, 3, dtype=np.uint8)
    path = write_tiff(tmp_path / "a.tif", np.moveaxis(data, 1, -1), photometric="rgb")
    with pytest.raises(LemonadeError, match="3 channels"):
        open_video(path)
    assert_holds(open_video(path, channel=1), data[:, 1])


@pytest.mark.parametrize("axes", ["YX", "CYX"])
def test_a_single_image_is_a_stack_but_no_video(tmp_path, axes):
    image = frames(3, dtype=np.uint8)
    if axes == "YX":
        path = write_tiff(tmp_path / "a.tif", image := image[0])
    else:
        path = write_tiff(tmp_path / "a.tif", np.moveaxis(image, 0, -1), photometric="rgb")
    assert open_stack(path).axes == axes
    assert_holds(open_stack(path), image)
    with pytest.raises(LemonadeError, match="single image"):
        open_video(path)


def test_undeclared_planes_are_noticed_and_can_be_separated(tmp_path):
    shape = (32, 40)
    data = frames(8, 3, shape=shape) + 3 * frames(3, shape=shape)[::-1, ::-1]
    path = write_pages(tmp_path / "a.tif", data.reshape(-1, *shape))
    with pytest.warns(LemonadeWarning, match="axes='TZ3YX'"):
        open_video(path)
    assert_holds(open_video(path, axes="TZ3YX", plane=1), data[:, 1])
    assert len(open_video(path, axes="TYX").data) == 24


def test_70000_pages_open_quickly(tmp_path):
    path = write_long_tiff(tmp_path / "a.tif", 70_000, "state.acq.numberOfChannelsSave=2\r")
    start = time.process_time()
    video = open_video(path, channel=1)
    assert time.process_time() - start < 3
    assert len(video.data) == 35_000
    assert video.data[-2:, 1, 2].tolist() == [69_997 % 65536, 69_999 % 65536]


def test_a_chunk_costs_only_its_own_memory(tmp_path):
    data = open_video(write_tiff(tmp_path / "a.tif", frames(60, shape=(200, 300)))).data
    tracemalloc.start()
    try:
        chunk = data[10:40]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.05 * chunk.nbytes


@pytest.mark.parametrize("count", [5, 80])
def test_tifffiles_unlabelled_imagej_stack_is_time(tmp_path, count):
    assert_holds(
        open_video(write_tiff(tmp_path / "a.tif", frames(count), imagej=True)), frames(count)
    )


@pytest.mark.parametrize(("interval", "rate"), [("", None), ("finterval=0.25\n", 4)])
def test_imagejs_playback_speed_is_no_frame_rate(tmp_path, interval, rate):
    header = f"ImageJ=1.53t\nimages=9\nslices=9\nfps=100\n{interval}"
    assert open_video(write_pages(tmp_path / "a.tif", frames(), header)).frame_rate == rate
