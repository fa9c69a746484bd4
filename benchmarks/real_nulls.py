"""Run on recorded activity in which each cell is shifted in time by its own amount.

A session on a strict beat keeps a pattern when so shifted. Its cells are shifted afresh in each
cycle instead. This needs ../shared/scenes/activity.py and the songbird's traces.
"""

from pathlib import Path

import numpy as np
from common import each, has_shared_scenes, header, least_p, options, row, shared_scenes
from scipy.io import loadmat

from napari_lemonade.simulate import paint_traces

# The long recordings take most of the time, so they get fewer of every 100 scenes.
SHARES = {
    "ca1_laps": 8,
    "v1_two_gratings": 16,
    "tectum_spots": 12,
    "tectum_assemblies": 12,
    "larva_waves": 32,
    "songbird": 20,
}
ON_A_BEAT = ("tectum_spots", "larva_waves")


def shifted(name: str, seed: int, recordings: Path) -> float:
    rng, scenes = np.random.default_rng([seed, 1]), shared_scenes("activity")

    def shift(cells: np.ndarray) -> np.ndarray:
        return np.stack([np.roll(cell, rng.integers(len(cell))) for cell in cells])

    if name == "songbird":
        firing = loadmat(recordings / "songbird_traces.mat")["NEURAL"]
        return least_p(paint_traces(shift(firing), seed).video)
    session = scenes.load(name)
    firsts = (
        session.trials[session.trials[:, 2] == session.trials[0, 2], 0][1:]
        if name in ON_A_BEAT
        else []
    )
    cycles = np.split(session.traces.T, firsts, axis=1)
    session.traces = shift(np.hstack([shift(cycle) for cycle in cycles])).T
    return least_p(scenes.paint(session, seed)[0])


if __name__ == "__main__":
    args = options(__doc__, scenes=100)
    if has_shared_scenes():
        header("Each cell shifted", "Scenes", "Any believed", "At p ≤ 0.01")
        for name, share in SHARES.items():
            tasks = [(name, s, args.recordings) for s in args.seeds[: share * args.scenes // 100]]
            p = np.array(each(shifted, tasks, args.jobs))
            row(f"`{name}`", len(p), np.sum(p <= 0.05), np.sum(p <= 0.01))
