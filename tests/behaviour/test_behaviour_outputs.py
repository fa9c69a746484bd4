"""Behaviour in the commands, a batch, the report and NWB."""

import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pynapple
import pynwb
import pytest
import tifffile
from nwbinspector import Importance, inspect_nwbfile
from scenes import judged, scene

import napari_lemonade as nl
from napari_lemonade.batch.jobs import Job, combinations
from napari_lemonade.batch.summary import write_summary
from napari_lemonade.batch.work import run_job
from napari_lemonade.cli import main
from napari_lemonade.export import write_nwb

NAME = "=1+1 <script>$\\x{$/a:b"


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cues(offset=0.0):
    return pd.DataFrame({"event": NAME, "time": (judged().event_onsets()[0] - 6) / 30 + offset})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite(
        "a.tif", scene().video, imagej=True, metadata={"axes": "TYX", "finterval": 1 / 30}
    )
    return tmp_path


def test_commands_keep_report_and_export_the_behaviour(folder, capsys):
    cues(50).to_csv("cues.csv", index=False)
    fit = ["fit", "a.tif", "-M", "2", "--no-assess", "--behaviour", "cues.csv"]
    assert main(fit) == 1
    assert "outside the recording" in capsys.readouterr().err
    assert main([*fit, "--behaviour-option", "offset=-50"]) == 0
    assert f"Motif 1 follows '{NAME}' by 0.2 s" in capsys.readouterr().out
    assert nl.apply_motifs(nl.load_result("a.lemonade"), scene().video[:400]).behaviour is None

    assert main(["export", "a.lemonade", "-o", "out", "--nwb", "subject_id=m12"]) == 0
    first = rows(folder / "out/relations.csv")[0]
    assert (first["motif"], first["variable"], first["lag_s"]) == ("1", f"'{NAME}", "0.2")
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert all(words in page for words in ("&lt;script&gt;", "by 0.2 s", "Westfall"))
    with pynwb.NWBHDF5IO("out/result.nwb") as io:
        assert io.read().subject.subject_id == "m12"

    (folder / "runs.csv").write_text("start,stop,label\n1,9,running\n")
    assert main(["report", "a.lemonade", "--behaviour", "runs.csv", "--frame-rate", "15"]) == 0
    assert "15 Hz" in (folder / "a.html").read_text(encoding="utf-8")
    page = (folder / "a.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("running: 1 interval", "cues.csv"))
    (folder / "licks.csv").write_text("time,event\n2000,lick\n9000,lick\n")
    both = ["--behaviour", "licks.csv", "--behaviour-option", "unit=ms", "--behaviour", "runs.csv"]
    assert main(["report", "a.lemonade", "-o", "b.html", *both]) == 0
    page = (folder / "b.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("spans 2 to 9 s", "spans 1 to 9 s", "cues.csv"))
    assert (
        main(["report", "a.lemonade", "--behaviour", "runs.csv", "-o", "runs.csv", "--overwrite"])
        == 1
    )


def test_a_batch_finds_tables_by_name_and_needs_no_new_fit_for_them(folder):
    def batch(pattern=None):
        fits = combinations({"n_motifs": 2})
        (outcome,) = run_job(
            Job(str(folder / "a.tif"), fits, folder / "out", {}, None, 19, False, 1, pattern)
        )
        write_summary([outcome], folder / "out")
        return outcome

    (folder / "a.csv").write_text("not,a\ntable,at all\n")
    first = batch()
    assert (first.status, first.relations) == ("done", ())
    assert "behaviour was not read" in first.warnings[-1]
    cues().to_csv("A_behaviour.csv", index=False)
    assert batch().status == "skipped"
    assert "Motif 1 follows" in rows(folder / "out/summary.csv")[0]["relations"]
    assert [row["motif"] for row in rows(folder / "out/relations.csv")] == ["1", "2"]
    for page in (first.report, folder / "out/index.html"):
        assert "&lt;script&gt;" in page.read_text(encoding="utf-8")
    saved = first.path.stat().st_mtime_ns
    assert (len(batch().relations), first.path.stat().st_mtime_ns) == (2, saved)
    cues(-0.1).to_csv("a_trials.csv", index=False)
    (folder / "a_runs.csv").write_text("start,stop,label\n1,9,running\n")
    added = batch(["{name}_trials.csv", "{name}_runs.csv"])
    assert len(added.relations) == 6
    assert all(f"by {lag} s" in " ".join(added.findings) for lag in (0.2, 0.3))


def test_the_nwb_file_is_valid_and_loads_in_pynapple(tmp_path):
    behaviour = nl.open_behaviour(cues()).with_epoch("drug", 300, 900)
    result = (
        replace(judged(), pixel_size=(1.5, 2.0)).with_note(0, name=NAME).with_behaviour(behaviour)
    )
    for n, each in enumerate((result, result.select([]), result.with_threshold(1))):
        path = tmp_path / f"{n}.nwb"
        write_nwb(each, path)
        assert pynwb.validate(path=str(path)) == []
        assert not list(inspect_nwbfile(path, importance_threshold=Importance.CRITICAL))

    loaded = pynapple.load_file(str(tmp_path / "0.nwb"))
    assert loaded["motif_1_events"].start == pytest.approx(result.event_onsets()[0] / 30, abs=1e-5)
    assert np.array_equal(loaded["activations"].values[:], result.activations.T)
    assert loaded["activations"].t[30] == pytest.approx(1)
    assert list(loaded["traces"].columns) == result.cells.numbers.tolist()
    assert loaded["behaviour_2"].end == pytest.approx([30])
    loaded.close()
    with pynwb.NWBHDF5IO(tmp_path / "0.nwb") as io:
        module = io.read().processing["ophys"]
        cells = module["ImageSegmentation"]["PlaneSegmentation"]
        assert (
            cells.id[:][module["members"]["cell"].data[:]].tolist()
            == result.members().cell.tolist()
        )
        x, y, _ = cells["pixel_mask"][0][0]
        assert (result.cell_labels[y, x], module["motifs"]["motif_name"][0]) == (cells.id[0], NAME)


def test_nwb_export_refuses_what_it_cannot_write(tmp_path):
    for result, facts, words in [
        (replace(judged(), frame_rate=None), {}, "frame rate"),
        (judged(), {"weight": 3}, "subject_id"),
        (judged(), {"session_start_time": "noon"}, "2026"),
    ]:
        with pytest.raises(nl.LemonadeError, match=words):
            write_nwb(result, tmp_path / "a.nwb", **facts)
    assert not list(tmp_path.iterdir())
