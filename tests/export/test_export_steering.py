"""Exports of a run that found nothing, of what is not believed, and of the user's corrections."""

import ast
import html
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import tifffile

pytest.importorskip("torch")

from scenes import scene
from views.made_up import made_up_result, paused_result

import napari_lemonade as nl
from napari_lemonade.cli import main
from napari_lemonade.export import write_nwb, write_report
from napari_lemonade.export.code import as_python
from napari_lemonade.export.folder import file_names, write_kinds
from napari_lemonade.export.methods import methods_paragraph
from napari_lemonade.export.summary import summary_figure
from napari_lemonade.result.cells import Rois
from napari_lemonade.result.parts import Edit

pytestmark = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")
SIZE = {"n_frames": 1000, "shape": (44, 48), "n_cells": 16, "n_motifs": 1}
VIDEO = scene(202, **SIZE).video
LABEL = "to'ne\"\n<b>"
FEW = {"n_surrogates": 19}


@cache
def found():
    return nl.find_motifs(VIDEO, "auto", frame_rate=30, **FEW)


@cache
def tones():
    times = (found().events()[0][1:] - 2.5) / 30
    return nl.open_behaviour(pd.DataFrame({"time": times, "event": LABEL}))


@cache
def edited():
    """Every kind of edit, under a threshold that was moved and put back, and the user's cells."""
    result, starts = found().with_behaviour(tones()), found().events()[0].tolist()
    gap = starts[np.diff(starts).argmax()] + np.diff(starts).max() // 2
    result = nl.find_repeats(VIDEO, [(starts[1], starts[1] + 25)], add_to=result, **FEW)
    result = result.merged(0, 1)
    result = nl.find_repeats(VIDEO, [(gap, gap + 20)], add_to=result, **FEW).without_motif(1)
    moved = result.with_threshold(0.8).without_event(0, int(result.events(0.8)[0][-1]))
    result = replace(moved, thresholds=result.thresholds).with_event(0, gap)
    result = result.with_cells(Rois(7 * result.cell_labels, {}))
    result = result.without_cell(int(result.members().cell[0])).with_cells(None)
    result = nl.refit(result.with_cell([(1, 1), (1, 2), (2, 1), (2, 2)]), VIDEO, **FEW)
    result = nl.find_repeats(VIDEO, tones().variables[0].name, add_to=result, **FEW)
    return nl.reweigh(result, 0.2, 0.3).with_threshold([0.3, 0.9])


def replayed(result, folder):
    result.save(folder / "a.lemonade")
    names = {"video": VIDEO}
    exec(as_python(nl.load_result(folder / "a.lemonade")), names)
    return names["result"]


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


def page(result, folder):
    write_report(result, folder / "a.html")
    return (folder / "a.html").read_text(encoding="utf-8")


def test_the_copied_python_repeats_every_kind_of_edit(tmp_path):
    result, again = edited(), replayed(edited(), tmp_path)
    assert len({edit.call for edit in result.edits}) == 9
    np.testing.assert_array_equal(again.activations, result.activations)
    assert [e.tolist() for e in again.events()] == [e.tolist() for e in result.events()]
    assert (again.notes, again.left_out) == (result.notes, result.left_out)


def test_the_copied_python_can_begin_with_a_search_by_example(tmp_path):
    starts = found().events()[0]
    runs = pd.DataFrame({"start": starts / 30, "stop": (starts + 24.5) / 30, "label": "run"})
    result = nl.find_repeats(VIDEO, "run", behaviour=runs, frame_rate=30, prior_odds=0.1, **FEW)
    again = replayed(result, tmp_path)
    np.testing.assert_array_equal(again.activations, result.activations)
    assert (again.notes, again.assessments) == (result.notes, result.assessments)
    assert "only from examples, with ã = 0.1" in methods_paragraph(result)
    assert "training steps" not in methods_paragraph(result)


def test_text_in_a_file_never_becomes_code():
    text = '\')\nboom()\n#\r"""boom()'
    calls = ("with_event", "find_repeats", "reweigh", "without_cell")
    edits = tuple(Edit(call, (text, [{text: text}]), text) for call in calls)
    result = made_up_result(edits=edits, details={"fitted_with": {text: text}})
    nodes = ast.walk(ast.parse(as_python(result)))
    assert "boom" not in {node.id for node in nodes if isinstance(node, ast.Name)}
    with pytest.raises(KeyError):
        as_python(made_up_result(edits=(Edit("save", (), ""),)))


