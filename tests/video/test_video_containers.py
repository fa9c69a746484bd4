"""HDF5, NWB, MATLAB, Zarr and the raw formats."""

import json
import sys

import h5py
import numpy as np
import pytest
from video_files import assert_holds, cut, frames, write_hdf5, write_mat, write_npy, write_zarr

from napari_lemonade import LemonadeError, LemonadeWarning
from napari_lemonade.video import datasets, open_stack, open_video, source_files


def test_hdf5_video_is_found_at_any_depth(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", frames().astype(">u2"), "g/" * 50 + "v", {"fps": 30})
    write_hdf5(path, frames()[0], "mean")
    with h5py.File(path, "a") as file:
        file["g/loop"] = file["g"]
    with h5py.File(path, "r"):
        video = open_video(path)
        assert_holds(video, frames())
    assert (video.frame_rate, datasets(path)) == (30, [])


def test_several_hdf5_videos_are_listed(tmp_path):
    path = write_hdf5(tmp_path / "a.hdf5", frames(), "raw")
    write_hdf5(path, frames() + 1, "fixed/video")
    assert sorted(datasets(path)) == ["fixed/video", "raw"]
    for name in (None, "other"):
        with pytest.raises(LemonadeError, match=r"--dataset.*'raw' \(9 x 12 x 20\).*fixed/video"):
            open_video(path, dataset=name)
    assert_holds(open_video(path, dataset="/fixed/video"), frames() + 1)


@pytest.mark.parametrize(
    "attrs", [{"DIMENSION_LABELS": ["y", "x", "time"]}, {"axes": "YXT"}, {"dims": "y, x, frames"}]
)
def test_stored_axis_labels_are_honoured(tmp_path, attrs):
    path = write_hdf5(tmp_path / "a.h5", frames().transpose(1, 2, 0), attrs=attrs)
    assert_holds(open_video(path), frames())


def anatomy(count, shape):
    return frames(count, shape=shape) + 3 * frames(1, shape=shape)[:, ::-1]


@pytest.mark.parametrize("data", [frames(200), anatomy(40, (32, 32))], ids=["long", "square"])
def test_time_last_is_refused_until_settled(tmp_path, data):
    path = write_hdf5(tmp_path / "a.h5", data.transpose(1, 2, 0))
    with pytest.raises(LemonadeError, match=r"axes='YXT'.*--axes"):
        open_video(path)
    assert_holds(open_video(path, axes="yxt"), data)


def test_time_last_shows_in_the_content_alone(tmp_path):
    path = write_npy(tmp_path / "a.npy", anatomy(50, (32, 40)).transpose(1, 2, 0))
    with pytest.warns(LemonadeWarning, match="may be 'YXT'"):
        open_video(path)


def test_a_narrow_strip_is_not_taken_for_time_last(tmp_path):
    data = anatomy(20, (16, 200))
    assert_holds(open_video(write_npy(tmp_path / "a.npy", data)), data)


def test_unlabelled_channels_are_a_stated_guess(tmp_path):
    data = frames(6, 2)
    path = write_hdf5(tmp_path / "a.h5", data)
    with pytest.raises(LemonadeError, match=r"--channel.*'TCYX'.*--axes"):
        open_video(path)
    with pytest.warns(LemonadeWarning, match="taken as 'TCYX'"):
        assert_holds(open_stack(path), data)
    assert_holds(open_video(path, axes="TZYX", plane=1), data[:, 1])


@pytest.mark.parametrize("axis", [0, 1, 3])
def test_axes_of_length_one_need_no_label(tmp_path, axis):
    path = write_npy(tmp_path / "a.npy", np.expand_dims(frames(), axis))
    assert_holds(open_video(path), frames())


@pytest.mark.parametrize("how", ["link", "soft link", "virtual", "storage"])
def test_hdf5_never_reads_other_files(tmp_path, how):
    other, path = str(write_hdf5(tmp_path / "other.h5", frames())), tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        if how == "link":
            file["v"] = h5py.ExternalLink(other, "video")
        elif how == "soft link":
            file["root"], file["v"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/root/video")
        elif how == "virtual":
            layout = h5py.VirtualLayout(frames().shape, "u2")
            layout[:] = h5py.VirtualSource(other, "video", frames().shape)
            file.create_virtual_dataset("v", layout)
        else:
            file.create_dataset("v", (2, 3, 4), "u1", external=[(other, 0, 24)])
    for name in (None, "v"):
        with pytest.raises(LemonadeError, match="other files"):
            open_video(path, dataset=name)


def test_unwritten_hdf5_data_is_reported(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("none", (10**6, 1000, 1000), "u2", chunks=(1, 100, 100))
        file.create_dataset("half", (18, 12, 20), "u2", chunks=(1, 12, 20))[:9] = frames()
    with pytest.raises(LemonadeError, match="2,000,000,000,000 bytes"):
        open_video(tmp_path / "a.h5", dataset="none")
    with pytest.warns(LemonadeWarning, match="9 of its 18 chunks"):
        open_video(tmp_path / "a.h5", dataset="half")


@pytest.mark.parametrize("kind", ["OnePhotonSeries", "TwoPhotonSeries"])
def test_nwb_orientation_rate_and_pixel_size(tmp_path, kind):
    path = write_hdf5(tmp_path / "a.nwb", frames().transpose(0, 2, 1), "acquisition/s/data")
    write_hdf5(path, frames(4), "processing/ophys/image_mask")
    with h5py.File(path, "a") as file:
        series = file["acquisition/s"]
        series.attrs["neurodata_type"] = kind
        file["general/plane/grid_spacing"] = [2e-6, 1e-6]
        series["imaging_plane"] = h5py.SoftLink("/general/plane")
        if kind == "OnePhotonSeries":
            series["timestamps"] = 5 + np.arange(9) / 15
        else:
            series.create_dataset("starting_time", data=0.0).attrs["rate"] = 15
    video = open_video(path)
    assert_holds(video, frames())
    assert (video.frame_rate, *video.pixel_size) == pytest.approx((15, 1, 2))
    assert_holds(open_video(path, dataset="s"), frames())


def write_nwb(path, series):
    """`series` gives the type, and the arrays, of each group."""
    with h5py.File(path, "w") as file:
        file.attrs["neurodata_type"] = "NWBFile"
        for name, (kind, arrays) in series.items():
            group = file.create_group(name)
            group.attrs["neurodata_type"] = kind
            group.update(arrays)
    return path


MASKS = {"processing/ophys/cells": ("PlaneSegmentation", {"image_mask": frames()})}
STIMULUS = {"stimulus/presentation/film": ("ImageSeries", {"data": frames()})}
CAMERA = {"acquisition/face": ("ImageSeries", {"data": frames()})}
LINKED = {"acquisition/scan": ("TwoPhotonSeries", {"external_file": [b"scan.tif"]})}


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (MASKS, "no imaging series, only .*image_mask.*PlaneSegmentation"),
        (STIMULUS, "no imaging series, only .*stimulus/presentation/film"),
        (MASKS | CAMERA | LINKED, "acquisition/scan .*other files"),
    ],
)
def test_nwb_without_frames_says_what_it_holds(tmp_path, series, message):
    with pytest.raises(LemonadeError, match=message):
        open_video(write_nwb(tmp_path / "a.nwb", series))


def test_a_plain_image_series_is_read_with_a_doubt(tmp_path):
    path = write_nwb(tmp_path / "a.nwb", MASKS | STIMULUS | CAMERA)
    with pytest.warns(LemonadeWarning, match="behaviour camera"):
        assert_holds(open_video(path), frames().transpose(0, 2, 1))
    assert open_video(path, dataset="face").warnings == ()


@pytest.mark.parametrize("store", ["hdf5", "zarr"])
def test_nwb_timestamps_are_the_times(tmp_path, store):
    seconds = np.r_[:5, 9:13] / 15
    arrays = {"data": frames().transpose(0, 2, 1), "timestamps": 5 + seconds}
    series = MASKS | {"acquisition/scan": ("TwoPhotonSeries", arrays)}
    if store == "hdf5":
        path = write_nwb(tmp_path / "a.nwb", series)
    else:
        path = tmp_path / "a.nwb.zarr"
        root = pytest.importorskip("zarr").create_group(
            path, attributes={"neurodata_type": "NWBFile"}
        )
        for name, (kind, held) in series.items():
            root.create_group(name, attributes={"neurodata_type": kind})
            for key, values in held.items():
                write_zarr(path / name / key, values)
    with pytest.warns(LemonadeWarning, match="1 gap"):
        video = open_video(path)
    assert_holds(video, frames())
    np.testing.assert_allclose(video.times, seconds, atol=1e-9)


def test_a_sharded_store_is_complete_until_it_loses_a_shard(tmp_path):
    path = write_zarr(tmp_path / "a.zarr", frames(), chunks=(1, 6, 10), shards=(3, 12, 20))
    assert_holds(open_video(path), frames())
    (path / "c/1/0/0").unlink()
    with pytest.warns(LemonadeWarning, match="only 2 of its 3"):
        open_video(path)


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_both_matlab_versions_agree(tmp_path, version):
    data = frames()
    variables = {"Y": data.transpose(1, 2, 0), "mean": data[0]}
    assert_holds(open_video(write_mat(tmp_path / "a.mat", variables, version)), data)
    path = write_mat(tmp_path / "b.mat", variables | {"first": data}, version)
    assert sorted(datasets(path)) == ["Y", "first"]
    assert_holds(open_video(path, dataset="first", axes="TYX"), data)


@pytest.mark.parametrize(("offset", "value"), [(184, 200), (145, 8)], ids=["type", "complex"])
def test_matlab_damage_that_would_crash_scipy(tmp_path, offset, value):
    path = write_mat(tmp_path / "a.mat", {"Y": frames().T, "next": frames()[0]})
    content = bytearray(path.read_bytes())
    content[offset] = value
    path.write_bytes(content)
    with pytest.raises(LemonadeError, match="a variable"):
        open_video(path)


def test_a_video_in_a_compressed_matlab_struct(tmp_path):
    variables = {"s": {"name": "x", "movie": frames().transpose(1, 2, 0)}}
    assert_holds(
        open_video(write_mat(tmp_path / "a.mat", variables, do_compression=True)), frames()
    )


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_full_resolution_and_scales(tmp_path, version):
    zarr, data, path = pytest.importorskip("zarr"), frames(6, 2), tmp_path / "a.ome.zarr"
    axes = [{"name": "t", "unit": "millisecond"}, {"name": "c"}]
    axes += [{"name": name, "unit": "micrometer"} for name in "yx"]
    scale = [{"type": "scale", "scale": [50, 1, 0.25, 0.5]}]
    levels = [{"path": name, "coordinateTransformations": scale} for name in "01"]
    attrs = {"multiscales": [{"axes": axes, "datasets": levels}]}
    attrs = attrs if version == 2 else {"ome": attrs}
    group = zarr.create_group(path, zarr_format=version, attributes=attrs)
    group.create_array("0", data=data)
    group.create_array("1", data=data[..., ::2, ::2])
    video = open_video(path, channel=1)
    assert_holds(video, data[:, 1])
    assert (video.frame_rate, *video.pixel_size) == pytest.approx((20, 0.25, 0.5))
    assert set(source_files(video.source)) == {p for p in path.rglob("*") if p.is_file()}


def test_zarr_dimension_names_and_shards(tmp_path):
    options = {"dimension_names": ["y", "x", "t"], "chunks": (6, 10, 2), "shards": (12, 20, 4)}
    assert_holds(
        open_video(write_zarr(tmp_path / "a", frames().transpose(1, 2, 0), **options)), frames()
    )


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "ops.npy", {"Ly": 12})
    store = write_zarr(tmp_path / "a.zarr", frames(), zarr_format=2)
    meta = json.loads((store / ".zarray").read_text()) | {"filters": [{"id": "pickle"}]}
    (store / ".zarray").write_text(json.dumps(meta))
    for path in (tmp_path / "ops.npy", store):
        with pytest.raises(LemonadeError, match="could run code"):
            open_video(path)


