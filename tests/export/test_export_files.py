import csv
import re
import sys
import zipfile
from dataclasses import replace
from html.parser import HTMLParser

import av
import numpy as np
import pytest
import tifffile
from views.made_up import BASELINE, made_up_result, made_up_video

import napari_lemonade as nl
from napari_lemonade.export import export_all, tiffs, write_figure, write_report
from napari_lemonade.export.code import as_python
from napari_lemonade.export.summary import summary_figure
from napari_lemonade.export.tables import write_csv
from napari_lemonade.monitor import Stopped
from napari_lemonade.result.cells import Rois
from napari_lemonade.simulate import simulate
from napari_lemonade.video import Source

NAME = '=1+1 <script>alert("x")</script> $\\nosuch{$ ../a 神経'
RESULT = (
    made_up_result(source=Source("<b>$a_$"), pixel_size=(0.5, 2.0))
    .with_note(0, name=NAME, decision="accepted")
    .with_note(1, decision="accepted")
)
VIDEO = made_up_video()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("export") / "new folder"
    assert sorted(export_all(RESULT, place, video=VIDEO)) == sorted(place.iterdir())
    return place


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def movie(path):
    with av.open(str(path)) as file:
        frames = [frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)]
        return np.array(frames), float(file.streams.video[0].average_rate)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_events_are_timed_where_activity_starts(folder):
    events = rows(folder / "events.csv")
    assert [(e["motif"], e["onset_frame"], e["onset_s"]) for e in events] == [
        ("1", "12", "0.6"),
        ("1", "42", "2.1"),
        ("1", "72", "3.6"),
        ("2", "28", "1.4"),
        ("2", "88", "4.4"),
    ]
    assert (events[1]["window_start_frame"], events[1]["activation"]) == ("40", "0.6")
    assert events[0]["name"] == f"'{NAME}"


def test_activations_and_verdicts_are_tabled(folder):
    table = np.loadtxt(folder / "activations.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 2:].T.astype(np.float32), RESULT.activations)
    assert table[40, :2].tolist() == [40, 2]
    first = rows(folder / "motifs.csv")[0]
    assert [first[k] for k in ("verdict", "p_value", "decision")] == [
        "sequence",
        "0.02",
        "accepted",
    ]


def test_text_cells_never_start_a_formula_and_numbers_stay_numbers(tmp_path):
    texts = ["=A1", "+1", "-x", "@SUM(A1)", " =A1", "\t=A1", "a;=A1", "a\n=A1", 'a;"=A1']
    write_csv(tmp_path / "t.csv", ["=h", "n"], [[text, -1.5] for text in [*texts, "a-b"]])
    table = rows(tmp_path / "t.csv")
    for row in table:
        assert not any(re.match(r'[ "]*[=+@-]', part) for part in re.split("[;\t\n]", row["'=h"]))
        assert row["n"] == "-1.5"
    assert table[-1]["'=h"] == "a-b"


def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path):
    def failing():
        yield [1]
        raise OSError(28, "No space left on device")

    path = tmp_path / "t.csv"
    path.write_text("earlier")
    with pytest.raises(nl.LemonadeError, match="No space"):
        write_csv(path, ["a"], failing())
    monitor = nl.Monitor()
    monitor.stop()
    with pytest.raises(Stopped):
        tiffs.write_reconstruction(RESULT, path, monitor)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_tiffs_hold_the_numbers_with_imagej_calibration(folder):
    assert np.array_equal(tifffile.imread(folder / "motif_2.tif"), RESULT.motifs[1])
    with tifffile.TiffFile(folder / "reconstruction.tif") as file:
        assert np.allclose(file.asarray(), VIDEO - BASELINE, atol=1e-4)
        assert (file.imagej_metadata["frames"], file.imagej_metadata["finterval"]) == (120, 0.05)
        assert file.pages[0].resolution == (0.5, 2.0)


def test_a_reconstruction_too_large_for_page_headers_keeps_all_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(tiffs, "_CLASSIC_BYTES", 1000)
    tiffs.write_reconstruction(RESULT, tmp_path / "r.tif", nl.Monitor())
    with tifffile.TiffFile(tmp_path / "r.tif") as file:
        assert len(file.pages) == 1
        assert np.array_equal(file.asarray(), RESULT.reconstruction[:])


