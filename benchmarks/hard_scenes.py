"""Verdicts under the troubles of real instruments and real brains, with and without sequences.

The first table is of this package's simulator. The second is of ../shared/scenes/troubles.py, and
is skipped without it.
"""

from typing import Any

import numpy as np
from common import each, has_shared_scenes, header, options, row, shared_scenes

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import pair_f1
from napari_lemonade.result.parts import BELIEVED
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


def ours(name: str, seed: int) -> tuple[int, bool]:
    """How many of two sequences were believed, and whether a verdict was wrong without them."""
    truth, empty = (simulate(seed, n_motifs=n, **SCENE, **OURS[name]) for n in (2, 0))
    result, without = (nl.assess(nl.find_motifs(s.video, 4), s.video) for s in (truth, empty))
    pairs = zip(result.events(), result.verdicts or (), strict=True)
    sequences = [events for events, verdict in pairs if verdict == "sequence"]
    kept = sum(any(pair_f1(e, true, 31) >= 0.8 for e in sequences) for true in truth.onsets)
    claims = [a.field_wide for a in without.assessments or () if a.verdict in BELIEVED]
    right = (
        claims == [True] if name == "bursts" else all(claims) if name == "arousal" else not claims
    )
    return kept, not right


def theirs(name: str, seed: int) -> tuple[int, bool]:
    troubles = shared_scenes("troubles")
    scene = getattr(troubles, name)
    return troubles.judge(scene, seed, scene in troubles.BURSTS)


def table(judge: Any, names: list[str], seeds: range, jobs: int) -> None:
    header("Trouble", "Sequences believed", "Wrong without them")
    found = np.array(each(judge, [(name, seed) for name in names for seed in seeds], jobs))
    parts = [*zip((f"`{n}`" for n in names), np.split(found, len(names)), strict=True)]
    for name, part in [*parts, ("All", found)]:
        row(name, f"{part[:, 0].sum()} of {2 * len(part)}", f"{part[:, 1].sum()} of {len(part)}")


if __name__ == "__main__":
    args = options(__doc__, scenes=10, parts=("ours", "instrument", "brain"))
    if "ours" in args.only:
        table(ours, list(OURS), args.seeds[::2], args.jobs)
    for part, names in (("instrument", INSTRUMENT), ("brain", BRAIN)):
        if part in args.only and has_shared_scenes():
            table(theirs, names.split(), args.seeds, args.jobs)
