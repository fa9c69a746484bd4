"""Every export gives a motif one duration, follows its pauses, and marks a strict beat."""

import csv
from dataclasses import replace

import av
import numpy as np
import pytest
import tifffile
from views.made_up import CELLS, made_up_result, paused_result, paused_video

from napari_lemonade.batch.jobs import Outcome
from napari_lemonade.batch.summary import write_summary
from napari_lemonade.export import export_all, figures, write_nwb, write_report
from napari_lemonade.export.methods import methods_paragraph
from napari_lemonade.export.summary import summary_figure
from napari_lemonade.settings import Settings

RESULT = paused_result()
CAVEAT = "strict beat, which may be all that links its cells"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("paused")
    export_all(RESULT, place, video=paused_video())
    return place


def column(path, name):
    with path.open(newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_the_tables_have_each_length_and_follow_the_pause(folder):
    assert column(folder / "motifs.csv", "length_frames") == ["10", "5"]
    assert column(folder / "motifs.csv", "periodic") == ["False", "True"]
    assert column(folder / "events.csv", "last_frame") == ["19", "59", "79", "29", "89"]
    assert column(folder / "events.csv", "onset_frame")[:3] == ["12", "42", "72"]
    phase = column(folder / "phase.csv", "motif_1")
    assert [phase[t] for t in (39, 40, 46, 57, 59, 60)] == [
        "",
        "0.0",
        "0.6667",
        "0.7778",
        "1.0",
        "",
    ]
    assert sum(map(bool, column(folder / "phase.csv", "motif_2"))) == 2 * 5


def test_the_reconstruction_waits_and_a_brief_motif_is_not_padded(folder):
    frames = tifffile.imread(folder / "reconstruction.tif")
    assert [40 + frames[40:65, y, x].argmax() for y, x, _ in CELLS[0]] == [42, 45, 58]
    with av.open(str(folder / "motif_2.mp4")) as movie:
        assert len(list(movie.decode(video=0))) == len(figures.filmstrip(RESULT, 1).frames) == 7
    assert len(tifffile.imread(folder / "motif_2.tif")) == RESULT.motif_length


def test_the_report_and_the_figure_give_the_same_durations_and_the_caveat(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    drawn = " ".join(text.get_text() for text in summary_figure(RESULT).texts)
    for said in ("10 frames (0.5 s)", "5 frames (0.25 s)", "synchronous, periodic", CAVEAT):
        assert said in page
        assert said in drawn
    assert "beat" not in " ".join(t.get_text() for t in summary_figure(RESULT.select([0])).texts)


def test_the_agreement_of_an_earlier_release_keeps_its_name(folder, tmp_path):
    assert "Events found again" in (folder / "report.html").read_text(encoding="utf-8")
    write_report(made_up_result().select([0]), tmp_path / "old.html")
    assert "Agreement of restarts" in (tmp_path / "old.html").read_text(encoding="utf-8")


def test_the_methods_name_lengths_pauses_and_a_beat_only_where_there_are_any():
    text = methods_paragraph(replace(RESULT, settings=Settings(motif_length="auto")))
    for said in (
        "F automatic",
        "from 5 frames (0.25 s) to 10 frames (0.5 s)",
        "could pause",
        f"Motif 2 kept a {CAVEAT}",
    ):
        assert said in text
    rigid = methods_paragraph(made_up_result())
    assert "F = 10 frames (0.5 s)" in rigid
    assert not any(said in rigid for said in ("learnt", "pause", "beat"))


def test_the_index_of_a_batch_has_the_caveat(tmp_path):
    facts = {"events": (3, 2), "lengths": (10, 5), "periodic": (True, True)}
    verdicts = "chance", "sequence"
    fit = Outcome("a.tif", Settings(), tmp_path / "a.lemonade", "done", verdicts=verdicts, **facts)
    write_summary([fit], tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "Not believed: 1 chance." in page
    assert "3 events" not in page
    assert f"sequence, 2 events of 5 frames. It keeps a {CAVEAT}" in page


def test_nwb_has_the_lengths_the_beat_and_the_phase(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    write_nwb(RESULT, tmp_path / "a.nwb")
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        file = io.read()
        motifs = file.processing["ophys"]["motifs"]
        assert motifs["length_frames"][:].tolist() == [10, 5]
        assert motifs["periodic"][:].tolist() == [False, True]
        assert CAVEAT in motifs["periodic"].description
        np.testing.assert_array_equal(file.processing["ophys"]["phase"].data[:], RESULT.phase().T)
        assert file.intervals["motif_1_events"]["stop_time"][:] == pytest.approx([1, 3, 4])
