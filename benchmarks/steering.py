"""Search by example and corrections: accuracy, error rate, power and speed."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from common import each, has_shared_scenes, header, options, row, run, seconds, shared_scenes
from significance import MOTIF_FREE

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import pair_f1
from napari_lemonade.result.events import find_events
from napari_lemonade.simulate import simulate

SHIFTED = ("ca1_laps", "v1_two_gratings", "tectum_assemblies")
STRETCHES, FRAMES, ADDED = 3, 30, 5  # tried in each scene, their length, and events added to each


@cache
def painted(name: str, seed: int) -> tuple[Any, np.ndarray]:
    scenes = shared_scenes("activity")
    return (session := scenes.load(name)), scenes.paint(session, seed)[0]


def from_laps(seed: int, direction: int) -> list[tuple[float, bool]]:
    session, video = painted("ca1_laps", seed)
    own = replace(session, trials=session.trials[session.trials[:, 2] == direction])
    results = (nl.find_repeats(video, [lap[:2]]) for lap in own.trials)
    score = shared_scenes("activity").trial_f1
    return [(score(r.events(), own)[0], r.assessments[0].believed) for r in results]


def wishful(kind: str, seed: int) -> list[tuple[bool, ...]]:
    """Whether it is believed: from a busy stretch, with events added, and at a low threshold."""
    if kind in SHIFTED:
        rng, traces = np.random.default_rng(seed), shared_scenes("activity").load(kind).traces
        video = nl.open_cells(np.transpose([np.roll(t, rng.integers(len(t))) for t in traces.T]))
    else:
        video = simulate(seed, spurious=0.5, n_motifs=0, **MOTIF_FREE[kind]).video
    spikes = nl.find_motifs(video, 1, steps=0).activity.spikes.sum(axis=1)
    busy, found = np.convolve(spikes, np.ones(FRAMES), "valid"), []
    starts = find_events(busy, 0, 4 * FRAMES)
    for start in starts[np.argsort(-busy[starts])[:STRETCHES]]:
        result = added = nl.find_repeats(video, [(start, start + FRAMES)])
        misses = np.setdiff1d(result.events(0)[0], result.events()[0])
        for frame in misses[np.argsort(-result.activations[0, misses])[:ADDED]]:
            added = added.with_event(0, frame)
        tried = result, nl.refit(added, video), nl.refit(result.with_threshold(0.1), video)
        found.append(tuple(r.assessments[0].believed for r in tried))
    return found


def power(seed: int, spurious: float) -> list[bool]:
    scene = simulate(seed, spurious=spurious)
    results = [nl.find_repeats(scene.video, [(at[1], at[1] + 31)]) for at in scene.onsets]
    return [
        r.assessments[0].believed and pair_f1(r.events()[0], at, 31) >= 0.7
        for r, at in zip(results, scene.onsets, strict=True)
    ]


def speed(seed: int) -> None:
    session, video = painted("ca1_track", seed)
    run(video[:600])  # Imports and first calls are not timed.
    results: list[nl.Result] = []
    whole = seconds(lambda: results.append(run(video)))
    result, events = results[0], results[0].events()[0]
    gap = int(events[np.diff(events).argmax()] + np.diff(events).max() // 2)
    actions = {
        "Find repeats": lambda: nl.find_repeats(video, [session.trials[5, :2]]),
        "Find repeats, beside the run's motifs": lambda: nl.find_repeats(
            video, [session.trials[6, :2]], add_to=result
        ),
        "Add an event, and refit": lambda: nl.refit(result.with_event(0, gap), video),
        "Delete an event, and refit": lambda: nl.refit(result.without_event(0, events[3]), video),
        "Leave out a cell, and refit": lambda: nl.refit(
            result.without_cell(result.members().cell[5]), video
        ),
        "Merge two motifs, and refit": lambda: nl.refit(result.merged(0, 2), video),
        "Another ã": lambda: nl.reweigh(result, 0.001),
    }
    header(f"On `ca1_track`, where Run takes {whole:.0f} s", "Share of a Run")
    for name, action in actions.items():
        row(name, f"{seconds(action) / whole:.3f}")


if __name__ == "__main__":
    args = options(__doc__, scenes=4, parts=("speed", "laps", "nulls", "power"))
    shared = has_shared_scenes()
    if shared and "speed" in args.only:
        speed(args.first_seed)
    if shared and "laps" in args.only:
        header("Direction", "Laps tried", "Trial F1 ≥ 0.9", "Median F1", "Believed")
        for n, laps in enumerate(
            each(from_laps, [(args.first_seed, d) for d in (0, 1)], args.jobs)
        ):
            f1, believed = np.transpose(laps)
            row(n, len(f1), np.sum(f1 >= 0.9), f"{np.median(f1):.2f}", int(believed.sum()))
    if "nulls" in args.only:
        header("No motifs", "Stretches", "Believed", "After adding events", "At a low threshold")
        for kind in (*MOTIF_FREE, *(SHIFTED if shared else ())):
            found = np.concatenate(each(wishful, [(kind, s) for s in args.seeds], args.jobs))
            row(kind, len(found), *np.sum(found, axis=0))
    if "power" in args.only:
        header("From one event of a sequence", "Tried", "Found and believed")
        for spurious in (0.5, 0.8):
            found = np.concatenate(each(power, [(s, spurious) for s in args.seeds], args.jobs))
            row(f"{spurious:.0%} spurious", len(found), found.sum())
