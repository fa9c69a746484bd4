"""What training gains, events that vary in speed, and motif_length="auto"."""

from typing import Any

import numpy as np
from common import each, header, options, row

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
LENGTHS = (12, 24, 31, 50, 70, 100)


def by_steps(seed: int, kind: dict[str, Any]) -> list[float]:
    scene = simulate(seed, **kind)
    fits = [nl.find_motifs(scene.video, len(scene.onsets), steps=n) for n in (0, None, 5000)]
    return [*(event_f1(fit.events(), scene.onsets) for fit in fits), len(fits[2].losses)]


def speeds(seed: int) -> tuple[float, float, float, bool]:
    scene = simulate(seed, **SPEEDS)
    rigid, fit = (nl.find_motifs(scene.video, max_stretch=most) for most in (1, "auto"))
    pairs = paired_stretches(fit.events(), fit.stretches(), scene.onsets, scene.stretches or [])
    with np.errstate(all="ignore"):  # A motif that stayed rigid counts as 0.
        r = np.mean([np.nan_to_num(np.corrcoef(*p)[0, 1]) if len(p[0]) > 1 else 0 for p in pairs])
    right = nl.find_motifs(scene.video, "auto").n_motifs == len(scene.onsets)
    return event_f1(rigid.events(), scene.onsets), event_f1(fit.events(), scene.onsets), r, right


def by_length(seed: int, span: int) -> list[float]:
    scene = simulate(seed, spurious=0.5, motif_length=span + 1, span=span)
    fits = [nl.find_motifs(scene.video, 3, length) for length in ("auto", *LENGTHS)]
    return [fits[0].motif_length, *(event_f1(fit.events(), scene.onsets, 100) for fit in fits)]


def surplus(seed: int) -> list[bool]:
    fit = nl.find_motifs(simulate(seed, spurious=0.5).video, 5)
    return [not len(starts) for starts in fit.events()[3:]]


if __name__ == "__main__":
    args = options(__doc__, scenes=10, parts=("steps", "speeds", "length"))
    if "steps" in args.only:
        header("Scene", "Untrained", "Default", "`steps=5000`", "Most steps taken")
        for name, kind in SCENES.items():
            found = np.array(each(by_steps, [(seed, kind) for seed in args.seeds], args.jobs))
            row(name, *found[:, :3].mean(axis=0), int(found[:, 3].max()))
        empty = np.array(each(surplus, [(seed,) for seed in args.seeds], args.jobs))
        print(f"\nWith M=5 for three motifs, {empty.sum()} of {empty.size} surplus ones are empty.")
    if "speeds" in args.only:
        found = np.array(each(speeds, [(seed,) for seed in args.seeds], args.jobs))
        header("F1, `max_stretch=1`", "F1", "Correlation of the stretches", '`"auto"` counts right')
        row(*found[:, :3].mean(axis=0), f"{found[:, 3].sum():.0f} of {len(found)}")
    if "length" in args.only:
        header("True span", "F chosen", "Event F1", "Best fixed F", "Its event F1")
        for span in SPANS:
            found = np.array(each(by_length, [(s, span) for s in args.seeds[::2]], args.jobs))
            fixed = found[:, 2:].mean(axis=0)
            chosen = f"{found[:, 0].min():.0f} to {found[:, 0].max():.0f}"
            row(span, chosen, found[:, 1].mean(), LENGTHS[fixed.argmax()], fixed.max())
