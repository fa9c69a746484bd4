"""What the benchmarks share: seeds, baselines, worker processes and tables."""

import argparse
import atexit
import multiprocessing
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import cell_traces, similarity_and_coverage
from napari_lemonade.simulate import Scene

FIRST_SEED = 1000  # The defaults were tuned on seeds below 100.
RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "data" / "recordings"
SCENES = RECORDINGS.parents[1] / "scenes"

warnings.simplefilter("ignore", nl.LemonadeWarning)


def options(about: str | None, scenes: int, parts: Sequence[str] = ()) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--scenes", type=int, default=scenes, help="per row")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count(), help="single-threaded processes"
    )
    parser.add_argument("--recordings", type=Path, default=RECORDINGS, help="folder of real videos")
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    args.seeds = range(args.first_seed, args.first_seed + args.scenes)
    return args


def each(work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], jobs: int) -> list[Any]:
    """`work` on each task, in single-threaded processes."""
    return _pool(jobs).starmap(work, tasks, chunksize=1)


@cache
def _pool(jobs: int) -> Any:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    pool = multiprocessing.get_context("spawn").Pool(jobs)
    atexit.register(pool.terminate)
    return pool


def run(video: Any) -> nl.Result:
    """As the Run button does: M and F on auto, and only the motifs that are believed."""
    return nl.find_motifs(video, "auto", "auto")


def least_p(video: Any) -> float:
    """The least p-value that Run believes, or 1."""
    return float(np.min(run(video).p_values, initial=1))


def has_shared_scenes() -> bool:
    if not SCENES.is_dir():
        print(f"Skipped: there is no {SCENES}.")
    return SCENES.is_dir()


def shared_scenes(name: str) -> Any:
    sys.path.append(str(SCENES))
    return import_module(name)


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def seconds(work: Callable[..., Any], *args: Any, **kwargs: Any) -> float:
    began = time.perf_counter()
    work(*args, **kwargs)
    return time.perf_counter() - began


def in_new_process(script: str, *args: object) -> list[float]:
    """The numbers that `script` prints when run with ``--child``."""
    command = [sys.executable, script, "--child", *map(str, args)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def peak_memory() -> float:
    """This process's most resident memory so far, in GB. Linux only."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def scores(result: nl.Result, scene: Scene) -> tuple[float, float]:
    """Similarity and coverage. True footprints are binned as the video was."""
    found = cell_traces(result.motifs, result.grid.shrink(scene.footprints))
    return similarity_and_coverage(found, scene.motifs)


def true_cell_traces(scene: Scene) -> np.ndarray:
    """(N, T) traces, unmixed from the video with the true footprints."""
    return cell_traces(scene.video[None], scene.footprints)[0]


def oracle(scene: Scene, traces: np.ndarray) -> np.ndarray:
    """(M, N, F) rectified regression of `traces` on the true onsets and a constant."""
    n_motifs, n_cells, length = scene.motifs.shape
    design = np.zeros((traces.shape[1], n_motifs, length))
    for m, onsets in enumerate(scene.onsets):
        design[onsets[:, None] + np.arange(length), m, np.arange(length)] = 1
    design = np.column_stack([design.reshape(len(design), -1), np.ones(len(design))])
    fit = np.linalg.lstsq(design, traces.T)[0][:-1]
    return fit.reshape(n_motifs, length, n_cells).transpose(0, 2, 1).clip(0)


def run_seqnmf(
    traces: np.ndarray, k: int = 3, length: int = 31, penalty: float = 0.001, iterations: int = 100
) -> Any:
    """(K, N, L) patterns and (K, T) loadings from PyPI's seqnmf."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from seqnmf import seqnmf

        np.random.seed(0)  # noqa: NPY002  # seqnmf draws from the global generator
        patterns, loadings, *_ = seqnmf(
            traces.clip(0), K=k, L=length, Lambda=penalty, max_iter=iterations
        )
    return np.nan_to_num(patterns.transpose(1, 0, 2)), np.nan_to_num(loadings)
