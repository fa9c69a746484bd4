import numpy as np
import pytest
from video_files import assert_holds, cut, frames, write_movie, write_palette_avi

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import open_video, source_files

DATA = frames(30, shape=(12, 22), dtype=np.uint8)
HEADER = "Frame Number,Time Stamp (ms),Buffer Index"
STAMPS = HEADER + "\n" + "".join(f"{n},{n * 40},0\n" for n in range(30))


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.avi", "rawvideo", "gray"),
        ("a.avi", "rawvideo", "bgr24"),
        ("a.avi", "ffv1", "gray"),
        ("a.mkv", "ffv1", "gray"),
        ("a.mkv", "ffv1", "gray16le"),
        ("a.mov", "png", "rgb24"),
    ],
)
def test_lossless_movies_are_exact(tmp_path, name, codec, pixels):
    data = DATA.astype(np.uint16) * 500 if "16" in pixels else DATA
    video = open_video(write_movie(tmp_path / name, data, codec, pixels, rate=30))
    assert_holds(video, data)
    assert video.frame_rate == pytest.approx(30)


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "options"),
    [
        ("a.avi", "mjpeg", "yuvj420p", {}),
        ("a.avi", "mpeg4", "yuv420p", {"bf": "2", "g": "7", "qmax": "2"}),
        ("a.avi", "libx264", "yuv420p", {"crf": "5", "x264-params": "b-adapt=0:scenecut=0"}),
        ("a.mp4", "mpeg4", "yuv420p", {"bf": "2", "g": "7", "qmax": "2"}),
        ("a.mp4", "libx264", "yuv420p", {"crf": "5", "x264-params": "keyint=7:open-gop=1"}),
        ("a.mkv", "libx264", "yuv420p", {"crf": "5", "g": "7"}),
    ],
)
def test_lossy_movies_are_grey_and_seek_exactly(tmp_path, name, codec, pixels, options):
    data = np.zeros((30, 32, 48), np.uint8) + (8 * np.arange(30, dtype=np.uint8))[:, None, None]
    data[:, :16, 32:] = 250
    video = open_video(write_movie(tmp_path / name, data, codec, pixels, **options))
    whole = video.data[:]
    assert np.abs(whole.astype(int) - data).mean(axis=(1, 2)).max() < 3
    for n in np.random.default_rng(0).permutation(30):
        np.testing.assert_array_equal(video.data[n], whole[n])
    np.testing.assert_array_equal(video.data[[29, 3, 3, 15]], whole[[29, 3, 3, 15]])


def test_a_palette_survives_seeking(tmp_path):
    assert_holds(open_video(write_palette_avi(tmp_path / "a.avi", DATA)), DATA)


def test_a_colour_movie_asks_for_a_channel(tmp_path):
    data = frames(5, 3, dtype=np.uint8)
    path = write_movie(tmp_path / "a.avi", np.moveaxis(data, 1, -1).copy(), "ffv1", "bgr0")
    with pytest.raises(LemonadeError, match="3 channels"):
        open_video(path)
    assert_holds(open_video(path, channel=0), data[:, 0])


@pytest.mark.parametrize(("name", "codec"), [("a.avi", "rawvideo"), ("a.mkv", "ffv1")])
def test_a_cut_movie_gives_its_whole_frames(tmp_path, name, codec):
    path = write_movie(tmp_path / name, DATA, codec)
    cut(path, -2000)
    with pytest.warns(LemonadeWarning, match="cut off"):
        video = open_video(path)
    assert 15 < len(video.data) < 30
    assert_holds(video, DATA[: len(video.data)])


def test_a_playlist_is_not_followed(tmp_path):
    write_movie(tmp_path / "other.avi", DATA)
    (tmp_path / "a.avi").write_text("ffconcat version 1.0\nfile other.avi\n")
    with pytest.raises(LemonadeError, match="not an AVI"):
        open_video(tmp_path / "a.avi")


@pytest.fixture
def miniscope(tmp_path):
    for name, part in zip((0, 2, 10), np.split(DATA, 3), strict=True):
        write_movie(tmp_path / f"{name}.avi", part, rate=60)
    return tmp_path


@pytest.mark.parametrize(
    "content",
    [
        STAMPS.encode(),
        STAMPS.encode("utf-8-sig"),
        STAMPS.encode("utf-16"),
        STAMPS.encode("utf-16-be"),
        STAMPS.upper().replace("\n", "\r\n,,\r\n\r\n").encode(),
        STAMPS.replace(",", ";").replace("0;0\n", "0,5;0\n").encode(),
        ("sep=\t\n" + STAMPS.replace(",", "\t")).encode(),
        "\n".join([HEADER, *(f'{n},"{n * 40:,}",0' for n in range(30))]).encode(),
    ],
    ids=["plain", "bom", "utf16", "utf16be", "blank", "semicolons", "tabs", "thousands"],
)
def test_timestamps_beat_the_header(miniscope, content):
    (miniscope / "TimeStamps.CSV").write_bytes(content)
    video = open_video(miniscope)
    assert_holds(video, DATA)
    assert video.frame_rate == pytest.approx(25)
    assert open_video(miniscope / "2.avi").frame_rate == pytest.approx(25)
    assert source_files(video.source)[-1].name == "TimeStamps.CSV"


