"""The paper engine from end to end: learning, pausing, interruption, checkpoints and memory."""

import os
import signal
import subprocess
import sys
import threading
import traceback
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch
from scenes import assert_same

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.model import paper

pytestmark = pytest.mark.filterwarnings("ignore:Training was stopped")
BRIEF = {"n_motifs": 1, "motif_length": 8, "engine": "paper", "window": 40, "steps": 12}
ONSETS = np.array([10, 37, 70, 95, 131, 160, 183])


def hopping_spots():
    video = 0.05 * np.random.default_rng(0).standard_normal((210, 24, 26), np.float32)
    for lag, (y, x) in enumerate([(3, 3), (16, 5), (9, 12), (3, 19), (17, 18)]):
        video[ONSETS + lag, y : y + 4, x : x + 4] += 1
    return video


VIDEO = hopping_spots()


def at_step(step, act):
    def watch(progress):
        if progress.stage == "Training" and progress.done == step:
            act(monitor)

    monitor = nl.Monitor(watch)
    return monitor


@pytest.fixture(scope="module")
def unbroken():
    return nl.find_motifs(VIDEO, **BRIEF)


@pytest.mark.slow
def test_the_paper_engine_learns_a_motif_that_passes_and_can_be_applied():
    longer = BRIEF | {"steps": 250, "learning_rate": 1e-3, "precision": "float32"}
    result = nl.find_motifs(VIDEO, **longer)
    assert event_f1(result.events(), [ONSETS], reach=8) == 1
    assert np.corrcoef(result.reconstruction[:].ravel(), VIDEO.ravel())[0, 1] > 0.4
    assert nl.assess(result, VIDEO).verdicts == ["sequence"]
    assert event_f1(nl.apply_motifs(result, VIDEO[50:]).events(), [ONSETS[2:] - 50], 8) == 1


def test_presets_run_on_a_video_shorter_than_their_window():
    result = nl.find_motifs(VIDEO[:60], **nl.PRESETS["real-1"] | {"steps": 1})
    assert result.motifs.shape == (3, 21, 24, 26)
    assert (result.settings.lambda_1, result.settings.window) == (0.4, 150)


def test_warnings_come_before_the_training():
    video, seen = VIDEO.copy(), []
    video[3, 0] = np.nan
    with pytest.raises(nl.LemonadeWarning, match="NaN"):  # The tests make warnings errors.
        nl.find_motifs(video, monitor=nl.Monitor(seen.append), **BRIEF)
    assert "Training" not in {progress.stage for progress in seen}


def test_low_memory_gives_the_same_result(unbroken):
    assert_same(nl.find_motifs(VIDEO, low_memory=True, **BRIEF), unbroken)


def is_held(thread):
    """Whether the thread is waiting within a report to its monitor."""
    frame = sys._current_frames().get(thread.ident)
    calls = [each.f_code.co_name for each, _ in traceback.walk_stack(frame)] if frame else []
    return calls[:3] == ["wait", "wait", "report"]


def test_pausing_holds_the_run_and_changes_nothing(unbroken):
    reached, results = threading.Event(), []
    monitor = at_step(3, lambda monitor: (monitor.pause(), reached.set()))
    run = threading.Thread(
        target=lambda: results.append(nl.find_motifs(VIDEO, monitor=monitor, **BRIEF))
    )
    run.start()
    assert reached.wait(300)
    while run.is_alive() and not is_held(run):
        run.join(0.01)
    assert run.is_alive()
    monitor.resume()
    run.join()
    assert_same(results[0], unbroken)


def test_ctrl_c_keeps_the_result_so_far(unbroken):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        interrupt = at_step(4, lambda _: signal.raise_signal(signal.SIGINT))
        result = nl.find_motifs(VIDEO, monitor=interrupt, **BRIEF)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    np.testing.assert_array_equal(result.losses, unbroken.losses[:4])
    assert result.details["stopped"]


