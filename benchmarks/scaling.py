"""Time and memory of fits from TIFFs on disk. Needs Linux, and 10 GB in the temporary folder."""

import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import torch
from common import header, in_new_process, options, peak_memory, row, seconds

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.simulate import simulate


def fit(path: str) -> None:
    nl.find_motifs(simulate(n_frames=200, shape=(32, 32)).video)  # imports and first calls
    results = []
    elapsed = seconds(lambda: results.append(nl.find_motifs(path)))
    print(elapsed, peak_memory(), seconds(nl.assess, results[0], path))
    results[0].save(f"{path}.lemonade")


class Stopwatch(torch.overrides.TorchFunctionMode):
    """Adds up the time that this thread spends in PyTorch's operations."""

    seconds = 0.0

    def __torch_function__(self, func: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        began = time.perf_counter()
        try:
            return func(*args, **(kwargs or {}))
        finally:
            self.seconds += time.perf_counter() - began


def device_share(path: str) -> None:
    """The share of a fit that a GPU would take over. All work must be in one thread."""
    os.environ["OMP_NUM_THREADS"] = "1"
    nl.find_motifs(simulate(n_frames=200, shape=(32, 32)).video)
    with Stopwatch() as stopwatch:
        elapsed = seconds(nl.find_motifs, path)
    print(stopwatch.seconds / elapsed)


def read_and_average(path: Path) -> np.ndarray:
    data = nl.open_video(path).data
    return sum(
        data[t : t + 32].sum(axis=0, dtype=np.float32) for t in range(0, len(data), 32)
    ) / len(data)


def write_part(path: Path, first: int, step: int, seed: int, kind: dict[str, Any]) -> None:
    frames, file = simulate(seed, **kind).frames, tifffile.memmap(path)
    for t in range(first, len(file), step):
        file[t] = frames[t]


def measure(seed: int, n_frames: int, side: int, motion: float = 0) -> tuple[float, ...]:
    kind = {"n_frames": n_frames, "shape": (side, side), "spurious": 0.5, "camera": True}
    kind["motion"], jobs = motion, os.cpu_count() or 1
    scene = simulate(seed, **kind)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "video.tif"
        tifffile.imwrite(path, shape=scene.frames.shape, dtype=np.uint16, bigtiff=True)
        with multiprocessing.get_context("spawn").Pool(jobs) as pool:
            pool.starmap(write_part, [(path, n, jobs, seed, kind) for n in range(jobs)])
        reading = min(seconds(read_and_average, path) for _ in range(2))
        elapsed, memory, testing = in_new_process(__file__, path)
        share = f"{in_new_process(__file__, '--share', path)[0]:.0%}" if motion else ""
        f1 = event_f1(nl.load_result(f"{path}.lemonade").events(), scene.onsets)
    figures = (f"{elapsed:.1f}", f"{elapsed / reading:.1f}", f"{memory:.2f}", f1, f"{testing:.1f}")
    row(
        f"{n_frames} x {side} x {side}" + f", moving {motion} px" * bool(motion),
        len(scene.footprints),
        *figures,
        share,
    )
    return elapsed, memory, testing


if __name__ == "__main__":
    if "--child" in sys.argv:
        sys.exit((device_share if "--share" in sys.argv else fit)(sys.argv[-1]))
    args = options(__doc__, scenes=1, parts=("length", "large", "moving"))
    header(
        "Video",
        "Cells",
        "Seconds",
        "Over reading and averaging",
        "Peak GB",
        "Event F1",
        "Test, s",
        "In device code",
    )
    if "large" in args.only:
        measure(args.first_seed, 18000, 512)
    if "moving" in args.only:
        measure(args.first_seed, 18000, 512, motion=2)
    if "length" in args.only:
        sizes = ((1800, 128), (18000, 128), (1800, 405))
        small, *others = (np.array(measure(args.first_seed, *size)) for size in sizes)
        for what, large in zip(("frames", "cells"), others, strict=True):
            ratios = "{:.1f}x the fit, {:.2f}x the memory, {:.1f}x the test".format(*large / small)
            print(f"\nTen times the {what}: {ratios}.")
