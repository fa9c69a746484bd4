"""Exports of another tool's cells, of bare traces, of the user's own outlines, and of volumes."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import tifffile
from roifile import roiread

pytest.importorskip("torch")

from scenes import scene

import napari_lemonade as nl
from napari_lemonade.cells.drawn import DrawnCells
from napari_lemonade.cells.from_traces import from_traces
from napari_lemonade.export import (
    export_all,
    figures,
    folder,
    movies,
    tables,
    write_nwb,
    write_report,
)
from napari_lemonade.export.code import as_python
from napari_lemonade.export.methods import methods_paragraph
from napari_lemonade.export.room import without_near_misses
from napari_lemonade.recording.motion import Motion, PlaneMotions
from napari_lemonade.video import Source, Video

pytestmark = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")
SCENE = scene(12, n_frames=500, shape=(36, 40), n_cells=9, n_motifs=1)
SHAPES = np.reshape(SCENE.footprints, (9, -1))
TRACES = SCENE.video.reshape(500, -1) @ SHAPES.T / SHAPES.sum(axis=1)
NAMES = [f"<C{k:02}>" for k in range(9)]
LABELS = np.where(SHAPES.max(0) > 0.4 * SHAPES.max(), 10 * (SHAPES.argmax(0) + 1), 0).reshape(
    36, 40
)
VOLUME = np.stack([SCENE.video[:, :18], SCENE.video[:, 18:]], axis=1)


@cache
def given(kind):
    """A "stack" is the field of the "tool", with its upper and lower halves as two planes."""
    field = {"traces": None, "tool": (36, 40), "stack": (2, 18, 40)}[kind]
    anatomy = field and SCENE.video.mean(axis=0).reshape(field)
    placed = {"footprints": SHAPES, "field": field, "anatomy": anatomy}
    cells = from_traces(TRACES, "a", "Nine were accepted.", names=NAMES, frame_rate=30, **placed)
    return replace(cells, source=Source("mouse", kind="cells"))


@cache
def fit(kind):
    if kind == "own":
        return nl.find_motifs(SCENE.video, 1, cells=LABELS, frame_rate=30)
    return nl.find_motifs(Video(VOLUME, 30) if kind == "volume" else given(kind), 1)


@pytest.fixture(autouse=True)
def nothing_is_drawn_whole(monkeypatch):
    monkeypatch.setattr(nl.Result, "motifs", property(lambda _: pytest.fail("drew all motifs")))
    monkeypatch.setattr(DrawnCells, "read", lambda *_: pytest.fail("took traces for pixels"))


def test_traces_without_footprints_get_no_anatomy(tmp_path):
    result = fit("traces")
    names = {path.name for path in export_all(result, tmp_path, video=given("traces"))}
    assert {name for name in names if not name.endswith(".csv")} == {
        "motif_1.png",
        "summary.png",
        "report.html",
    }
    courses, members = pd.read_csv(tmp_path / "motif_1.csv"), result.members()
    assert list(courses.columns[2:]) == list(members.name)
    peaks = courses.iloc[:, 2:].to_numpy().argmax(axis=0)
    assert peaks[0] < peaks[-1]
    traces = pd.read_csv(tmp_path / "traces.csv")
    np.testing.assert_allclose(traces[NAMES], result.activity.traces, rtol=1e-4)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Traces of 9 cells, 500 frames, 30 Hz" in page
    assert "&lt;C0" in page
    assert not re.search(r"<C0|\bnan\b|<th>y<|image/gif|raw video|x 9 pixels", page)
    with pytest.raises(nl.LemonadeError, match="without footprints"):
        figures.difference(result, 0)


def test_a_tools_cells_show_raw_pixels_only_when_the_video_is_given(tmp_path):
    for video, raw in ((given("tool"), False), (SCENE.video, True)):
        write_report(fit("tool"), tmp_path / "a.html", video=video, overwrite=True)
        page = (tmp_path / "a.html").read_text(encoding="utf-8")
        assert ("Mean of the raw video" in page, "No pixel of the" in page) == (raw, not raw)
    with pytest.raises(nl.LemonadeError, match="needs the pixels"):
        figures.average(fit("tool"), 0, DrawnCells(given("tool")), nl.Monitor())


def test_a_volume_keeps_its_planes(tmp_path, monkeypatch):
    sizes = {}
    monkeypatch.setattr(movies, "import_av", lambda: None)
    monkeypatch.setattr(
        movies, "_encode", lambda images, _, path: sizes.update({path.stem: next(images).shape})
    )
    still = Motion.none((500, 18, 40))
    moved = replace(still, shifts=still.shifts + np.float32([0.25, 0.5]))
    result = replace(fit("volume"), motion=PlaneMotions((still, moved)))
    assert set(result.members().plane) == {0, 1}
    export_all(result, tmp_path, video=Video(VOLUME))
    assert sizes == {"motif_1": (37, 40, 3), "colour": (37, 40, 3), "side_by_side": (39, 84, 3)}
    for name, axes, content in (
        ("cells", "ZYX", result.cell_labels),
        ("motif_1", "TZYX", result.drawings.frames(0)),
        ("reconstruction", "TZYX", without_near_misses(result).reconstruction[:]),
    ):
        with tifffile.TiffFile(tmp_path / f"{name}.tif") as tiff:
            assert (tiff.series[0].axes, tiff.imagej_metadata["slices"]) == (axes, 2)
            np.testing.assert_allclose(tiff.asarray(), content, atol=1e-5)
    for roi in roiread(tmp_path / "RoiSet.zip"):
        x, y = roi.coordinates().mean(axis=0).astype(int)
        assert result.cell_labels[roi.z_position - 1, y, x] == int(roi.name)
    shifts = pd.read_csv(tmp_path / "shifts.csv").groupby("plane").mean()
    assert shifts[["y_px", "x_px"]].to_numpy().tolist() == [[0, 0], [0.25, 0.5]]
    assert "500 frames of 2 planes of 18 x 40" in (tmp_path / "report.html").read_text("utf-8")


def test_many_given_traces_are_not_written_out_again(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_VALUES", 1000)
    monkeypatch.setattr(folder, "_MOST_PIXELS", 1000)
    result, kinds = fit("stack"), ["cells", "tiffs"]
    with pytest.warns(nl.LemonadeWarning, match="left out.*--video"):
        paths = folder.write_kinds(result, None, kinds, tmp_path, False, nl.Monitor())
    assert not {"traces.csv", "reconstruction.tif"} & {path.name for path in paths}
    assert set(pd.read_csv(tmp_path / "member_traces.csv").columns[2:]) == set(
        result.members().name
    )
    assert "reconstruction.tif" in folder.file_names(result, kinds, VOLUME)


@pytest.mark.parametrize("kind", ["traces", "stack"])
def test_nwb_keeps_names_and_planes(kind, tmp_path):
    pynwb, inspector = pytest.importorskip("pynwb"), pytest.importorskip("nwbinspector")
    result, cells = fit(kind), fit(kind).cell_table()
    write_nwb(result, tmp_path / "a.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        file, serious = io.read(), inspector.Importance.CRITICAL
        assert not list(inspector.inspect_nwbfile_object(file, importance_threshold=serious))
        assert pynwb.validate(io=io) == []
        rows = file.processing["ophys"]["members"]["cell"]
        table = rows.table
        assert (list(table.id[:]), list(table["cell_name"][:])) == (
            list(cells.cell),
            list(cells.name),
        )
        assert list(table["cell_name"][:][rows.data[:]]) == list(result.members().name)
        assert bool(file.imaging_planes) == result.located
        if kind == "stack":
            assert list(table["plane"][:]) == list(cells.plane)
            mask = table["voxel_mask"][3]
            assert set(result.cell_labels[mask["z"], mask["y"], mask["x"]]) == {cells.cell[3]}


@pytest.mark.parametrize(
    ("kind", "said", "unsaid"),
    [
        ("traces", "Nine were accepted.*No positions.*deconvolved", "Each pixel|regression"),
        ("stack", "9 cells in 2 planes.*neither detected cells", "Each pixel|regression"),
        ("own", "outlines were given, and no cell was detected", "regression"),
        ("volume", "regression.*Each of the 2 planes.*counted once", "given|beforehand"),
    ],
)
def test_the_methods_say_where_the_cells_came_from(kind, said, unsaid):
    paragraph = methods_paragraph(fit(kind))
    assert re.search(said, paragraph)
    assert not re.search(unsaid, paragraph)


def test_the_code_traces_the_same_outlines():
    names = {"video": SCENE.video, "cells": LABELS}
    exec(as_python(fit("own")), names)
    pd.testing.assert_frame_equal(names["result"].members(), fit("own").members())
