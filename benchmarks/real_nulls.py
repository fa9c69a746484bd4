"""Verdicts on recorded activity: as it is, and with each cell shifted in time by its own amount.

It needs ../shared/scenes/activity.py and the songbird's traces, and skips without them.
"""

from pathlib import Path

import numpy as np
from common import each, has_shared_scenes, header, options, row, shared_scenes
from scipy.io import loadmat

import napari_lemonade as nl
from napari_lemonade.result.parts import BELIEVED
from napari_lemonade.simulate import paint_traces
from napari_lemonade.views.text import verdict

# The long recordings take most of the time, so they get fewer of every 100 scenes.
SHARES = {"ca1_track": 6, "ca1_laps": 10, "tectum_spots": 20, "larva_waves": 44, "songbird": 20}


def judged(name: str, seed: int, shifted: bool, recordings: Path) -> nl.Result:
    rng, scenes = np.random.default_rng([seed, 1]), shared_scenes("activity")

    def shift(cells: np.ndarray) -> np.ndarray:
        return np.stack([np.roll(cell, rng.integers(len(cell)) * shifted) for cell in cells])

    if name == "songbird":
        firing = loadmat(recordings / "songbird_traces.mat")["NEURAL"]
        video, size = paint_traces(shift(firing), seed).video, (6, 20)
    else:
        session = scenes.load(name)
        session.traces = shift(session.traces.T).T
        video, size = scenes.paint(session, seed)[0], scenes.SETTINGS[name]
    return nl.assess(nl.find_motifs(video, *size), video)


def believed(name: str, seed: int, recordings: Path) -> list[str]:
    result = judged(name, seed, False, recordings)
    return [verdict(result, m) for m, v in enumerate(result.verdicts or ()) if v in BELIEVED]


def least_p(name: str, seed: int, recordings: Path) -> tuple[bool, float]:
    result = judged(name, seed, True, recordings)
    return any(v in BELIEVED for v in result.verdicts or ()), float(np.min(result.p_values))


if __name__ == "__main__":
    args = options(__doc__, scenes=100, parts=("recorded", "shifted"))
    if has_shared_scenes() and "recorded" in args.only:
        header("Activity", "Believed, as recorded")
        tasks = [(name, args.first_seed, args.recordings) for name in SHARES]
        for name, found in zip(SHARES, each(believed, tasks, args.jobs), strict=True):
            row(f"`{name}`", "; ".join(found) or "none")
    if has_shared_scenes() and "shifted" in args.only:
        header("Each cell shifted", "Scenes", "Any believed", "Least p ≤ 0.05", "≤ 0.01")
        for name, share in SHARES.items():
            tasks = [(name, s, args.recordings) for s in args.seeds[: share * args.scenes // 100]]
            any_, p = np.transpose(each(least_p, tasks, args.jobs))
            row(f"`{name}`", len(p), int(any_.sum()), np.sum(p <= 0.05), np.sum(p <= 0.01))
