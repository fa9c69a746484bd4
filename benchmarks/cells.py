"""The somata that are found in real recordings and in simulated tissue, beside suite2p's.

It needs the real recordings and ../shared/scenes. For suite2p's column:
pip install --no-deps suite2p
pip install natsort numba opencv-python-headless scanimage-tiff-reader
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock

import numpy as np
import torch
from common import each, has_shared_scenes, header, options, row, run, shared_scenes
from scipy.stats import skew

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import centre_scores

# For suite2p, which needs them: a soma's diameter in pixels, and the frames that calcium lasts.
REAL = {"gratings": (7, 1), "cortex": (9, 10), "endoscope": (8, 10)}
TISSUE = (10, 5)


def suite2p_f1(video: Any, true: np.ndarray, diameter: int, decay: int) -> float:
    """The best of two thresholds, with and without its classifier, chosen by the answer."""
    if not find_spec("suite2p"):
        return np.nan
    if "cellpose" not in sys.modules:  # Only its anatomical detection would use that.
        parts = ("", ".metrics", ".models", ".utils", ".transforms")
        sys.modules.update({f"cellpose{part}": MagicMock() for part in parts})
    suite2p, video, cpu = import_module("suite2p"), np.asarray(video), torch.device("cpu")
    scores = []
    for threshold in (0.6, 1.0):
        settings = suite2p.default_settings()["detection"] | {"threshold_scaling": threshold}
        given = {"diameter": [diameter] * 2, "tau": decay, "fs": 1, "settings": settings}
        try:
            rois = suite2p.detection_wrapper(video.astype(np.float32), device=cpu, **given)[1]
        except ValueError:  # It found none.
            continue
        cells, neuropil, *_ = suite2p.extraction_wrapper(rois, video.astype(np.float32), device=cpu)
        for roi, value in zip(rois, skew(cells - 0.7 * neuropil, axis=1), strict=True):
            roi["skew"] = value
        accepted = suite2p.classify(rois, suite2p.classification.builtin_classfile)[:, 0] > 0
        somata = [[roi[axis][roi["soma_crop"]].mean() for axis in ("ypix", "xpix")] for roi in rois]
        scores += [centre_scores(np.array(somata)[k], true)[2] for k in (accepted, slice(None))]
    return max(scores, default=0.0)


def of_cells(result: nl.Result, true: np.ndarray) -> tuple[float, ...]:
    centres = shared_scenes("tissue").cell_centres(result)
    return len(true), len(result.cell_table()), *centre_scores(centres, true)


def real(name: str, recordings: Path) -> tuple[float, ...]:
    video = nl.open_video(recordings / f"{name}.tif")
    true = np.load(recordings / f"{name}_cells.npz")["centres"]
    return *of_cells(run(video), true), suite2p_f1(video.data[:], true, *REAL[name])


def simulated(name: str, seed: int, peer: bool) -> tuple[float, ...]:
    scenes = shared_scenes("tissue")
    tissue, session = scenes.laps(seed, **scenes.OPTICS[name])
    result = run(tissue.video)
    theirs = suite2p_f1(tissue.video, tissue.centres, *TISSUE) if peer else np.nan
    return *of_cells(result, tissue.centres), theirs, scenes.trial_f1(result.events(), session)[0]


def assemblies(boost: int, seed: int) -> float:
    scenes = shared_scenes("activity")
    session = scenes.assemblies(seed, boost=boost)
    video, cells = scenes.paint(session, seed, snr=10)
    return scenes.score(run(video), session, cells)


def answers(name: str, recordings: Path) -> list[str]:
    result = run(recordings / f"{name}.tif")
    each_motif = zip(result.verdicts or (), result.lengths, result.events(), strict=True)
    found = [
        f"{verdict} of {length} frames, "
        + (f"at {e.tolist()}" if len(e) < 12 else f"{len(e)} times")
        for verdict, length, e in each_motif
    ]
    return [f"`{name}.tif`", str(len(result.cell_table())), "; ".join(found) or "none"]


if __name__ == "__main__":
    args = options(__doc__, scenes=3, parts=("real", "tissue", "assemblies", "answers"))
    if not has_shared_scenes():
        sys.exit()
    columns = "Known", "Cells of any kind", "Precision", "Recall", "F1", "suite2p's F1"
    if "real" in args.only:
        header("Recording", *columns)
        for name, found in zip(
            REAL, each(real, [(n, args.recordings) for n in REAL], args.jobs), strict=True
        ):
            row(f"`{name}.tif`", *found)
    if "tissue" in args.only:
        header("Tissue", *columns, "Trial F1")
        names = list(shared_scenes("tissue").OPTICS)
        tasks = [(name, seed, seed == args.first_seed) for name in names for seed in args.seeds]
        for name, found in zip(
            names, np.split(np.array(each(simulated, tasks, args.jobs)), 3), strict=True
        ):
            means = np.nanmean(found, axis=0)
            row(name, round(means[0]), round(means[1]), *means[2:])
    if "assemblies" in args.only:
        header("Boost", "Best Match")
        for boost in (6, 4):
            row(boost, np.mean(each(assemblies, [(boost, s) for s in args.seeds], args.jobs)))
    if "answers" in args.only:
        header("Recording", "Cells", "Believed by Run")
        tasks = [(path.stem, args.recordings) for path in sorted(args.recordings.glob("*.tif"))]
        for found in each(answers, tasks, args.jobs):
            row(*found)
