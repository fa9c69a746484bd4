"""Error rates of the verdicts, of n_motifs="auto", and of apply_motifs."""

from collections import Counter
from typing import Any

import numpy as np
from common import each, header, options, row

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1, pair_f1
from napari_lemonade.result.parts import BELIEVED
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


def judge(seed: int, scene_options: dict[str, Any]) -> tuple[list[str], list[str], float]:
    """All verdicts, those that match each true motif ("missed" if none does), and the least p."""
    scene = simulate(seed, **({"spurious": 0.5} | scene_options))
    result = nl.assess(nl.find_motifs(scene.video), scene.video)
    matched = []
    for onsets in scene.onsets:
        f1 = [pair_f1(events, onsets, 31) for events in result.events()]
        matched.append(result.verdicts[np.argmax(f1)] if max(f1) >= 0.7 else "missed")
    return result.verdicts, matched, min(result.p_values)


def count(seed: int, n_motifs: int) -> int:
    return nl.find_motifs(simulate(seed, n_motifs=n_motifs, spurious=0.5).video, "auto").n_motifs


def replay(seed: int) -> tuple[float, int]:
    scene = simulate(seed, n_frames=3600, spurious=0.5)
    learnt = nl.find_motifs(scene.video[:1800])
    later = [onsets[onsets >= 1800] - 1800 for onsets in scene.onsets]
    absent = nl.apply_motifs(learnt, simulate(seed, n_motifs=0, spurious=0.5).video)
    found = nl.apply_motifs(learnt, scene.video[1800:])
    return event_f1(found.events(), later), max(map(len, absent.events()))


def tally(name: str, scene_options: dict[str, Any], seeds: range, jobs: int) -> None:
    judged = each(judge, [(seed, scene_options) for seed in seeds], jobs)
    counts = Counter(verdict for _, matched, _ in judged for verdict in matched)
    kinds = ("sequence", "synchronous", "copy", "artefact", "chance", "missed")
    row(name, counts.total(), *(counts[kind] for kind in kinds))


if __name__ == "__main__":
    args = options(__doc__, scenes=20, parts=("null", "true", "auto", "replay"))
    if "null" in args.only:
        header("Motif-free scene", "Scenes", "Any believed", "Least p ≤ 0.05", "≤ 0.01")
        for k, (name, kind) in enumerate(MOTIF_FREE.items()):
            tasks = [(seed + 100 * k, kind | {"n_motifs": 0}) for seed in args.seeds]
            judged = each(judge, tasks, args.jobs)
            believed = sum(any(v in BELIEVED for v in found) for found, *_ in judged)
            p = np.array([least for *_, least in judged])
            row(name, len(judged), believed, np.sum(p <= 0.05), np.sum(p <= 0.01))
    if "true" in args.only:
        header(
            "True motifs",
            "Motifs",
            "sequence",
            "synchronous",
            "copy",
            "artefact",
            "chance",
            "Missed",
        )
        for spurious in (0, 0.5, 0.8):
            tally(
                f"Sequences, {spurious:.0%} spurious", {"spurious": spurious}, args.seeds, args.jobs
            )
        for name, spread in (("Synchronous", 1), ("Synchronous, decay 200 to 800 ms", 2)):
            tally(name, {"synchronous": True, "decay_spread": spread}, args.seeds, args.jobs)
    if "auto" in args.only:
        header("True count", "Scenes", "Exact", "Too few", "Too many")
        for n in range(6):
            found = np.array(each(count, [(s + 100 * n, n) for s in args.seeds[::2]], args.jobs))
            row(n, len(found), np.sum(found == n), np.sum(found < n), np.sum(found > n))
    if "replay" in args.only:
        f1, most = np.transpose(each(replay, [(seed,) for seed in args.seeds], args.jobs))
        header("Scenes", "F1 in the other half", "Worst scene", "Most events of an absent motif")
        row(len(f1), f1.mean(), f1.min(), int(most.max()))
