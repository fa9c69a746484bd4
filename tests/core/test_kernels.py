"""Every operation that a job takes has a kernel for CUDA and for MPS, by PyTorch's own table."""

from functools import cache
from importlib.resources import files

import numpy as np
import pytest
import torch
import yaml
from scenes import scene
from scipy import ndimage
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import napari_lemonade as nl
from napari_lemonade.cells import cache as cache_of_videos

GPUS = ("CUDA", "MPS")


@cache
def table():
    text = (files("torchgen") / "packaged/ATen/native/native_functions.yaml").read_text("utf-8")
    entries = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return {entry["func"].partition("(")[0]: entry for entry in entries}


def has_kernel(name, gpu):
    entry = table()[name]
    keys = {key.strip() for keys in entry.get("dispatch", ()) for key in keys.split(",")}
    if gpu in keys:
        return True
    if delegate := entry.get("structured_delegate"):
        return has_kernel(delegate, gpu)
    if "ufunc_inner_loop" in entry:
        return gpu == "CUDA"
    if keys and not any(key.startswith("Composite") for key in keys):
        return False
    # What is written once for all devices, as the factories are, hands on to its `out` form.
    out = f"{name.partition('.')[0]}.out"
    return name == out or out not in table() or has_kernel(out, gpu)


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names, self.empty_products, self.doubles = set(), set(), set()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        name = func.name().removeprefix("aten::")
        self.names.add(name)
        self.doubles |= {
            name for each in tree_leaves(args) if getattr(each, "dtype", 0) == torch.float64
        }
        empty = any(torch.is_tensor(each) and not each.numel() for each in tree_leaves(args))
        if empty and name in ("dot", "mv", "mm", "bmm", "addmm", "addmv"):
            self.empty_products.add(name)  # These crash MPS in PyTorch 2.8.
        return func(*args, **(kwargs or {}))

    def lacking(self, gpu):
        return sorted(name for name in self.names if not has_kernel(name, gpu))


def test_a_missing_kernel_and_an_empty_product_are_noticed():
    with Recorder() as recorder:
        torch.linalg.eigvals(torch.eye(2))
        torch.logspace(0, 1, 3)
        torch.ones(0) @ torch.ones(0)
    assert "logspace" in recorder.lacking("MPS")
    assert recorder.lacking("CUDA") == []
    assert recorder.empty_products == {"dot"}


def fast():
    video = scene(max_stretch=2, bursts=6).video
    result = nl.find_motifs(video, "auto", "auto")
    nl.apply_motifs(result, video, max_stretch=8)
    nl.assess(result.with_threshold(0.99), video)
    weak = scene(dropout=0.6).video
    assert "afresh" in str(nl.assess(nl.find_motifs(weak, 3), weak).assessments)
    absent = scene(n_motifs=0).video
    nl.assess(nl.apply_motifs(result, absent), absent)
    nl.assess(nl.find_motifs(absent, 2), absent)


def moving():
    """With every correction: some frames turn, and a spot stays."""
    video = scene(camera=True, motion=2.0, n_frames=200).video.astype("f4")
    video[150:] = ndimage.rotate(video[150:], 10, (1, 2), False, order=1, mode="reflect")
    video[:, :6, :9], video[7, 20, 20] = 0, np.nan
    video[:, 30:33, 40:43] += 900
    video[:, 1::2] = np.roll(video[:, 1::2], 2, axis=2)
    motion = nl.find_motifs(video, 1, 5, register="patches").motion
    assert all(
        part.any() for part in (motion.angles, motion.fixed, motion.hidden, motion.line_offsets)
    )
    nl.find_motifs(video, 1, 5, register="rigid", spatial_bin=2, temporal_bin=2)


def paper():
    video = scene().video[:200, :30, :30]
    for frugal in (False, True):
        result = nl.find_motifs(video, 2, 8, engine="paper", steps=2, window=40, low_memory=frugal)
    nl.assess(result, video)
    nl.apply_motifs(result, video)


@pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")
@pytest.mark.parametrize("job", [fast, moving, paper])
def test_each_operation_has_a_kernel_on_each_gpu(job, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # The recorder sees only its own thread.
    cache_of_videos.forget()
    with Recorder() as recorder:
        job()
    assert len(recorder.names) > 50
    assert {gpu: recorder.lacking(gpu) for gpu in GPUS} == {gpu: [] for gpu in GPUS}
    assert not recorder.empty_products
    assert job is not moving or not recorder.doubles  # MPS has no float64.
