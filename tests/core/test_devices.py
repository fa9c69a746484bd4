"""Choosing a device. A GPU that PyTorch is made to list, but that is not there, really fails."""

from functools import partial

import numpy as np
import pytest
import torch
from scenes import assert_same, fitted, scene

import napari_lemonade as nl
from napari_lemonade.batch import run as batch
from napari_lemonade.batch.cluster import dask_client
from napari_lemonade.batch.jobs import Job, combinations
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
        if progress.stage in ("Training", "Encoding the video"):
            seen.update(switch.allow_tf32 for switch in switches)

    brief = {"engine": "paper", "steps": 1, "window": 40, "precision": precision}
    nl.find_motifs(scene().video[:70, :30, :30], 1, monitor=nl.Monitor(watch), **brief)
    assert seen == {allowed}
    assert all(switch.allow_tf32 for switch in switches)
