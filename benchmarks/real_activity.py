"""Run on recorded activity painted on simulated cells, beside seqnmf and ICA on the traces.

The scenes and their scores are those of ../shared/scenes/activity.py, and this skips without it.
"""

import sys
import warnings
from importlib import import_module

import numpy as np
from common import (
    each,
    has_shared_scenes,
    header,
    options,
    row,
    run,
    run_seqnmf,
    seconds,
    shared_scenes,
)
from scipy.signal import find_peaks

import napari_lemonade as nl

THRESHOLDS = (0.2, 0.35, 0.5, 0.65)  # of a peer's highest loading. It gets the best, by the answer.


def ours(name: str, seed: int) -> tuple[float, ...]:
    scenes = shared_scenes("activity")
    session = scenes.load(name)
    video, cells = scenes.paint(session, seed)
    result, places = run(video), [[np.nan] * 3]
    if session.position is not None and result.n_motifs:
        places = [
            [
                scenes.phase_fit(result.phase()[m], session, condition)[0],
                *scenes.place_order(scenes.unmix(result.motifs[m], cells), session, condition),
            ]
            for condition, m in scenes.trial_f1(result.events(), session)[1].items()
        ]
    return scenes.score(result, session, cells), result.n_motifs, *np.mean(places, axis=0)


def peer(name: str, method: str) -> float:
    scenes = shared_scenes("activity")
    if name not in scenes.SETTINGS:
        return np.nan
    session, (count, length) = scenes.load(name), scenes.SETTINGS[name]
    size = max(1, round(session.rate / 5))  # Both get the traces at about 5 Hz, or as they are.
    traces = np.add.reduceat(session.traces, np.arange(0, len(session.traces), size)) / size
    if method == "seqnmf":
        loadings = run_seqnmf(traces.T.astype(float), count, length // size, iterations=30)[1]
    else:
        with warnings.catch_warnings(action="ignore"):
            ica = import_module("sklearn.decomposition").FastICA(count, random_state=0)
            loadings = ica.fit_transform(traces).T
        loadings *= np.sign(np.sum(loadings**3, axis=1, keepdims=True))
    gap = max(2, length // size // 2)
    found = (
        [size * find_peaks(trace, share * trace.max(), distance=gap)[0] for trace in loadings]
        for share in THRESHOLDS
    )
    return max(scenes.trial_f1(events, session)[0] for events in found)


def speed() -> None:
    scenes = shared_scenes("activity")
    with np.load(scenes.DATA / "ca1_track.npz") as file:
        events = file["activity"].astype(float)
    binned = np.add.reduceat(events, np.arange(0, events.shape[1], 4), axis=1)
    video = scenes.paint(scenes.load("ca1_track"), 1000)[0]
    nl.find_motifs(video[:300], 1)  # Imports and first calls are not timed, for either method.
    run_seqnmf(binned[:, :200], 4, 17, iterations=2)
    theirs = seconds(run_seqnmf, binned, 4, 17, iterations=30)
    mine = seconds(run, video)
    print(
        f"\n`ca1_track`: Run takes {mine:.1f} s, and seqnmf {theirs:.1f} s: {mine / theirs:.2f}x."
    )


if __name__ == "__main__":
    args = options(__doc__, scenes=3, parts=("accuracy", "speed"))
    if not has_shared_scenes():
        sys.exit()
    if "speed" in args.only:
        speed()
    if "accuracy" in args.only:
        names = shared_scenes("activity").SESSIONS
        found = each(ours, [(name, seed) for name in names for seed in args.seeds], args.jobs)
        peers = each(peer, [(name, m) for name in names for m in ("seqnmf", "ICA")], args.jobs)
        places = "Phase", "Place cells held", "Order"
        header("Activity", "Run", "Range", "Motifs believed", "seqnmf", "ICA", *places)
        for name, runs, theirs in zip(
            names, np.split(np.array(found), len(names)), np.reshape(peers, (-1, 2)), strict=True
        ):
            (score, _, *means), low, high = runs.mean(axis=0), runs.min(axis=0), runs.max(axis=0)
            ranges = f"{low[0]:.2f} to {high[0]:.2f}", f"{low[1]:.0f} to {high[1]:.0f}"
            others = ("" if np.isnan(value) else f"{value:.2f}" for value in (*theirs, *means))
            row(f"`{name}`", f"{score:.2f}", *ranges, *others)
