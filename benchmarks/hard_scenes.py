"""Run under the troubles of real instruments and real brains, with and without sequences.

The first table is of this package's simulator. The second is of ../shared/scenes/troubles.py, and
is skipped without it.
"""

from typing import Any

import numpy as np
from common import each, has_shared_scenes, header, options, row, run, shared_scenes

from napari_lemonade.analysis.similarity import pair_f1
from napari_lemonade.simulate import simulate
from napari_lemonade.simulate.instrument import FAULTS

SCENE = {"camera": True, "spurious": 0.5, "shape": (72, 80), "n_cells": 30, "n_frames": 1500}
OURS: dict[str, dict[str, Any]] = {
    "none": {},
    **{name: {"faults": [name], "motion": 2 * (name == "lens_edge")} for name in FAULTS},
    "photons": {"photons": 0.6},
    "dendrites": {"dendrites": True},
    "bursts": {"bursts": 10, "haze": 1},
    "arousal": {"arousal": True},
}
INSTRUMENT = (
    "rolling_stripes stimulation_bands buffer_slips squeeze line_offset few_photons long_cell"
)
BRAIN = "bursts strong_bursts hazy_bursts arousal low_rank fading"
FIELD = "field_jump field_turn fixed_spot uneven_photons"


def judged(name: str, video: Any, onsets: list[np.ndarray], empty: Any) -> tuple[int, bool]:
    """How many of two sequences Run believed, and whether a verdict was wrong."""
    result, without = run(video), run(empty)
    pairs = zip(result.events(), result.verdicts or (), strict=True)
    sequences = [events for events, verdict in pairs if verdict == "sequence"]
    kept = sum(any(pair_f1(e, true, 31) >= 0.8 for e in sequences) for true in onsets)
    extra = sum(not found.field_wide for found in result.assessments or ()) > 2
    claims = [found.field_wide for found in without.assessments or ()]
    right = (
        claims == [True] if "bursts" in name else all(claims) if name == "arousal" else not claims
    )
    return kept, extra or not right


def ours(name: str, seed: int) -> tuple[int, bool]:
    truth, empty = (simulate(seed, n_motifs=n, **SCENE, **OURS[name]) for n in (2, 0))
    return judged(name, truth.video, truth.onsets, empty.video)


def theirs(name: str, seed: int) -> tuple[int, bool]:
    troubles = shared_scenes("troubles")
    truth, empty = (troubles.World(seed, planted) for planted in (True, False))
    scene = getattr(troubles, name)
    return judged(name, scene(truth), truth.onsets, scene(empty))


def table(judge: Any, names: list[str], seeds: range, jobs: int) -> None:
    header("Trouble", "Sequences believed", "Scenes with a wrong verdict")
    found = np.array(each(judge, [(name, seed) for name in names for seed in seeds], jobs))
    parts = [*zip((f"`{n}`" for n in names), np.split(found, len(names)), strict=True)]
    for name, part in [*parts, ("All", found)]:
        row(name, f"{part[:, 0].sum()} of {2 * len(part)}", f"{part[:, 1].sum()} of {len(part)}")


if __name__ == "__main__":
    args = options(__doc__, scenes=10, parts=("ours", "instrument", "brain", "field"))
    if "ours" in args.only:
        table(ours, list(OURS), args.seeds[::2], args.jobs)
    for part, names in (("instrument", INSTRUMENT), ("brain", BRAIN), ("field", FIELD)):
        if part in args.only and has_shared_scenes():
            table(theirs, names.split(), args.seeds, args.jobs)