def test_movies_show_each_cell_at_its_time_in_its_colour(folder):
    frames, rate = movie(folder / "motif_1.mp4")
    zoom = frames.shape[1] / 20
    assert (len(frames), rate) == (10, 20)
    assert frames[:, int(10.5 * zoom), int(14.5 * zoom), 0].argmax() == 5
    frames, _ = movie(folder / "colour.mp4")
    assert len(frames) == 120
    assert np.allclose(frames[28, int(15.5 * zoom), int(24.5 * zoom)], (86, 180, 233), atol=20)
    frames, _ = movie(folder / "side_by_side.mp4")
    zoom = frames.shape[1] / 44  # two rows of panels with their borders
    raw, first, second = (
        frames[15, int((top + 11.5) * zoom), int((left + 15.5) * zoom)]
        for top, left in ((0, 0), (0, 32), (22, 0))
    )
    assert raw.min() > 200
    assert np.allclose(first, (230, 159, 0), atol=25)
    assert second.max() < 20


def test_report_is_self_contained_and_keeps_names_as_text(folder):
    page = Page(folder / "report.html")
    assert not {"script", "b", "link"} & set(page.tags)
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    assert page.tags.count("img") == 1 + 2 * 5
    for words in (
        NAME,
        "<b>$a_$",
        "sequence, p ≤ 0.02",
        "0.6, 2.1, 3.6",
        "Kirschbaum E",
        "ã = 0.05",
    ):
        assert words in page.text
    assert nl.__version__ in page.text


def test_report_reopens_the_source_or_does_without(tmp_path):
    path = tmp_path / "slice.tif"
    tifffile.imwrite(path, VIDEO)
    result = replace(RESULT.select([1]), source=Source("slice", (str(path),)))
    write_report(result, tmp_path / "with.html")
    assert Page(tmp_path / "with.html").tags.count("img") == 1 + 5
    path.unlink()
    write_report(result.with_threshold(0.1), tmp_path / "without.html")
    page = Page(tmp_path / "without.html")
    assert page.tags.count("img") == 1 + 4
    assert "not at hand" in page.text
    assert "2 events, at another threshold" in page.text