def test_a_stopped_run_resumes_and_then_clears_its_checkpoint(tmp_path, unbroken):
    nl.find_motifs(VIDEO, checkpoint=tmp_path, monitor=at_step(5, nl.Monitor.stop), **BRIEF)
    seen = []
    result = nl.find_motifs(VIDEO, checkpoint=tmp_path, monitor=nl.Monitor(seen.append), **BRIEF)
    assert next(p.done for p in seen if p.stage == "Training") == 6
    assert_same(result, unbroken)
    assert not list(tmp_path.iterdir())


def test_a_killed_run_resumes_to_the_same_result(tmp_path, unbroken):
    np.save(tmp_path / "video.npy", VIDEO)
    script = f"""
import psutil, napari_lemonade as nl
die = lambda p: p.stage == "Training" and p.done == 7 and psutil.Process().kill()
nl.find_motifs("video.npy", checkpoint="run.checkpoint", monitor=nl.Monitor(die), **{BRIEF})
"""
    threads = {"OMP_NUM_THREADS": str(torch.get_num_threads())}
    killed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | threads)
    assert killed.returncode not in (0, 1)
    seen = []
    checkpoint = tmp_path / "run.checkpoint"
    result = nl.find_motifs(VIDEO, checkpoint=checkpoint, monitor=nl.Monitor(seen.append), **BRIEF)
    assert next(p.done for p in seen if p.stage == "Training") > 1
    assert_same(result, unbroken)


@pytest.mark.parametrize("release", [1, 2])
def test_a_fast_checkpoint_of_a_release_starts_again_with_a_notice(tmp_path, release):
    path = tmp_path / "run.checkpoint"
    path.write_bytes((Path(__file__).parents[1] / f"data/fast-{release}.checkpoint").read_bytes())
    with pytest.warns(nl.LemonadeWarning, match="starts again"):
        result = nl.find_motifs(VIDEO, 1, 8, checkpoint=path)
    assert_same(result, nl.find_motifs(VIDEO, 1, 8, checkpoint=path))


def test_the_paper_engine_still_knows_the_checkpoints_of_release_1(tmp_path):
    path = tmp_path / "run.checkpoint"
    nl.find_motifs(VIDEO, checkpoint=path, **BRIEF | {"precision": "float32", "steps": 1})
    with h5py.File(path) as file:  # as release 1 wrote them for this run
        assert file.attrs["fingerprint"].startswith("33ee979b672a5d91e938832fa8bfc904")
        assert (file.attrs["version"], len(file["state"])) == (1, 48)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_results_of_each_format_are_applied_and_assessed(version):
    result = nl.load_result(Path(__file__).parents[1] / f"data/version-{version}.lemonade")
    assert nl.assess(result, VIDEO).verdicts == ["sequence"]
    assert nl.apply_motifs(result, VIDEO).event_onsets()[0].tolist() == ONSETS.tolist()


def test_a_checkpoint_of_something_else_is_refused_and_kept(tmp_path):
    path = tmp_path / "run.checkpoint"
    nl.find_motifs(VIDEO, checkpoint=path, **BRIEF)
    with pytest.raises(nl.LemonadeError, match="other settings"):
        nl.find_motifs(VIDEO, checkpoint=path, seed=1, **BRIEF)
    with pytest.raises(nl.LemonadeError, match="another video"):
        nl.find_motifs(VIDEO[::-1], checkpoint=path, **BRIEF)
    path.write_text("my notes")
    with pytest.raises(nl.LemonadeError, match="damaged"):
        nl.find_motifs(VIDEO, checkpoint=path, **BRIEF)
    assert path.read_text() == "my notes"


@pytest.mark.parametrize("room", [5, 0])
def test_running_out_of_memory_retries_or_says_what_to_change(monkeypatch, unbroken, room):
    features = paper._features

    def cramped(frames, *weights):
        if len(frames) > room:
            raise torch.OutOfMemoryError("CUDA out of memory")
        return features(frames, *weights)

    monkeypatch.setattr(paper, "_features", cramped)
    if room:
        np.testing.assert_allclose(nl.find_motifs(VIDEO, **BRIEF).losses, unbroken.losses, 1e-3)
    else:
        with pytest.raises(nl.LemonadeError, match=r"out of memory.*Shorten the window"):
            nl.find_motifs(VIDEO, **BRIEF)
