"""Recorded activity painted on simulated cells, beside seqnmf and ICA on the true traces.

The scenes and their scores are those of ../shared/scenes/activity.py, and this skips without it.
"""

import sys
import warnings
from importlib import import_module

import numpy as np
from common import each, has_shared_scenes, header, options, row, run_seqnmf, seconds, shared_scenes
from scipy.signal import find_peaks

import napari_lemonade as nl

THRESHOLDS = (0.2, 0.35, 0.5, 0.65)  # of a peer's highest loading. It gets the best, by the answer.


def ours(name: str, seed: int) -> tuple[float, ...]:
    scenes = shared_scenes("activity")
    session = scenes.load(name)
    video, cells = scenes.paint(session, seed)
    untrained, result = (nl.find_motifs(video, *scenes.SETTINGS[name], steps=n) for n in (0, None))
    f1, pairs = scenes.trial_f1(result.events(), session)
    places = [
        scenes.place_order(scenes.unmix(result.motifs[m], cells), session, condition)
        for condition, m in pairs.items()
        if session.position is not None
    ]
    held, order = np.mean(places, axis=0) if places else (np.nan, np.nan)
    return scenes.trial_f1(untrained.events(), session)[0], f1, held, order


def peer(name: str, method: str) -> float:
    scenes = shared_scenes("activity")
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
    results = []
    mine = seconds(lambda: results.append(nl.find_motifs(video, 4, 70)))
    both = mine + seconds(nl.assess, results[0], video)
    print(f"\n`ca1_track`: {mine:.1f} s, and seqnmf {theirs:.1f} s: {mine / theirs:.2f}x.")
    print(f"With the test: {both:.1f} s, {both / theirs:.2f}x.")


if __name__ == "__main__":
    args = options(__doc__, scenes=4, parts=("accuracy", "speed"))
    if not has_shared_scenes():
        sys.exit()
    if "speed" in args.only:
        speed()
    if "accuracy" in args.only:
        header("Activity", "Untrained", "Trial F1", "seqnmf", "ICA", "Place cells held", "Order")
        for name in shared_scenes("activity").SETTINGS:
            found = np.mean(each(ours, [(name, seed) for seed in args.seeds], args.jobs), axis=0)
            peers = each(peer, [(name, method) for method in ("seqnmf", "ICA")], args.jobs)
            places = ("", "") if np.isnan(found[2]) else (f"{found[2]:.0%}", f"{found[3]:.2f}")
            row(f"`{name}`", *found[:2], *peers, *places)
