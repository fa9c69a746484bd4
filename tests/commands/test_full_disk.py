"""Fits and batches whose files cannot be written."""

import numpy as np
import pytest
from full_disk import needs_limits, run
from scenes import scene

pytestmark = needs_limits


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "a.npy", scene(1, n_frames=400, shape=(30, 32), n_cells=8, n_motifs=1).video)
    return tmp_path


def test_fit_refuses_and_training_outlives_its_checkpoint(folder):
    code = """
import io, os, warnings
from pathlib import Path
import napari_lemonade as nl
from napari_lemonade.cli import main

Path("disk/a.lemonade").write_text("earlier")
with room_for(5000), contextlib.redirect_stderr(io.StringIO()) as said:
    assert main("fit a.npy -M 1 --no-assess --overwrite -o disk/a.lemonade".split()) == 1
assert "Cannot write" in said.getvalue()
assert Path("disk/a.lemonade").read_text() == "earlier"

brief = dict(n_motifs=1, engine="paper", window=40, checkpoint="disk/run.checkpoint")
nl.find_motifs("a.npy", steps=2, **brief)
earlier = Path("disk/run.checkpoint").read_bytes()
with room_for(5000), warnings.catch_warnings(record=True) as caught:
    result = nl.find_motifs("a.npy", steps=5, **brief)
assert len(result.losses) == 5 and Path("disk/run.checkpoint").read_bytes() == earlier
assert [str(w.message) for w in caught] == list(result.warnings)
print(*result.warnings, *sorted(os.listdir("disk")), sep="\\n")
"""
    _, warning, *files = run(code, folder).splitlines()
    assert "checkpoint could not be saved" in warning
    assert files == ["a.lemonade", "run.checkpoint"]


def test_a_batch_keeps_earlier_results_and_catches_up_later(folder):
    code = """
import os
from pathlib import Path
import napari_lemonade as nl
from napari_lemonade.batch.jobs import Job, combinations
from napari_lemonade.batch.work import run_job

def fit(seed):
    fits = combinations({"n_motifs": 1, "seed": seed})
    return run_job(Job("a.npy", fits, Path("disk"), {}, None, 19, False, 1))[0]

def files():
    return {path: path.read_bytes() for path in Path("disk").rglob("*.*")}

first, earlier = fit(0), files()
with room_for(5000):
    assert "Cannot write" in fit(1).error
assert files() == earlier
assert fit(1).status == "done"
first.report.write_bytes(earlier[first.report])  # as if only the result had found room
os.utime(first.report, (0, 0))
with room_for(5000):
    assert ".html" in fit(1).error
assert files().keys() == earlier.keys() and files()[first.report] == earlier[first.report]
print(fit(1).status, "seed 1" in first.report.read_text("utf-8"))
"""
    assert run(code, folder).split() == ["skipped", "True"]
