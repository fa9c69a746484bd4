"""Each tool's cells, from files laid out as it writes them."""

import datetime
import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat
from scipy.signal import lfilter

from napari_lemonade import LemonadeError, LemonadeWarning, open_cells, open_video
from napari_lemonade.cells.opening import cells_files, is_cells
from napari_lemonade.cells.own import own_components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.video import source_files

SHARED = Path(__file__).parents[3] / "shared" / "data"
FIELD = (12, 20)
PLACES = [(1, 2), (4, 15), (9, 7), (6, 11), (10, 18), (2, 9)]  # of each cell's brightest pixel
NAMES = tuple(f"C{k:02}" for k in range(6))
needs_samples = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the sample data")


def spikes(seed=0, shape=(200, 6)):
    return (np.random.default_rng(seed).random(shape) < 0.04).astype(float)


def calcium(seed=0, shape=(200, 6)):
    noise = np.random.default_rng(seed + 50).normal(0, 0.03, shape)
    return (lfilter([1], [1, -0.8], spikes(seed, shape), axis=0) + noise).round(4)


def images():
    found = np.zeros((6, *FIELD))
    for k, (y, x) in enumerate(PLACES):
        found[k, y, x : x + 2] = 1, 0.5
    return found


def assert_traces(cells, expected):
    np.testing.assert_allclose(cells.traces, open_cells(expected).traces, atol=2e-3)


def places(cells):
    brightest = np.unravel_index(cells.components.footprints.argmax(axis=1), cells.grid.shape[1:])
    return [tuple(place) for place in np.transpose(brightest).tolist()]


def table():
    return pd.DataFrame(calcium(), pd.Index(np.arange(200) / 20, name="Time (s)"), NAMES)


def write_plane(folder, traces=None, version=1, field=FIELD):
    """ROI 1 is rejected. Version 1 has the keys and types that suite2p 1.1 writes."""
    folder.mkdir(parents=True)
    traces = calcium() if traces is None else traces
    neuropil = calcium(9, traces.shape)
    rois = [
        {"ypix": np.array([y, y]), "xpix": np.array([x, x + 1]), "lam": np.float32([1, 0.5])}
        | {"npix": np.int64(2), "med": [y, x]}
        for y, x in PLACES
    ]
    db = {"Ly": field[0], "Lx": field[1], "data_path": [folder], "nframes": len(traces)}
    settings = {"fs": 7.5, "date_proc": datetime.datetime.now().astimezone()}
    registered = {"meanImg": np.arange(np.prod(field), dtype="f4").reshape(field)}
    saved = {
        "F": (traces + 0.5 * neuropil).T.astype("f4"),
        "Fneu": neuropil.T.astype("f4"),
        "spks": spikes(0, traces.shape).T.astype("f4"),
        "iscell": np.c_[np.arange(6) != 1, np.full(6, 0.9)],
        "stat": np.array(rois),
    }
    if version:
        settings["extraction"] = {"neuropil_coefficient": 0.5}
        saved |= {"db": db, "settings": settings, "reg_outputs": registered}
    else:
        saved["ops"] = db | settings | registered | {"neucoeff": 0.5}
    for name, value in saved.items():
        np.save(folder / name, value)
    return saved


ACCEPTED = [0, 2, 3, 4, 5]


@pytest.mark.parametrize("version", [0, 1])
def test_suite2p_from_any_of_its_paths(tmp_path, version):
    plane = tmp_path / "mouse" / "suite2p" / "plane0"
    write_plane(plane, version=version)
    for path in (plane / "F.npy", plane / "stat.npy", plane, plane.parent, plane.parents[1]):
        assert is_cells(path)
        cells = open_cells(path)
        assert (cells.source.name, cells.frame_rate) == ("mouse", 7.5)
        assert plane / "iscell.npy" in cells_files(cells.source)
    assert cells.names == ("0", "2", "3", "4", "5")
    assert places(cells) == [PLACES[k] for k in ACCEPTED]
    assert_traces(cells, calcium()[:, ACCEPTED])
    assert cells.background.mean()[1, 2] == 22
    assert "5 of 6" in cells.understood
    assert "0.5 times" in cells.understood

    given = open_cells(plane, kind="spikes", frame_rate=3, plane=np.int64(0))
    again = open_cells(given.source.paths[0], **json.loads(json.dumps(given.source.options)))
    assert again.frame_rate == 3
    np.testing.assert_array_equal(again.spikes.toarray() > 0, spikes()[:, ACCEPTED] > 0)

    (tmp_path / "mouse" / "movie.tif").touch()
    assert not is_cells(tmp_path / "mouse")
    assert is_cells(tmp_path / "mouse", outlined=True)