def test_dropped_frames_are_reported_and_leave_the_rate(miniscope):
    rows = (f"{n},{round(t * 1000 / 30)},0" for n, t in enumerate([*range(20), *range(25, 35)]))
    (miniscope / "timeStamps.csv").write_text("\n".join([HEADER, *rows]))
    with pytest.warns(LemonadeWarning, match=r"1 gap\(s\), the longest 0.2 s"):
        whole, last = open_video(miniscope), open_video([miniscope / "0.avi", miniscope / "10.avi"])
        overruled = open_video(miniscope, frame_rate=10)
    assert whole.frame_rate == pytest.approx(30, abs=0.05)
    np.testing.assert_allclose(whole.times, np.r_[:20, 25:35] / 30, atol=1e-3)
    np.testing.assert_allclose(last.times, np.r_[:10, 25:35] / 30, atol=1e-3)
    np.testing.assert_allclose(overruled.times, np.arange(30) / 10)


@pytest.mark.parametrize("stated", ['"20FPS"', "20", '"20.0 fps"'])
def test_without_timestamps_the_settings_beat_the_header(miniscope, stated):
    (miniscope / "metaData.json").write_text(f'{{"frameRate": {stated}}}', "utf-8-sig")
    assert open_video(miniscope).frame_rate == 20
    (miniscope / "timeStamps.csv").write_text(STAMPS)
    assert open_video(miniscope).frame_rate == pytest.approx(25)


@pytest.mark.parametrize("scope", [0, 1])
def test_version_3_tells_the_microscope_from_the_behaviour_camera(tmp_path, scope):
    for n, part in enumerate(np.split(DATA, 2)):
        write_movie(tmp_path / f"msCam{n + 1}.avi", part)
    write_movie(tmp_path / "behavCam1.avi", DATA[:12])
    with pytest.warns(LemonadeWarning, match=r"timestamp\.dat is missing"):
        assert open_video(tmp_path).frame_rate is None
    rows = [(t * 40, scope, t) for t in range(30)] + [(t * 100, 1 - scope, t) for t in range(12)]
    # Each camera's first stamp is left over from before the recording.
    lines = [f"{cam}\t{t + 1}\t{ms if t else 987654}\t1" for ms, cam, t in sorted(rows)]
    (tmp_path / "timestamp.dat").write_text(
        "\n".join(["camNum\tframeNum\tsysClock\tbuffer", *lines])
    )
    video = open_video(tmp_path)
    assert_holds(video, DATA)
    np.testing.assert_allclose(video.times, np.arange(30) / 25, atol=1e-9)
    assert open_video(tmp_path / "behavCam1.avi").frame_rate == pytest.approx(10)


@pytest.mark.parametrize("name", ["a.avi", "a.mkv"])
def test_a_movies_own_gaps_are_in_its_times(tmp_path, name):
    taken = np.r_[:20, 25:35]
    write_movie(tmp_path / f"1{name}", DATA, stamps=taken)
    write_movie(tmp_path / f"2{name}", DATA)
    with pytest.warns(LemonadeWarning, match="gap"):
        np.testing.assert_allclose(open_video(tmp_path).times, np.r_[taken, 35:65] / 20)


def test_a_title_in_another_encoding_is_no_obstacle(tmp_path):
    path = write_movie(tmp_path / "a.avi", DATA)
    path.write_bytes(path.read_bytes().replace(b"Lavf", b"L\xe4vf"))
    assert_holds(open_video(path), DATA)


def test_a_missing_movie_is_noticed(miniscope):
    (miniscope / "timeStamps.csv").write_text(STAMPS)
    (miniscope / "2.avi").unlink()
    with pytest.warns(LemonadeWarning, match="lists 30 frames, but the movies hold 20"):
        open_video(miniscope)


def test_unreadable_timestamps_leave_the_rate_unknown(miniscope):
    (miniscope / "timeStamps.csv").write_text(STAMPS.replace(",120,", ",soon,"))
    with pytest.warns(LemonadeWarning, match="line 5 has 'soon'.*--frame-rate"):
        assert open_video(miniscope).frame_rate is None
    assert open_video(miniscope, frame_rate=25).frame_rate == 25


def test_an_empty_last_movie_is_left_out(miniscope):
    header = (miniscope / "0.avi").read_bytes()
    (miniscope / "11.avi").write_bytes(header[: header.index(b"movi") + 4])
    with pytest.warns(LemonadeWarning, match=r"last file, 11\.avi"):
        assert_holds(open_video(miniscope), DATA)
    (miniscope / "11.avi").rename(miniscope / "1.avi")
    with pytest.raises(LemonadeError, match=r"1\.avi holds no whole frame"):
        open_video(miniscope)