def test_the_report_and_its_methods_tell_of_the_steering(tmp_path):
    text = page(edited(), tmp_path)
    assert "<b>" not in text
    assert all(f"<li>{edit.text}</li>" in html.unescape(text) for edit in edited().edits)
    for said in (
        "ã = 0.05, β_KL = 0.1, λ1",
        "weighed again with ã = 0.2 and β_KL = 0.3",
        "added 1 event, deleted 1 event, drew 1 missed cell, left out 1 cell, merged 1 pair",
        "1 example that the user chose",
        "not counted as evidence",
        "relation to that variable was not tested",
    ):
        assert said in methods_paragraph(edited())
    assert "user" not in methods_paragraph(found())


def test_chosen_events_are_marked_in_the_table_and_in_nwb(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    result = paused_result().with_note(0, examples=((10, 20),)).with_event(0, 100)
    write_kinds(result, None, ["tables"], tmp_path, False, nl.Monitor())
    events = pd.read_csv(tmp_path / "events.csv")
    assert events[events.chosen].window_start_frame.tolist() == [10, 100]
    assert events.verdict.tolist() == ["sequence"] * 4 + ["synchronous"] * 2
    write_nwb(result, tmp_path / "a.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        chosen = io.read().intervals["motif_1_events"]["chosen"][:]
    assert chosen.tolist() == [True, False, False, True]


def test_near_misses_are_not_drawn(tmp_path):
    result = paused_result()
    write_kinds(result, None, ["tiffs"], tmp_path, False, nl.Monitor())
    frames = tifffile.imread(tmp_path / "reconstruction.tif")
    assert result.reconstruction[100:110].any()
    assert (frames[70:80].any(), frames[100:110].any()) == (True, False)
    assert not summary_figure(result.select([0])).axes[-1].lines[0].get_ydata()[100]


def test_a_motif_that_is_not_believed_gets_little_room_unless_it_is_accepted():
    result = made_up_result()
    one, brief, whole = (
        summary_figure(each).get_figheight()
        for each in (result.select([0]), result, result.with_note(1, decision="accepted"))
    )
    assert 0 < brief - one < 0.4 * (whole - one)
    assert "chance, p = 0.4 By chance." in words(summary_figure(result))
    names = file_names(result, ["movies", "tiffs"])
    assert {"motif_1.mp4", "motif_2.mp4", "motif_2.tif"} - set(names) == {"motif_2.mp4"}


def test_the_figure_gives_the_link_to_behaviour():
    figure = summary_figure(found().with_behaviour(tones()))
    count = len(found().events()[0]) - 1
    assert f"{count} times out of {count}" in words(figure)
    assert any(axes.get_xlabel().startswith("Time from to'ne") for axes in figure.axes)


def test_a_run_that_believes_nothing_shows_its_cells_and_candidates(tmp_path, capsys, monkeypatch):
    failed = replace(found().assessments[0], verdict="chance", reason="Too <b>few</b> repeat.")
    doubted = replace(found().with_note(0, name="Candidate 1"), assessments=(failed,), doubted=None)
    result, count = replace(found().select([]), doubted=doubted), len(found().cells.numbers)
    monkeypatch.setattr(nl, "find_motifs", lambda *_, **__: result)
    np.save(tmp_path / "a.npy", VIDEO)
    assert main(["fit", str(tmp_path / "a.npy"), "-o", str(tmp_path / "b.lemonade")]) == 0
    counts = f"covered {count} cells. It set aside 1 candidate"
    assert counts in capsys.readouterr().out
    figure, text = summary_figure(result), page(result, tmp_path)
    for said in (counts, failed.reason, result.candidates.advice[0]):
        assert said in words(figure)
        assert said in html.unescape(text)
    rasters = [axes for axes in figure.axes if axes.get_xlabel().startswith("Time")]
    assert [len(axes.images[0].get_array()) for axes in rasters] == [count]
    assert (text.count("<img"), "<b>" in text) == (2, False)
    assert "result = result.candidates" in as_python(result.candidates)
    with_a_drawn_cell = replace(edited().select([]), doubted=doubted)
    assert failed.reason in words(summary_figure(with_a_drawn_cell))