def test_suite2p_planes_are_a_volume(tmp_path):
    second = calcium(1)[:199]
    second[:, 0] = calcium()[:199, 0] / 2  # one cell that shows in both
    write_plane(tmp_path / "plane0")
    write_plane(tmp_path / "plane1", second)
    write_plane(tmp_path / "combined", calcium(2))
    for path in (tmp_path, tmp_path / "combined"):
        cells = open_cells(path)
        assert (cells.grid.shape, len(cells)) == ((199, 2, *FIELD), 9)
    assert (cells.names[-1], places(cells)[-1]) == ("plane1_5", (1, *PLACES[5]))
    assert_traces(open_cells(tmp_path, plane=1), second[:, ACCEPTED])
    assert open_cells(tmp_path / "plane1").source.name.endswith("_plane1")

    (tmp_path / "plane2").mkdir()
    write_plane(tmp_path / "plane3", calcium(3), field=(14, 20))
    with pytest.warns(LemonadeWarning, match="plane2 has no traces|differ in size"):
        assert open_cells(tmp_path).grid.shape == (199, 4, 14, 20)
    write_plane(tmp_path / "plane4", calcium()[:150])
    with pytest.raises(LemonadeError, match=r"plane4 has 150.*plane="):
        open_cells(tmp_path)
    with pytest.raises(LemonadeError, match="no plane 7"):
        open_cells(tmp_path, plane=7)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("Fneu", None, "lacks Fneu.npy"),
        ("ops", None, "lacks ops.npy"),
        ("Fneu", np.zeros((6, 150)), "Fneu is 6 x 150"),
        ("iscell", np.ones((4, 2)), "unequal lengths"),
        ("iscell", np.zeros((6, 2)), "None of the 6"),
        ("stat", np.array([{}] * 6), "ypix"),
        ("ops", {"Ly": 5, "Lx": 5}, "outside its field"),
        ("ops", {"Ly": 10**6, "Lx": 10**6}, "limit"),
        ("ops", {"Ly": print}, "builtins.print"),
        ("F", np.full((6, 200), np.nan), "fill_gaps"),
    ],
)
def test_a_faulty_suite2p_folder_is_refused_by_cause(tmp_path, name, value, words):
    write_plane(folder := tmp_path / "plane0", version=0)
    (folder / f"{name}.npy").unlink()
    if value is not None:
        np.save(folder / name, value)
    assert is_cells(folder)
    with pytest.raises(LemonadeError, match=words):
        open_cells(folder)


def test_fall_mat(tmp_path):
    saved = write_plane(tmp_path / "plane0", version=0)
    del saved["ops"]["date_proc"], saved["ops"]["data_path"]
    savemat(path := tmp_path / "day1.mat", saved)
    assert is_cells(path, outlined=True)
    cells = open_cells(path)
    assert (cells.frame_rate, places(cells)) == (7.5, [PLACES[k] for k in ACCEPTED])
    assert_traces(cells, calcium()[:, ACCEPTED])

    del saved["ops"]["neucoeff"]
    saved["ops"]["extraction"] = 0.24  # the seconds that it took, in version 1
    savemat(path := tmp_path / "Fall.mat", saved)
    assert "0.7 (the default" in open_cells(path).understood
    np.save(tmp_path / "settings.npy", {"extraction": {"neuropil_coefficient": 0.5}})
    assert_traces(open_cells(path), calcium()[:, ACCEPTED])


@pytest.mark.parametrize("version", [0, 1])
def test_data_bin_takes_its_size_and_rate_from_beside_it(tmp_path, version):
    write_plane(folder := tmp_path / "plane0", version=version)
    (frames := np.arange(720, dtype="<i2").reshape(3, *FIELD)).tofile(path := folder / "data.bin")
    video = open_video(path)
    np.testing.assert_array_equal(video.data[:], frames)
    assert video.frame_rate == 7.5
    assert folder / ("db.npy" if version else "ops.npy") in source_files(video.source)
    assert not is_cells(path)
    with pytest.warns(LemonadeWarning, match="suite2p gives 12 x 20"):
        open_video(path, frame_shape=(20, 12))


