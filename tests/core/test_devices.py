"""Choosing a device. A GPU that PyTorch is made to list, but that is not there, really fails."""

from contextvars import copy_context
from functools import partial

import numpy as np
import pytest
import torch
from scenes import assert_same, fitted, scene

import napari_lemonade as nl
from napari_lemonade.batch import run as batch
from napari_lemonade.batch.cluster import dask_client
from napari_lemonade.batch.jobs import Job, combinations
from napari_lemonade.batch.work import run_job
from napari_lemonade.model import device as devices

pytestmark = pytest.mark.skipif(
    devices.available_devices() != ["cpu"], reason="the listed GPUs must not exist"
)


def pretend(monkeypatch, cards, mps=False):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cards > 0)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: cards)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)


def test_auto_tries_cuda_then_mps_and_ends_on_the_cpu(monkeypatch):
    pretend(monkeypatch, 2, mps=True)
    device, warnings = devices.pick_device("auto")
    assert device.type == "cpu"
    assert [warning.split("'")[1] for warning in warnings] == ["cuda:0", "cuda:1", "mps"]


def test_a_gpu_that_cannot_run_costs_a_warning_unless_it_was_asked_for(monkeypatch):
    expected = fitted()
    pretend(monkeypatch, 1)
    with pytest.warns(nl.LemonadeWarning, match="'cuda:0' cannot run.*'cpu' is used") as caught:
        result = nl.find_motifs(scene().video, 2)
    assert result.warnings == (str(caught[0].message),)
    assert_same(result, expected)
    with pytest.raises(nl.LemonadeError, match="'cuda:0' cannot run"):
        nl.find_motifs(scene().video, 2, device="cuda")


@pytest.fixture
def failing_gpu(monkeypatch):
    """A GPU that passes the first small check. The jobs that are sent to it really fail."""
    pretend(monkeypatch, 0, mps=True)
    monkeypatch.setattr(devices, "_fault", lambda _: None)
    monkeypatch.setattr(devices, "_SMALL_JOB", 0)


@pytest.mark.parametrize("job", ["fit", "auto", "paper", "assess", "apply"])
def test_a_job_that_fails_on_a_gpu_goes_on_with_the_cpu(request, job):
    video, learnt = scene().video, fitted()
    run = {
        "fit": lambda: nl.find_motifs(video, 2),
        "auto": lambda: nl.find_motifs(video, "auto"),
        "paper": lambda: nl.find_motifs(video[:70, :30, :30], engine="paper", steps=1),
        "assess": lambda: nl.assess(learnt, video),
        "apply": lambda: nl.apply_motifs(learnt, video),
    }[job]
    expected = run()
    request.getfixturevalue("failing_gpu")
    with pytest.warns(nl.LemonadeWarning, match="failed on the GPU 'mps'.*goes on with the CPU"):
        result = run()
    assert_same(result, expected)
    assert result.verdicts == expected.verdicts
    assert result.details["device"] == "cpu"
    assert sum("failed on the GPU" in warning for warning in result.warnings) == 1


def test_auto_keeps_a_small_job_on_the_cpu(monkeypatch):
    pretend(monkeypatch, 0, mps=True)
    monkeypatch.setattr(devices, "_fault", lambda _: None)
    result = nl.find_motifs(scene().video, "auto")
    assert (result.details["device"], result.warnings) == ("cpu", ())


def test_a_gpu_that_was_asked_for_is_not_replaced(failing_gpu):
    with pytest.raises(nl.LemonadeError, match=r"failed on the GPU 'mps'.*'auto' or 'cpu'"):
        nl.find_motifs(scene().video, 2, device="mps")


@pytest.mark.skipif(bool(torch.version.cuda), reason="PyTorch must be a CPU build")
def test_an_nvidia_card_beside_a_cpu_build_is_pointed_out(monkeypatch, tmp_path):
    for name in ("nvidia-smi", "nvidia-smi.exe"):
        (tmp_path / name).touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.warns(nl.LemonadeWarning, match="built without CUDA"):
        nl.find_motifs(scene().video, 2)
    with pytest.raises(nl.LemonadeError, match="built without CUDA"):
        nl.find_motifs(scene().video, 2, device="cuda")
    assert not nl.find_motifs(scene().video, 2, device="cpu").warnings


def test_a_worker_fits_and_tests_on_its_own_card(monkeypatch, tmp_path):
    tried = []
    pretend(monkeypatch, 2)
    monkeypatch.setattr(devices, "_fault", lambda name: tried.append(name))
    monkeypatch.setattr(devices, "_SMALL_JOB", 0)
    monkeypatch.setenv("OMP_NUM_THREADS", threads := str(torch.get_num_threads()))
    np.save(tmp_path / "a.npy", scene().video[:600])
    job = Job(str(tmp_path / "a.npy"), combinations({}), tmp_path, {}, None, 19, True, int(threads))
    (outcome,) = copy_context().run(run_job, job, 1)
    assert (outcome.status, len(outcome.verdicts)) == ("done", 3)
    assert set(tried) == {"cuda:1"}


@pytest.mark.slow
def test_local_workers_start_from_different_cards(tmp_path):
    """Each worker says which card it tried first, as it refuses the fit."""

    def list_two_cards():
        import torch

        torch.cuda.is_available, torch.cuda.device_count = lambda: True, lambda: 2

    np.save(tmp_path / "a.npy", scene().video[:100])
    fits = combinations({"device": "cuda"})
    job = Job(str(tmp_path / "a.npy"), fits, tmp_path, {}, None, 19, False, 1)
    with dask_client(2, None) as client:
        workers = client.run(list_two_cards)
        futures = [client.submit(batch._work, job, workers=[w], pure=False) for w in workers]
        errors = [outcomes[0].error for outcomes in client.gather(futures)]
    assert sorted(error.split("'")[1] for error in errors) == ["cuda:0", "cuda:1"]


@pytest.mark.parametrize(("precision", "allowed"), [("float32", False), ("auto", True)])
def test_float32_turns_tf32_off_while_it_runs(request, precision, allowed):
    switches, seen = (torch.backends.cudnn, torch.backends.cuda.matmul), set()
    for switch in switches:
        request.addfinalizer(partial(setattr, switch, "allow_tf32", switch.allow_tf32))
        switch.allow_tf32 = True

    def watch(progress):
        if progress.stage in ("Training", "Finding events"):
            seen.update(switch.allow_tf32 for switch in switches)

    brief = {"engine": "paper", "steps": 1, "window": 40, "precision": precision}
    nl.find_motifs(scene().video[:70, :30, :30], 1, monitor=nl.Monitor(watch), **brief)
    assert seen == {allowed}
    assert all(switch.allow_tf32 for switch in switches)
