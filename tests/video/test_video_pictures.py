"""Folders of PNG and JPEG frames."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image
from video_files import assert_holds, cut, frames, write_png_header, write_tiff

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import open_stack, open_video

GREY = frames(11, dtype=np.uint8)


def write(folder, data, name="frame{}.png"):
    files = [folder / name.format(n) for n in range(len(data))]
    for file, image in zip(files, data, strict=True):
        if file.suffix.lower() == ".png":
            file.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(image)))
        else:
            Image.fromarray(image).save(file, "JPEG", quality=100)
    return files


@pytest.mark.parametrize("data", [GREY, frames(11) * 500], ids=["8 bits", "16 bits"])
@pytest.mark.parametrize("samples", [1, 2, 3, 4], ids=["grey", "grey alpha", "RGB", "RGBA"])
def test_png_frames_keep_their_values_and_natural_order(tmp_path, data, samples):
    stored = np.repeat(data[..., None], samples, -1)
    stored[..., 1 if samples == 2 else 3 :] = 200
    files = write(tmp_path, stored, "{}.PNG")
    for stray in ("._1.PNG", "Thumbs.db", "notes.txt"):
        (tmp_path / stray).write_bytes(b"stray")
    assert_holds(open_video(tmp_path), data)
    assert_holds(open_video(files[::-1]), data)


@pytest.mark.parametrize("name", ["t{}.jpg", "t{}.JPEG"])
def test_jpeg_frames(tmp_path, name):
    for stored in (GREY, np.repeat(GREY[..., None], 3, -1)):
        write(tmp_path, stored, name)
        np.testing.assert_allclose(open_video(tmp_path).data[:], GREY.astype(int), atol=2)


def test_a_frame_with_a_palette_has_its_shades_and_not_their_numbers(tmp_path):
    files = write(tmp_path, GREY)
    inverted = Image.fromarray(255 - GREY[3])
    inverted.putpalette(np.repeat(np.arange(256, dtype=np.uint8)[::-1], 3).tobytes())
    inverted.save(files[3])
    assert_holds(open_video(tmp_path), GREY)


def test_colours_and_marks_in_names_are_channels(tmp_path):
    data = frames(6, 3)
    write(tmp_path, np.moveaxis(data, 1, -1))
    assert_holds(open_stack(tmp_path), data)
    (marked := tmp_path / "marked").mkdir()
    for c in range(3):
        write(marked, data[:, c], f"t{{}}_ch{c}.png")
    assert_holds(open_stack(marked), data)


def test_other_files_beside_the_frames_are_named_and_left_out(tmp_path):
    write(tmp_path, GREY)
    for name in ("mean.png", "frame.png", "snapshot{}.jpg"):
        write(tmp_path, GREY[:1], name)
    write_tiff(tmp_path / "mask.tif", GREY[0])
    with pytest.warns(LemonadeWarning):
        video = open_video(tmp_path)
    assert_holds(video, GREY)
    assert all(name in str(video.warnings) for name in ("mean.png", "snapshot0", "mask.tif"))


def test_pictures_beside_a_recording_are_strays(tmp_path):
    write_tiff(tmp_path / "video.tif", GREY)
    write(tmp_path, frames(3, shape=(200, 200)), "figure{}.png")
    assert_holds(open_video(tmp_path), GREY)
    assert_holds(open_video(list(tmp_path.iterdir())), GREY)


@pytest.mark.parametrize("name", ["frame{}.png", "frame{}.jpg"])
def test_a_cut_frame_is_left_out_only_if_it_is_the_last(tmp_path, name):
    files = write(tmp_path, GREY, name)
    for file in (files[4], files[-1]):
        cut(file, -60)
    with pytest.warns(LemonadeWarning, match="Left out the last file"):
        video = open_video(tmp_path)
    assert len(video.data) == 10
    with pytest.raises(LemonadeError, match="frame4"):
        video.data[:]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda at: write(at, GREY[:1, :5], "frame7.png"), r"frame7\.png \(5 x 20 uint8\)"),
        (lambda at: write(at, frames(1), "frame7.png"), r"frame7\.png \(12 x 20 uint16\)"),
        (lambda at: (at / "frame7.png").write_text("text"), r"frame7\.png is not a whole"),
        (lambda at: write_png_header(at / "frame0.png", 20_000), "400,000,000 pixels"),
        (lambda at: write(at, GREY, "behaviour{}.png"), "two series"),
        (lambda at: write(at, GREY, "frame{}.jpg"), "two series"),
    ],
)
def test_what_is_not_one_recording_is_refused_by_name(tmp_path, spoil, words):
    write(tmp_path, GREY)
    spoil(tmp_path)
    with pytest.raises(LemonadeError, match=words):
        open_video(tmp_path)


def test_one_picture_points_to_its_folder(tmp_path):
    with pytest.raises(LemonadeError, match="folder that holds its frames"):
        open_video(write(tmp_path, GREY)[0])