def test_caiman(tmp_path):
    shapes = sparse.csc_array(images().reshape(6, -1, order="F").T)
    with h5py.File(path := tmp_path / "fit.hdf5", "w") as file:
        for part in ("data", "indices", "indptr", "shape"):
            file[f"estimates/A/{part}"] = getattr(shapes, part)
        stored = {"C": calcium().T - calcium(1).T, "YrA": calcium(1).T, "S": "NoneType", "nr": 9}
        stored |= {"idx_components": [4, 1], "b": "NoneType", "Cn": images()[2]}
        file.update({f"estimates/{name}": value for name, value in stored.items()})
        file.update({"dims": FIELD, "params/data/fr": 15})
    assert is_cells(path)
    cells = open_cells(path)
    assert (cells.names, cells.frame_rate) == (("1", "4"), 15)
    assert places(cells) == [PLACES[1], PLACES[4]]
    np.testing.assert_array_equal(cells.background.mean(), images()[2])
    assert_traces(cells, calcium()[:, [1, 4]])
    with pytest.raises(LemonadeError, match=r"no estimates\.S"):
        open_cells(path, kind="spikes")


def test_minian_matches_units_by_their_ids(tmp_path):
    zarr = pytest.importorskip("zarr")
    ids = np.arange(6) * 3
    for name, values, axes, units in (
        ("A", images()[::-1], ["unit_id", "height", "width"], ids[::-1]),
        ("C", calcium().T, ["unit_id", "frame"], ids),
    ):
        group = zarr.open_group(tmp_path / f"{name}.zarr", mode="w", zarr_format=2)
        group.create_array(name, data=values, attributes={"_ARRAY_DIMENSIONS": axes})
        group.create_array("unit_id", data=units)
    assert is_cells(tmp_path)
    cells = open_cells(tmp_path / "C.zarr")
    assert (cells.names[-1], places(cells), cells.frame_rate) == ("15", PLACES, None)
    assert_traces(cells, calcium())
    assert tmp_path / "A.zarr" / "A" / ".zarray" in cells_files(cells.source)
    shutil.rmtree(tmp_path / "A.zarr")
    with pytest.raises(LemonadeError, match=r"lacks A\.zarr"):
        open_cells(tmp_path)


def write_nwb(path, masks, series):
    with h5py.File(path, "w") as file:
        file.attrs["neurodata_type"] = "NWBFile"
        rois = file.create_group("processing/ophys/ImageSegmentation/PlaneSegmentation")
        rois.update({"id": np.arange(6) + 10, "iscell": np.c_[np.arange(6) != 1, np.ones(6)]})
        if masks == "image":
            rois["image_mask"] = images().transpose(0, 2, 1)
        else:
            rois.attrs["description"] = f"{masks} output"
            pixels = [(*(p if masks == "suite2p" else p[::-1]), 1) for p in PLACES]
            rois["pixel_mask"] = np.array(pixels, [("x", "u4"), ("y", "u4"), ("weight", "f4")])
            rois["pixel_mask_index"] = np.arange(1, 7)
        for name, values in series.items():
            group = file.create_group(f"processing/ophys/{name}")
            group.attrs["neurodata_type"] = "RoiResponseSeries"
            group.update({"data": values[:, ::-1], "rois": np.arange(6)[::-1]})
            group["rois"].attrs["table"] = rois.ref
            group["timestamps"] = 5 + np.arange(200) / 8
    return path


@pytest.mark.parametrize("masks", ["image", "pixel", "suite2p"])
def test_nwb(tmp_path, masks):
    series = {"Neuropil/plane0": calcium(1), "Deconvolved/plane0": spikes()}
    series["Fluorescence/plane0"] = calcium() + 0.7 * calcium(1) * (masks == "suite2p")
    path = write_nwb(tmp_path / "a.nwb", masks, series)
    cells, order = open_cells(path), ACCEPTED[::-1]
    assert (cells.names, cells.frame_rate) == (("15", "14", "13", "12", "10"), 8)
    assert places(cells) == [PLACES[k] for k in order]
    assert_traces(cells, calcium()[:, order])
    given = open_cells(path, kind="spikes").spikes
    np.testing.assert_array_equal(given.toarray() > 0, spikes()[:, order] > 0)
    assert is_cells(path)
    with h5py.File(path, "a") as file:
        file["acquisition/movie/data"] = np.ones((4, *FIELD[::-1]))
        file["acquisition/movie"].attrs["neurodata_type"] = "TwoPhotonSeries"
    assert (is_cells(path), is_cells(path, outlined=True)) == (False, True)
    assert own_components(path, Grid.whole((4, *FIELD))).names == cells.names


