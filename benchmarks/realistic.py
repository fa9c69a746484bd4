"""Event F1 under the faults of real recordings, and of motifs planted in real recordings."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from common import each, header, options, row

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.simulate import plant_motifs, simulate

SIMULATED: dict[str, dict[str, Any]] = {
    "Camera counts": {"camera": True},
    "Camera counts, 10% flicker": {"camera": True, "flicker": 0.1},
    "Three flashes": {"flashes": 3},
    "Jitter 1.5 frames, 20% dropout": {"jitter": 1.5, "dropout": 0.2},
    "300 cells at 256 x 256, 90% spurious": {"n_cells": 300, "shape": (256, 256), "spurious": 0.9},
}
FAINT = {"radius": (2.0, 4.0), "most_spikes": 1}
PLANTED = [
    ("mouse_two_photon.tif", 2, {}),
    ("mouse_two_photon.tif", 2, FAINT),
    ("miniscope.tif", 8, {}),
    ("miniscope.tif", 8, FAINT),
    *(("miniscope.tif", gain, {}) for gain in (4, 3, 2.5, 2, 1.5)),
]


def simulated(seed: int, faults: dict[str, Any]) -> tuple[float, bool]:
    scene = simulate(seed, **({"spurious": 0.5} | faults))
    result = nl.find_motifs(scene.video)
    return event_f1(result.events(), scene.onsets), result.motion is not None


def planted(seed: int, path: Path, gain: float, cells: dict[str, Any]) -> float:
    scene = plant_motifs(tifffile.imread(path), gain, seed, **cells)
    return event_f1(nl.find_motifs(scene.video, 4, 15).events(), scene.onsets, reach=15)


def on_the_beat(seed: int, path: Path) -> tuple[int, int]:
    """Intervals between events that are within 2 frames of a multiple of 20, and all intervals."""
    gaps = np.concatenate([np.diff(e) for e in nl.find_motifs(path, 2, 15, seed=seed).events()])
    return int(np.sum(np.abs((gaps + 10) % 20 - 10) <= 2)), len(gaps)


if __name__ == "__main__":
    args = options(__doc__, scenes=10, parts=("simulated", "real"))
    if "simulated" in args.only:
        header("Scene", "Event F1", "Worst scene", "Taken for moving")
        for name, faults in SIMULATED.items():
            f1, warned = np.transpose(each(simulated, [(s, faults) for s in args.seeds], args.jobs))
            row(name, f1.mean(), f1.min(), f"{warned.sum():.0f} of {len(warned)}")
    if "real" in args.only:
        header("Planted in", "Gain", "Cells", "Event F1", "Worst scene")
        for name, gain, cells in PLANTED:
            tasks = [(seed, args.recordings / name, gain, cells) for seed in args.seeds]
            f1 = np.array(each(planted, tasks, args.jobs))
            row(f"`{name}`", str(gain), "faint" if cells else "standard", f1.mean(), f1.min())
        tasks = [(seed, args.recordings / "zebrafish.tif") for seed in args.seeds]
        on, total = np.sum(each(on_the_beat, tasks, args.jobs), axis=0)
        print(f"\nZebrafish, M=2, F=15: {on} of {total} intervals fall on the 20-frame beat.")
