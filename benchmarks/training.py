"""Hard scenes, events that vary in speed, and the lengths that Run finds."""

from typing import Any

import numpy as np
from common import each, header, options, row, run

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1, paired_stretches
from napari_lemonade.simulate import simulate

SPEEDS = {"spurious": 0.5, "max_stretch": 2}
SCENES: dict[str, dict[str, Any]] = {
    "Standard, 50% spurious": {"spurious": 0.5},
    "90% spurious": {"spurious": 0.9},
    "Each spike fails half of the time": {"spurious": 0.5, "dropout": 0.5},
    "Jitter 2.5 frames": {"spurious": 0.5, "jitter": 2.5},
    "Speeds from 0.5 to 2": SPEEDS,
    "Five synchronous, overlapping": {"spurious": 0.5, "synchronous": True, "n_motifs": 5},
}
SPANS = (8, 20, 45, 90)


def by_scene(seed: int, kind: dict[str, Any]) -> list[float]:
    scene = simulate(seed, **kind)
    fits = nl.find_motifs(scene.video, len(scene.onsets)), run(scene.video)
    return [event_f1(fit.events(), scene.onsets) for fit in fits]


def speeds(seed: int) -> tuple[float, float, float]:
    scene = simulate(seed, **SPEEDS)
    rigid, fit = nl.find_motifs(scene.video, max_stretch=1), run(scene.video)
    pairs = paired_stretches(fit.events(), fit.stretches(), scene.onsets, scene.stretches or [])
    with np.errstate(all="ignore"):  # A motif that stayed rigid counts as 0.
        r = np.mean([np.nan_to_num(np.corrcoef(*p)[0, 1]) if len(p[0]) > 1 else 0 for p in pairs])
    return event_f1(rigid.events(), scene.onsets), event_f1(fit.events(), scene.onsets), r


def by_length(seed: int, span: int) -> tuple[float, float]:
    scene = simulate(seed, spurious=0.5, motif_length=span + 1, span=span)
    result = run(scene.video)
    return float(np.median(result.lengths)), event_f1(result.events(), scene.onsets, 100)


if __name__ == "__main__":
    args = options(__doc__, scenes=10, parts=("scenes", "speeds", "length"))
    if "scenes" in args.only:
        header("Scene", "With the true M, and F = 31", "Run")
        for name, kind in SCENES.items():
            row(name, *np.mean(each(by_scene, [(s, kind) for s in args.seeds], args.jobs), axis=0))
    if "speeds" in args.only:
        header("F1, `max_stretch=1`", "F1 of Run", "Correlation of the stretches")
        row(*np.mean(each(speeds, [(seed,) for seed in args.seeds], args.jobs), axis=0))
    if "length" in args.only:
        header("Spikes fall within", "Median length found", "Event F1 of Run")
        for span in SPANS:
            found = np.array(each(by_length, [(s, span) for s in args.seeds[::2]], args.jobs))
            row(span, f"{np.median(found[:, 0]):.0f}", found[:, 1].mean())
