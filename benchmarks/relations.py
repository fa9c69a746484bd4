"""False relations, the power to find true ones, painted `ca1_track`, and a long table."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import each, has_shared_scenes, header, options, row, seconds, shared_scenes

import napari_lemonade as nl
from napari_lemonade.simulate import series

KINDS, RATE = ("events", "intervals", "signal"), 30.0


def false_p(motif: str, variable: str, kind: str, seed: int) -> float:
    rng = np.random.default_rng([seed, *map(series.RHYTHMS.index, (motif, variable)), len(kind)])
    n_frames = int(rng.choice([1800, 3600, 9000]))
    result = series.with_events([series.event_frames(rng, motif, n_frames)], n_frames)
    return float(nl.relate(result, series.unrelated(rng, kind, variable, n_frames)).p_value[0])


def finds(
    periodic: bool, share: float, strays: int, n_frames: int, lasting: float, seed: int
) -> tuple[bool, bool]:
    """Beside two unrelated motifs, whether it is found, and with its lag right to 2 frames."""
    rng, gap = np.random.default_rng(seed), n_frames // 21
    stimuli = gap * np.arange(1, 21) + (0 if periodic else rng.integers(-gap // 3, gap // 3, 20))
    lag, followed = int(rng.integers(2, 30)), rng.choice(stimuli, round(20 * share), replace=False)
    events = np.r_[
        followed + lag + rng.integers(-1, 2, len(followed)), rng.choice(n_frames, strays)
    ]
    others = [series.event_frames(rng, rhythm, n_frames) for rhythm in ("random", "bursty")]
    table = pd.DataFrame({"time": stimuli / RATE, "event": "tone", "duration": lasting})
    found = nl.relate(series.with_events([events, *others], n_frames), table).iloc[0]
    raised = found.p_value <= 0.05 and found.effect > 0
    return raised, raised and abs(found.lag - lag) <= 2


def track(seed: int) -> list[float]:
    """For each direction's motif, the p-value and effect of its own runs and of the other's."""
    scenes = shared_scenes("activity")
    session = scenes.load("ca1_track")
    video = scenes.paint(session, seed)[0]
    result = nl.find_motifs(video, *scenes.SETTINGS["ca1_track"], frame_rate=session.rate)
    runs = pd.DataFrame(session.trials, columns=["start_frame", "stop_frame", "condition"])
    table = nl.relate(result, runs).set_index(["motif", "variable"])
    (a, first), (b, second) = scenes.trial_f1(result.events(), session)[1].items()
    pairs = [(first, a), (first, b), (second, b), (second, a)]
    return [table.loc[m, f"{c:g}"][name] for m, c in pairs for name in ("p_value", "effect")]


def long_table() -> None:
    """An hour of five signals at 1 kHz, beside pandas reading the same file."""
    rng, times = np.random.default_rng(0), np.arange(3_600_000) / 1000
    frame = pd.DataFrame({"time": times} | {name: rng.random(len(times)) for name in "abcde"})
    result = series.with_events([rng.choice(108_000, 300) for _ in range(4)], 108_000)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "a.csv"), index=False, float_format="%.4f")
        plain, ours = seconds(pd.read_csv, path), seconds(nl.open_behaviour, path)
        relating = seconds(nl.relate, result, nl.open_behaviour(path))
        print(f"\n{path.stat().st_size / 1e6:.0f} MB: {ours:.1f} s, {ours / plain:.1f}x pandas.")
    print(f"20 pairs over 108,000 frames: {relating:.1f} s, {relating / plain:.1f}x.")


if __name__ == "__main__":
    args = options(__doc__, scenes=20, parts=("false", "power", "track", "long"))
    if "long" in args.only:
        long_table()
    if "false" in args.only:
        header("Motif, by variable", *series.RHYTHMS)
        shares = []
        for motif in series.RHYTHMS:
            tasks = itertools.product([motif], series.RHYTHMS, KINDS, args.seeds)
            p_values = np.reshape(each(false_p, tasks, args.jobs), (len(series.RHYTHMS), -1))
            shares.append(p_values)
            row(motif, *(f"{share:.0%}" for share in np.mean(p_values <= 0.05, axis=1)))
        at = [f"{np.mean(np.array(shares) <= level):.1%} at {level}" for level in (0.05, 0.01)]
        print(f"\nOf {np.size(shares)} pairs: {', '.join(at)}.")
    if "power" in args.only:
        header(
            "Stimuli",
            "Followed",
            "Other events",
            "Frames",
            "Lasting, s",
            "Found",
            "With the right lag",
        )
        seeds = range(args.first_seed, args.first_seed + 5 * args.scenes)
        cases = [
            (0.5, 0, 1800, 0),
            (0.5, 10, 1800, 0),
            (0.5, 30, 5400, 0),
            (1, 0, 5400, 0),
            (0.5, 10, 5400, 2),
        ]
        for periodic, case in itertools.product((False, True), cases):
            found = np.mean(each(finds, [(periodic, *case, s) for s in seeds], args.jobs), axis=0)
            name = "periodic" if periodic else "irregular"
            row(name, f"{case[0]:.0%}", *case[1:], *(f"{share:.0%}" for share in found))
    if "track" in args.only and has_shared_scenes():
        header("Painting", *["Own runs: p", "Effect", "The other's: p", "Effect"] * 2)
        seeds = args.seeds[:4]
        for seed, found in zip(seeds, each(track, zip(seeds), args.jobs), strict=True):
            row(seed, *(f"{value:.2g}" for value in found))