def test_a_cut_npy_is_refused_with_its_size(tmp_path):
    cut(write_npy(tmp_path / "a.npy", frames()), -1)
    with pytest.raises(LemonadeError, match="4,320 bytes"):
        open_video(tmp_path / "a.npy")


def test_suite2p_needs_the_frame_shape_if_ops_is_unreadable(tmp_path):
    data = frames(2, 9, dtype=np.int16) - 50
    data[0].tofile(tmp_path / "data.bin")
    data[1].tofile(tmp_path / "data_chan2.bin")
    np.save(tmp_path / "ops.npy", {"Ly": 12, "Lx": 20, "hook": print})
    for shape in (None, (12, 21)):
        with pytest.raises(LemonadeError, match=r"frame_shape=.*--frame-shape"):
            open_video(tmp_path / "data.bin", frame_shape=shape)
    assert_holds(open_video(tmp_path / "data.bin", frame_shape=(12, 20)), data[0])
    assert_holds(open_video(tmp_path, frame_shape=(12, 20), channel=1), data[1])


@pytest.mark.parametrize("order", "CF")
def test_caiman_in_both_orders(tmp_path, order):
    data = frames(dtype=np.float32)
    path = tmp_path / f"memmap__d1_12_d2_20_d3_1_order_{order}_frames_9_.mmap"
    path.write_bytes(data.transpose(1, 2, 0).reshape(240, 9, order="F").tobytes(order))
    assert_holds(open_video(path), data)
    with pytest.raises(LemonadeError, match="Restore the name"):
        open_video(path.rename(tmp_path / "renamed.mmap"))


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("a.avi", "av", "movies"), ("a.nd2", "nd2", "nd2"), ("a.zarr", "zarr", "zarr")],
)
def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).touch()
    with pytest.raises(LemonadeError, match=rf"pip install .*\[{extra}\]"):
        open_video(tmp_path / name)
