"""Fits the weights of cells/detection/classify.py, and tries them on recordings left out in turn.

It needs the real recordings and ../shared/scenes, and uses only seeds that are meant for tuning.
"""

import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from common import each, has_shared_scenes, header, options, row, shared_scenes
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

import napari_lemonade as nl
from napari_lemonade.cells.detection import classify
from napari_lemonade.simulate import simulate

REAL = ("gratings", "cortex", "endoscope")
OURS: dict[str, dict[str, Any]] = {
    "photons": {"photons": 0.6},
    "dendrites": {"dendrites": True},
    "rim": {"n_cells": 50, "motion": 2, "faults": ["lens_edge"]},
    "stripes": {"faults": ["stripes"]},
    "vessel": {},
}
SCENES = (*REAL, "two-photon", "dim", "one-photon", "tectum_spots", "assemblies", *OURS)


def recording(name: str, recordings: Path) -> tuple[Any, np.ndarray]:
    """A video, and the centres of its somata."""
    tissue, activity = shared_scenes("tissue"), shared_scenes("activity")
    if name in REAL:
        return recordings / f"{name}.tif", np.load(recordings / f"{name}_cells.npz")["centres"]
    if name in tissue.OPTICS:
        made = tissue.laps(1, **tissue.OPTICS[name])[0]
        return made.video, made.centres
    if name in OURS:
        scene = simulate(1, spurious=0.5, camera=True, shape=(96, 96), **OURS[name])
        video, cells = scene.video, scene.footprints
    elif name == "assemblies":
        video, cells = activity.paint(activity.assemblies(1, 2000, boost=4), 1, snr=10)
    else:
        video, cells = activity.paint(activity.load(name), 1)
    if name == "vessel":
        noise = np.random.default_rng(1).standard_normal((2, *video.shape), np.float32)
        haze, flow = map(ndimage.gaussian_filter, noise, ((4, 14, 14), (2, 2.5, 2.5)))
        vessel = np.exp(-(((np.arange(96) - 40) / 4) ** 4))
        video = video * (1 + 0.1 * haze / haze.std() + vessel * (0.1 * flow / flow.std() - 0.2))
    return video, np.array([ndimage.center_of_mass(cell) for cell in cells])


def examples(name: str, recordings: Path) -> tuple[np.ndarray, np.ndarray, int]:
    """The measures of the components that look like somata, which are cells, and the true count."""
    video, centres = recording(name, recordings)
    with patch.object(classify, "measures", wraps=classify.measures) as spy:
        nl.find_motifs(video, 1, 10, steps=0)
    _, shapes, radius, *_ = given = spy.call_args.args
    somata = shapes.are_somata(radius)
    distance = np.linalg.norm(centres[:, None] - shapes.centres[somata], axis=2)
    pairs = linear_sum_assignment(np.where(distance <= 3, distance, 1e6))
    cells = np.isin(np.arange(somata.sum()), pairs[1][distance[pairs] <= 3])
    values = classify.measures(*given)
    return np.column_stack([values[key][somata] for key in classify.WEIGHTS]), cells, len(centres)


def fit(found: dict[str, tuple[np.ndarray, np.ndarray, int]]) -> np.ndarray:
    """Each scene counts about the same, and a real one four times as much."""
    from sklearn.linear_model import LogisticRegression

    values, cells, _ = zip(*found.values(), strict=True)
    worth = [(400 if n in REAL else 100) / max(60, len(c)) for n, (_, c, _) in found.items()]
    model = LogisticRegression(C=3, fit_intercept=False, max_iter=1000)
    weights = np.repeat(worth, [len(c) for c in cells])
    return model.fit(np.vstack(values), np.concatenate(cells), weights).coef_[0]


if __name__ == "__main__":
    args = options(__doc__, scenes=1)
    if not has_shared_scenes():
        sys.exit()
    tasks = [(name, args.recordings) for name in SCENES]
    found = dict(zip(SCENES, each(examples, tasks, args.jobs), strict=True))
    print(dict(zip(classify.WEIGHTS, fit(found).round(1).tolist(), strict=True)))
    header("Scene", "Precision", "F1", "Precision, if left out", "F1, if left out")
    for name, (values, cells, count) in found.items():
        figures = []
        for weights in (fit(found), fit({n: f for n, f in found.items() if n != name})):
            kept = values @ weights > 0
            figures += [cells[kept].mean(), 2 * cells[kept].sum() / (kept.sum() + count)]
        row(name, *figures)
