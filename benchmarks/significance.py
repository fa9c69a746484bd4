"""Error rates and power of Run, and of apply_motifs."""

from collections import Counter
from typing import Any

import numpy as np
from common import each, header, least_p, options, row, run

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1, pair_f1
from napari_lemonade.simulate import simulate

MOTIF_FREE: dict[str, dict[str, Any]] = {
    "Independent cells": {},
    "Overlapping cells": {"n_cells": 40, "shape": (72, 72), "overlap": 0.7},
    "One very active cell": {"busy_cell": True},
    "Camera counts, bleaching, neuropil": {"camera": True},
    "Flashes": {"flashes": 3},
    "Flicker": {"flicker": 0.1},
    "Pure noise": {"n_cells": 0},
    "Motion": {"camera": True, "motion": 0.7},
}
TRUE: dict[str, dict[str, Any]] = {
    "Sequences, 0% spurious": {"spurious": 0},
    "Sequences, 50% spurious": {},
    "Sequences, 80% spurious": {"spurious": 0.8},
    "Sequences, 90% spurious": {"spurious": 0.9},
    "Each spike fails half of the time": {"dropout": 0.5},
    "One sequence": {"n_motifs": 1},
    "Five sequences": {"n_motifs": 5},
    "Synchronous, decay 200 to 800 ms": {"synchronous": True, "decay_spread": 2},
}


def null(seed: int, kind: dict[str, Any]) -> float:
    return least_p(simulate(seed, spurious=0.5, n_motifs=0, **kind).video)


def judge(seed: int, kind: dict[str, Any]) -> tuple[list[str], int]:
    """Run's verdict on each true motif, or "missed", and the number of motifs that it believes."""
    scene = simulate(seed, **({"spurious": 0.5} | kind))
    result, matched = run(scene.video), []
    for onsets in scene.onsets:
        f1 = [pair_f1(events, onsets, 31) for events in result.events()]
        matched.append(result.verdicts[np.argmax(f1)] if max(f1, default=0) >= 0.7 else "missed")
    return matched, result.n_motifs


def replay(seed: int) -> tuple[float, int]:
    scene = simulate(seed, n_frames=3600, spurious=0.5)
    learnt = nl.find_motifs(scene.video[:1800])
    later = [onsets[onsets >= 1800] - 1800 for onsets in scene.onsets]
    absent = nl.apply_motifs(learnt, simulate(seed, n_motifs=0, spurious=0.5).video)
    found = nl.apply_motifs(learnt, scene.video[1800:])
    return event_f1(found.events(), later), max(map(len, absent.events()))


if __name__ == "__main__":
    args = options(__doc__, scenes=20, parts=("null", "true", "replay"))
    if "null" in args.only:
        header("Motif-free scene", "Scenes", "Any believed", "At p ≤ 0.01")
        for k, (name, kind) in enumerate(MOTIF_FREE.items()):
            p = np.array(each(null, [(seed + 100 * k, kind) for seed in args.seeds], args.jobs))
            row(name, len(p), np.sum(p <= 0.05), np.sum(p <= 0.01))
    if "true" in args.only:
        kinds = "sequence", "synchronous", "missed"
        header("True motifs", "Motifs", *kinds, "Scenes with the right count")
        for name, kind in TRUE.items():
            found = each(judge, [(seed, kind) for seed in args.seeds], args.jobs)
            counts = Counter(verdict for matched, _ in found for verdict in matched)
            right = sum(len(matched) == count for matched, count in found)
            row(name, counts.total(), *(counts[k] for k in kinds), f"{right} of {len(found)}")
    if "replay" in args.only:
        f1, most = np.transpose(each(replay, [(seed,) for seed in args.seeds], args.jobs))
        header("Scenes", "F1 in the other half", "Worst scene", "Most events of an absent motif")
        row(len(f1), f1.mean(), f1.min(), int(most.max()))