@pytest.mark.parametrize(
    ("suffix", "mark"), [("PNG", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_figure_format_follows_the_suffix(tmp_path, suffix, mark):
    write_figure(RESULT, tmp_path / f"f.{suffix}")
    assert (tmp_path / f"f.{suffix}").read_bytes().startswith(mark)


def test_figure_marks_onsets_in_seconds_and_leaves_out_hidden_motifs():
    figure = summary_figure(RESULT.with_note(0, hidden=True))
    cells, _, _, trace = figure.axes[-4:]
    lasts = f"{RESULT.lengths[1]} frames ({RESULT.lengths[1] / 20:g} s)"
    titles = [text.get_text() for text in figure.texts if text.get_text().startswith("Motif 2")]
    assert titles == [f"Motif 2: 2 cells over {lasts}, 2 events; chance, p = 0.4; accepted"]
    assert not any("script" in text.get_text() for text in figure.texts)
    assert cells.texts[0].get_text() == "10 µm"
    assert np.ptp(cells.lines[0].get_xdata()) == pytest.approx(10 / (30 * 2.0))
    assert trace.lines[-1].get_xdata() == pytest.approx([1.4, 4.4])


def test_nothing_is_overwritten_unasked(tmp_path):
    path = tmp_path / "summary.png"
    path.write_text("mine")
    for write, target in ((export_all, tmp_path), (write_figure, path), (write_report, path)):
        with pytest.raises(nl.LemonadeError, match=r"summary\.png exists"):
            write(RESULT, target)
    with pytest.raises(nl.LemonadeError, match=r"\.png, \.svg or \.pdf"):
        write_figure(RESULT, tmp_path / "f.doc")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")
    write_figure(RESULT, path, overwrite=True)
    assert path.read_bytes().startswith(b"\x89PNG")


def test_no_motifs_is_an_answer(tmp_path):
    names = [path.name for path in export_all(RESULT.select([]), tmp_path, video=VIDEO)]
    assert names == [
        "motifs.csv",
        "events.csv",
        "activations.csv",
        "phase.csv",
        "members.csv",
        "cells.csv",
        "summary.png",
        "report.html",
    ]
    assert rows(tmp_path / "events.csv") == []
    assert "No motif repeats beyond chance" in Page(tmp_path / "report.html").text


def test_an_empty_motif_without_a_frame_rate_exports_without_pyav(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    one = RESULT.select([1])
    empty = replace(one, motifs=0 * one.motifs, activations=0 * one.activations, frame_rate=None)
    with pytest.warns(nl.LemonadeWarning, match="movies were skipped.*pip install"):
        paths = export_all(empty, tmp_path, video=VIDEO)
    assert {path.suffix for path in paths} == {".csv", ".tif", ".png", ".html"}
    assert rows(tmp_path / "activations.csv")[3]["time_s"] == ""


@pytest.mark.parametrize("round_region", [False, True])
def test_the_copied_python_repeats_the_run(tmp_path, round_region):
    pytest.importorskip("torch")
    path = tmp_path / "it's a slice.tif"
    tifffile.imwrite(path, simulate(0, n_frames=400, shape=(40, 48), n_cells=10).video)
    y, x = np.indices((40, 48))
    region = np.hypot(y - 18, x - 20) < 21 if round_region else (2, 38, 0, 40)
    settings = {"steps": 10, "seed": 3, "frames": (20, 380), "frame_rate": 12.5}
    result = nl.find_motifs(path, 2, 20, 0.01, region=region, **settings)
    result = nl.assess(result, path, n_surrogates=19)
    names = {}
    exec(as_python(result), names)
    again = names["result"]
    assert np.array_equal(again.activations, result.activations)
    assert np.array_equal(again.grid.region, result.grid.region)
    assert (again.assessments, again.frame_rate) == (result.assessments, 12.5)


def test_tiffs_tell_imagej_their_range(tmp_path):
    for path in export_all(made_up_result().select([0]), tmp_path):
        if path.suffix == ".tif" and path.name != "cells.tif":
            with tifffile.TiffFile(path) as tiff:
                stated = tiff.imagej_metadata
                assert (stated["min"], stated["max"]) == (0, tiff.asarray().max()) == (0, 8)


def test_cells_are_exported_under_the_users_names_and_their_outlines_come_back(folder, tmp_path):
    members = rows(folder / "members.csv")
    assert [(r["motif"], r["y"], r["x"], r["onset_s"]) for r in members[:3]] == [
        ("1", "4.0", "24.0", "0.0"),
        ("1", "10.0", "14.0", "0.15"),
        ("1", "15.0", "4.0", "0.3"),
    ]
    assert np.array_equal(tifffile.imread(folder / "cells.tif"), RESULT.cell_labels)
    trace = [float(row[f"cell_{members[1]['cell']}"]) for row in rows(folder / "traces.csv")]
    assert (np.argmax(trace), max(trace)) == (15, pytest.approx(8, rel=0.05))
    again = RESULT.with_cells(folder / "RoiSet.zip")
    assert np.array_equal(again.cell_labels, RESULT.cell_labels)

    named = RESULT.with_cells(Rois(RESULT.cell_labels, {int(members[0]["cell"]): NAME}))
    export_all(named, tmp_path, video=VIDEO)
    assert rows(tmp_path / "members.csv")[0]["name"] == f"'{NAME}"
    assert f"'{NAME}" in rows(tmp_path / "traces.csv")[0]
    assert RESULT.with_cells(tmp_path / "RoiSet.zip").members().name[0] == NAME
    with zipfile.ZipFile(tmp_path / "RoiSet.zip") as archive:
        assert not any("/" in name for name in archive.namelist())
    assert "script" not in Page(tmp_path / "report.html").tags


def test_stretches_are_exported_and_an_empty_motif_is_no_obstacle(tmp_path):
    stretch_at, kept = np.ones_like(RESULT.activations), np.array([1, 0], np.float32)
    stretch_at[0, 40] = 1.5
    motifs, activations = (
        RESULT.motifs * kept[:, None, None, None],
        RESULT.activations * kept[:, None],
    )
    result = replace(RESULT, stretch_at=stretch_at, motifs=motifs, activations=activations)
    export_all(result, tmp_path, video=VIDEO)
    with (tmp_path / "events.csv").open(encoding="utf-8") as file:
        rows = [(row["onset_frame"], row["stretch"]) for row in csv.DictReader(file)]
    assert rows == [("12", "1.0"), ("43", "1.5"), ("72", "1.0")]
    assert 40 + tifffile.imread(tmp_path / "reconstruction.tif")[40:65, 15, 4].argmax() == 52
    assert "1 to 1.5 times as long" in (tmp_path / "report.html").read_text(encoding="utf-8")
