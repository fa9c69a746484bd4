"""Seeded random layouts, keys and damage."""

import warnings

import numpy as np
import pytest
from video_files import WRITERS, frames, write_hdf5, write_mat, write_npy, write_tiff

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import SUFFIXES, open_stack, open_video

DTYPES = ["u1", "i1", "u2", ">u2", "i2", "u4", "f2", "f4", ">f4", "f8"]
LAYOUT_WRITERS = {
    "c.npy": lambda path, data: write_npy(path, np.ascontiguousarray(data)),
    "f.npy": lambda path, data: write_npy(path, np.asfortranarray(data)),
    "a.h5": write_hdf5,
    "a.mat": lambda path, data: write_mat(path, {"Y": data}, "7.3"),
    "a.tif": write_tiff,
}


def random_key(rng, shape):
    def one(n):
        if rng.random() < 0.4:
            return int(rng.integers(-n, n))
        return slice(*rng.choice([None, *range(-n - 1, n + 2)], 2), rng.choice([None, 2, -1, -3]))

    key = [one(n) for n in shape[: rng.integers(1, len(shape) + 1)]]
    if rng.random() < 0.2:
        return (rng.integers(0, shape[0], 4), *(k for k in key[1:] if isinstance(k, slice)))
    return (..., one(shape[-1])) if rng.random() < 0.1 else tuple(key)


@pytest.mark.parametrize("name", LAYOUT_WRITERS)
@pytest.mark.parametrize("seed", range(10))
def test_any_layout_dtype_and_key_matches_numpy(tmp_path, name, seed):
    rng = np.random.default_rng(seed)
    canonical = ["TYX", "TCYX", "TZYX", "TZCYX"][seed % 4]
    data = frames(*rng.integers(2, 6, len(canonical) - 2), shape=(6, 7), dtype=DTYPES[seed])
    order = rng.permutation(data.ndim)
    path = LAYOUT_WRITERS[name](tmp_path / name, data.transpose(order))
    stack = open_stack(path, axes="".join(canonical[n] for n in order))
    assert stack.axes == canonical
    for _ in range(15):
        key = random_key(rng, data.shape)
        expected = np.asarray(data[key], data.dtype.newbyteorder("="))
        np.testing.assert_array_equal(stack.data[key], expected, strict=True)


def outcome(path):
    """Return the frames and warnings of a file, or None if it is refused."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LemonadeWarning)
        try:
            video = open_video(path)
            return video.data[:100], video.warnings
        except LemonadeError:
            return None


FILES = [name for name in WRITERS if not name.endswith(".zarr")]


@pytest.mark.parametrize("name", FILES)
def test_a_cut_is_never_silent_or_misread(tmp_path, name):
    data = frames(dtype=np.uint8)
    path = WRITERS[name](tmp_path / name, data)
    content = path.read_bytes()
    for size in np.random.default_rng(0).integers(0, len(content), 60):
        path.write_bytes(content[:size])
        if result := outcome(path):
            read, notes = result
            np.testing.assert_array_equal(read, data[: len(read)], f"cut at {size}")
            assert notes or len(read) == len(data), f"cut at {size}"


@pytest.mark.parametrize("name", FILES)
def test_damaged_bytes_raise_nothing_else(tmp_path, name):
    path = WRITERS[name](tmp_path / name, frames(dtype=np.uint8))
    content, rng, refused = np.fromfile(path, np.uint8), np.random.default_rng(0), 0
    for reach in [64, 300, len(content)] * 25:
        damaged = content.copy()
        damaged[rng.integers(0, reach, 3)] = rng.integers(0, 256, 3)
        damaged.tofile(path)
        refused += outcome(path) is None
    assert refused


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".txt"])
@pytest.mark.parametrize("content", [b"", b"not a video\n" * 50], ids=["empty", "text"])
def test_what_is_no_video_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"odd{suffix}").write_bytes(content)
    with pytest.raises(LemonadeError, match=f"odd{suffix}"):
        open_video(tmp_path / f"odd{suffix}")