def test_nwb_planes_are_a_volume(tmp_path):
    series = {"Fluorescence/plane0": calcium(), "Fluorescence/plane1": calcium()}
    with h5py.File(path := write_nwb(tmp_path / "a.nwb", "suite2p", series), "a") as file:
        rois = file["processing/ophys/ImageSegmentation/PlaneSegmentation"]
        voxels = [(*place, k // 3, 1) for k, place in enumerate(PLACES)]
        rois["voxel_mask"] = np.array(voxels, [(key, "u4") for key in ("x", "y", "z", "weight")])
        rois["voxel_mask_index"] = np.arange(1, 7)
        for z in (0, 1):
            file[f"processing/ophys/Backgrounds_{z}/meanImg"] = images()[z]
            group, rows = file[f"processing/ophys/Fluorescence/plane{z}"], np.arange(3) + 3 * z
            del group["data"], group["rois"]
            group.update({"data": calcium()[:, rows], "rois": rows})
            group["rois"].attrs["table"] = rois.ref
    cells = open_cells(path)
    assert places(cells) == [(k // 3, *PLACES[k]) for k in ACCEPTED]
    assert_traces(cells, calcium()[:, ACCEPTED])
    upper = open_cells(path, plane=1)
    assert (upper.names, places(upper)) == (("13", "14", "15"), PLACES[3:])
    np.testing.assert_array_equal(upper.background.mean(), images()[1])


def test_several_sets_of_traces_need_a_dataset(tmp_path):
    nwb = write_nwb(tmp_path / "a.nwb", "image", {"one/raw": calcium(1), "two/raw": calcium()})
    savemat(mat := tmp_path / "a.mat", {"one": calcium(1), "s": {"two": calcium().T, "fps": 12}})
    for path, order in ((nwb, ACCEPTED[::-1]), (mat, slice(None))):
        with pytest.raises(LemonadeError, match=r"2 sets of traces.*dataset="):
            open_cells(path)
        assert_traces(cells := open_cells(path, dataset="two"), calcium()[:, order])
    assert cells.frame_rate == 12


def save_v73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["dff"] = values.T
        file["dff"].attrs["MATLAB_class"] = np.bytes_("double")


SAVERS = {
    "a.npy": np.save,
    "v5.mat": lambda path, values: savemat(path, {"dff": values, "t": np.arange(200)}),
    "v73.mat": save_v73,
    "a.csv": lambda path, values: np.savetxt(path, values, "%.4f", ","),
    "a.txt": np.savetxt,
    "pandas.csv": lambda path, values: pd.DataFrame(values).to_csv(path),
}


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_either_way_round(tmp_path, name):
    path = tmp_path / name
    for values in (calcium(shape=(200, 10)), calcium(shape=(60, 90))):
        for stored in (values, values.T):
            SAVERS[name](path, stored)
            assert is_cells(path)
            assert_traces(open_cells(path), values)
    SAVERS[name](path, unclear := spikes(shape=(40, 50)))
    with pytest.raises(LemonadeError, match='axes="TN"'):
        open_cells(path, kind="spikes")
    for axes, expected in (("TC", unclear), ("NT", unclear.T)):
        with pytest.warns(LemonadeWarning, match="constant"):
            cells = open_cells(path, kind="spikes", axes=axes)
        np.testing.assert_array_equal(cells.spikes.toarray() > 0, expected > 0)


def test_what_is_not_cells(tmp_path):
    y, x = np.mgrid[:64, :80]
    labels = (y // 8 * 10 + x // 8) * ((y % 8 > 2) & (x % 8 > 2))
    noise = np.random.default_rng(0).normal(size=y.shape)
    arrays = {"labels": labels, "picture": np.sin(y / 5) * np.cos(x / 5) + noise / 3}
    for name, array in (arrays | {"noise": noise, "video": np.ones((9, 8, 8))}).items():
        np.save(tmp_path / name, array)
    np.save(tmp_path / "a_seg.npy", {"masks": labels.astype("u2"), "flows": [noise]})
    savemat(tmp_path / "both.mat", {"video": np.ones((8, 8, 9)), "traces": calcium()})
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1,axis-2\n0,1,2,3\n1,4,5,6\n")
    (tmp_path / "run.csv").write_text("time,speed,lick1,lick2\n" + "0.1,1,0,1\n" * 20)
    for suffix in ("npy", "mat", "nwb", "csv"):
        (tmp_path / f"junk.{suffix}").write_bytes(b"\x93\0\1")
        with pytest.raises(LemonadeError, match="junk"):
            open_cells(tmp_path / f"junk.{suffix}")
    assert not any(map(is_cells, [*tmp_path.iterdir(), tmp_path, tmp_path / "gone", "", None]))
    for name, words in (
        ("labels.npy", "cells="),
        ("a_seg.npy", "Cellpose.*cells="),
        ("video.npy", "open_video"),
        ("run.csv", "open_behaviour"),
        ("gone", "does not exist"),
    ):
        with pytest.raises(LemonadeError, match=words):
            open_cells(tmp_path / name)
    assert own_components(tmp_path / "a_seg.npy", Grid.whole((9, 64, 80))).count == 79


@pytest.mark.parametrize(
    ("before", "options", "encoding"),
    [
        ("", {}, "utf-8-sig"),
        ("Mäuse, Tag 3\n\nRate;20\n", {"sep": ";", "decimal": ","}, "cp1252"),
        ("# exported\n", {"sep": "\t", "lineterminator": "\r\n"}, "utf-16"),
        ("sep=,\n", {"decimal": ",", "quoting": 1}, "utf-8"),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, before, options, encoding):
    (path := tmp_path / "a.csv").write_bytes((before + table().to_csv(**options)).encode(encoding))
    assert is_cells(path)
    cells = open_cells(path)
    assert (cells.names, cells.frame_rate) == (NAMES, pytest.approx(20))
    assert_traces(cells, calcium())


def test_layouts_of_tables(tmp_path):
    path = tmp_path / "a.csv"
    table().T.to_csv(path)
    cells = open_cells(path)
    assert (cells.names, cells.frame_rate, is_cells(path)) == (NAMES, pytest.approx(20), True)
    table().stack().rename_axis(["time", "cell"]).rename("dff").to_csv(path)
    assert_traces(open_cells(path), calcium())
    table().assign(speed=1.5).set_axis(pd.Index(np.arange(200) * 50, name="time_ms")).to_csv(path)
    with pytest.warns(LemonadeWarning, match="not cells: 'speed'"):
        cells = open_cells(path)
    assert (cells.names, cells.frame_rate) == (NAMES, pytest.approx(20))
    path.write_text(path.read_text().replace("time_ms", "time").replace("speed", "C06"))
    with pytest.warns(LemonadeWarning, match="may not be seconds|constant"):
        assert open_cells(path).frame_rate is None
    path.write_text(table().to_csv().replace("\n1.0,", "\n1.0,oops"))
    with pytest.raises(LemonadeError, match=r"Row 22 has 'oops.*C00"):
        open_cells(path)
    path.write_text(table().to_csv().replace("\n1.0,", "\n#REF!,"))  # which is no comment
    with pytest.raises(LemonadeError, match="Row 22 has '#REF!'"):
        open_cells(path)
    mixed = table().assign(C00=table().C00.map(lambda value: f"{value + 5:.4f}"[: 5 + (value > 0)]))
    mixed.to_csv(path, sep=";", decimal=",")
    assert_traces(open_cells(path), mixed.astype(float).to_numpy())


def test_inscopix(tmp_path):
    rows = table().to_csv(header=False).replace(",", ", ")
    status = "Time(s)/Cell Status, accepted, rejected, accepted, undecided, rejected, accepted"
    (path := tmp_path / "a.csv").write_text(f" , {', '.join(NAMES)}\n{status}\n{rows}")
    assert is_cells(path)
    cells = open_cells(path)
    assert (cells.names, cells.frame_rate) == (("C00", "C02", "C05"), pytest.approx(20))
    assert_traces(cells, calcium()[:, [0, 2, 5]])

    frames, which = np.nonzero(spikes())
    for pause in (0, 86400.013):  # before a second recording
        when = frames * 0.04993 + pause * (frames >= 100)
        lines = [f"{t:.6f}, {NAMES[k]}, 2.5\n" for t, k in zip(when, which, strict=True)]
        path.write_text("Time (s), Cell Name, Value\n" + "".join(lines))
        assert is_cells(path)
        with pytest.warns(LemonadeWarning, match="1 gap") if pause else nullcontext():
            cells = open_cells(path)
        assert (cells.names, cells.frame_rate) == (NAMES, pytest.approx(1 / 0.04993, rel=1e-4))
        times = cells.timestamps.seconds if pause else np.arange(200) / cells.frame_rate
        np.testing.assert_allclose(times[np.nonzero(cells.spikes.toarray())[0]], when, atol=1e-3)
    path.write_text("Time (s), Cell Name, Value\n0.513, C00, 1\n2.9, C01, 1\n")
    with pytest.raises(LemonadeError, match="frame_rate="):
        open_cells(path)
    assert np.argwhere(open_cells(path, frame_rate=10).spikes.toarray())[1].tolist() == [29, 1]


def test_imagej_takes_the_means(tmp_path):
    columns = {"Label": [f"movie.tif:{t}" for t in range(200)]}
    for k in range(6):
        columns |= {f"Area{k + 1}": 30, f"Mean{k + 1}": calcium()[:, k], f"Max{k + 1}": 255}
    pd.DataFrame(columns, range(1, 201)).to_csv(path := tmp_path / "Results.csv", index_label=" ")
    assert is_cells(path)
    cells = open_cells(path)
    assert (cells.names, cells.frame_rate) == (tuple("123456"), None)
    assert_traces(cells, calcium())
    path.write_text(" ,Area,Mean,Min,Max\n" + "1,30,5.5,1,9\n" * 20)
    with pytest.raises(LemonadeError, match="One row per slice"):
        open_cells(path)


def test_in_memory():
    wide = open_cells(calcium(shape=(20, 50)), frame_rate=5)
    assert (len(wide), wide.names[0], cells_files(wide.source)) == (50, "1", [])
    assert open_cells(wide) is wide
    assert open_cells(wide, frame_rate=9).frame_rate == 9
    given = open_cells(sparse.csr_matrix(spikes().T), kind="spikes", axes="NT")
    np.testing.assert_array_equal(given.spikes.toarray() > 0, spikes() > 0)
    with pytest.warns(LemonadeWarning, match='kind="spikes"'):
        open_cells(spikes())
    stamped = table().set_axis(pd.date_range("2024-01-02", periods=200, freq="50ms"))
    for frame in (table(), table().reset_index(), stamped):
        cells = open_cells(frame)
        assert (cells.names, cells.frame_rate) == (NAMES, pytest.approx(20))
        assert_traces(cells, calcium())
    assert open_cells(table().T, axes="NT").names == NAMES
    assert open_cells(pd.DataFrame(calcium())).names == tuple("012345")
    gappy = np.ma.masked_array(calcium(), spikes(3) > 0)
    with pytest.warns(LemonadeWarning, match="bridged"):
        assert np.isfinite(open_cells(gappy, fill_gaps=True).traces).all()


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (np.ones((50, 3)), {}, "constant"),
        (np.ones((0, 3)), {}, "0 frames"),
        ([[1, 2], [3]], {}, "not one array"),
        (None, {}, "does not hold numbers"),
        (pd.DataFrame(), {}, "empty"),
        (calcium(), {"kind": "dff"}, "kind"),
        (calcium(), {"kind": "spikes"}, "negative"),
        (calcium(), {"axes": "TYX"}, "axes"),
        (calcium(), {"plane": 1}, "no plane 1"),
        (calcium(), {"dataset": "a"}, "dataset"),
        (calcium(), {"frame_rate": 0}, "frame rate"),
    ],
)
def test_refusals(source, options, words):
    with pytest.raises(LemonadeError, match=words):
        open_cells(source, **options)


@needs_samples
@pytest.mark.filterwarnings("ignore:The timestamps")
@pytest.mark.parametrize(
    ("name", "shape", "rate"),
    [
        ("suite2p", (201, 5), 5),
        ("caiman/cortex.hdf5", (2000, 27), 10),
        ("minian", (1000, 100), None),
        ("inscopix/traces_edited.csv", (4499, 20), 5.002),
        ("inscopix/events_sparse.csv", (None, 20), 5.002),
        ("imagej/Results.csv", (1000, 10), None),
        ("nwb/test_RoiResponseSeries.nwb", (10, 1), 10),
    ],
)
def test_real_samples(name, shape, rate):
    if name == "minian":
        pytest.importorskip("zarr")
    assert is_cells(SHARED / "cells" / name)
    cells = open_cells(SHARED / "cells" / name)
    assert cells.traces.shape == (shape[0] or len(cells.traces), shape[1])
    assert cells.frame_rate == (rate and pytest.approx(rate, rel=1e-3))


@needs_samples
def test_real_behaviour_is_not_cells():
    paths = list((SHARED / "behaviour").rglob("*.*"))
    assert len(paths) > 10
    for path in paths:
        assert not is_cells(path)
        with pytest.raises(LemonadeError, match="open_behaviour"):
            open_cells(path)
