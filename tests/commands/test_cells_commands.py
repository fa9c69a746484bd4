"""The commands and batches on another tool's cells, on the user's outlines, and on volumes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import scene

import napari_lemonade as nl
from napari_lemonade.batch import work
from napari_lemonade.batch.jobs import Job, combinations
from napari_lemonade.cli import main
from napari_lemonade.export.code import as_python
from napari_lemonade.export.methods import methods_paragraph

SCENE = scene(12, n_frames=500, shape=(36, 40), n_cells=9, n_motifs=1)
SHAPES = SCENE.footprints > 0.4 * SCENE.footprints.max()
TRACES = np.column_stack([SCENE.video[:, shape].mean(axis=1) for shape in SHAPES])
LABELS = (SHAPES * np.arange(10, 100, 10, dtype=np.uint16)[:, None, None]).max(axis=0)
QUICKLY = "-M 1 --no-assess"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return main(line.split())


def write_table(path, traces=TRACES):
    pd.DataFrame(traces, columns=[f"C{k:02}" for k in range(9)]).to_csv(path, index=False)


def write_suite2p(folder, accepted=9):
    (plane := Path(folder, "plane0")).mkdir(parents=True, exist_ok=True)
    pixels = [np.nonzero(shape) for shape in SHAPES]
    files = {
        "F": TRACES.T,
        "Fneu": 0 * TRACES.T,
        "iscell": np.column_stack([np.arange(9) < accepted, np.ones(9)]),
        "stat": [{"ypix": y, "xpix": x, "lam": np.ones(len(y))} for y, x in pixels],
        "ops": {"Ly": 36, "Lx": 40, "fs": 30.0, "meanImg": SCENE.video.mean(axis=0)},
    }
    for name, content in files.items():
        np.save(plane / name, content)


def assert_code_repeats(result):
    exec(as_python(result), names := {})
    np.testing.assert_array_equal(names["result"].activations, result.activations)
    pd.testing.assert_frame_equal(names["result"].members(), result.members())


def test_a_table_of_traces_goes_through_fit_apply_and_report(capsys):
    gappy = TRACES.copy()
    gappy[7, 2] = np.nan
    write_table("day.csv", gappy)
    assert run("fit day.csv") == 1
    assert "--fill-gaps" in capsys.readouterr().err
    assert run(f"fit day.csv --fill-gaps --frame-rate 30 {QUICKLY}") == 0
    result = nl.load_result("day.lemonade")
    understood = f"9 cells x 500 frames, 30 Hz (16.67 s). {result.details['read_as']}"
    assert understood in capsys.readouterr().out
    assert run("apply day.lemonade day.csv --fill-gaps --frame-rate 30 -o b.lemonade") == 0
    assert understood in capsys.readouterr().out
    assert nl.load_result("b.lemonade").events()[0].tolist() == result.events()[0].tolist() != []
    with pytest.warns(nl.LemonadeWarning, match="bridged"):
        assert_code_repeats(result)
    Path("day.csv").unlink()
    assert run("report day.lemonade") == 0


def test_spikes_are_said_to_be_spikes():
    np.save("a.npy", 0.3 * TRACES.max() < np.diff(TRACES, axis=0).T)
    assert run(f"fit a.npy --kind spikes --axes NT {QUICKLY}") == 0
    assert "not deconvolved" in methods_paragraph(nl.load_result("a.lemonade"))
    frames, cells = np.nonzero(np.load("a.npy").T)
    events = {"Time (s)": frames / 30, "Cell Name": [f"C{k}" for k in cells], "Value": 1.0}
    pd.DataFrame(events).to_csv("b.csv", index=False)
    assert run(f"fit b.csv --frame-rate 30 {QUICKLY}") == 0
    assert "not deconvolved" in methods_paragraph(nl.load_result("b.lemonade"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--channel 1", "--channel"), ("--cells a.csv", "needs the pixels"), ("a.csv", "--behaviour")],
)
def test_what_cells_cannot_do_is_refused(flags, message, capsys):
    write_table("a.csv")
    assert run(f"fit a.csv {flags}") == 1
    assert message in capsys.readouterr().err


def test_own_outlines_are_traced_in_all_planes(capsys):
    stack = {"imagej": True, "metadata": {"axes": "TZYX"}}
    tifffile.imwrite("a.tif", SCENE.video.reshape(500, 2, 18, 40), **stack)
    np.save("labels.npy", LABELS.reshape(2, 18, 40))
    assert run(f"fit a.tif --plane all --cells labels.npy {QUICKLY}") == 0
    assert "Tracing 9 cells of labels.npy" in capsys.readouterr().out
    result = nl.load_result("a.lemonade")
    assert set(result.members().plane) == {0, 1}
    assert list(result.cell_table().cell) == list(range(10, 100, 10))
    assert "given in labels.npy" in methods_paragraph(result)
    assert_code_repeats(result)


def outcome(path, cells=None):
    fits = combinations({"n_motifs": 1})
    job = Job(str(Path(path).resolve()), fits, Path("out"), {}, None, 19, False, 1, cells=cells)
    return work.run_job(job)[0]


@pytest.mark.filterwarnings("default::napari_lemonade.LemonadeWarning")
def test_a_batch_tells_folders_apart_and_notices_curation(monkeypatch):
    monkeypatch.setattr(work, "write_report", lambda *_, **__: None)
    for mouse in "ab":
        write_suite2p(f"{mouse}/suite2p")
    first = [outcome(f"{mouse}/suite2p") for mouse in "ab"]
    assert [(each.status, each.path.name[:2]) for each in first] == [("done", "a-"), ("done", "b-")]
    assert "suite2p" in first[0].read_as
    write_suite2p("b/suite2p", accepted=8)
    assert [outcome(f"{mouse}/suite2p").status for mouse in "ab"] == ["skipped", "done"]
    assert len(nl.load_result(first[1].path).cell_table()) == 8

    write_table("traces.csv")
    alone = outcome("traces.csv")
    assert (alone.status, alone.warnings, nl.load_result(alone.path).behaviour) == (
        "done",
        (),
        None,
    )

    np.save("v.npy", SCENE.video)
    statuses = []
    for labels in (LABELS, LABELS, LABELS * (LABELS < 90)):
        np.save("v_cells.npy", labels)
        statuses.append((traced := outcome("v.npy", "{name}_cells.npy")).status)
    assert statuses == ["done", "skipped", "done"]
    assert list(nl.load_result(traced.path).cell_table().cell) == list(range(10, 90, 10))
