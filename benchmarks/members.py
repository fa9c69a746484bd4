"""Members and their onsets, against the truth of standard scenes."""

from dataclasses import replace

import numpy as np
from common import each, header, options, row

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import member_scores
from napari_lemonade.cells.cache import find_cells_once
from napari_lemonade.engines.averaged import averaged_signature
from napari_lemonade.simulate import simulate

SCENES = {
    "50% spurious": {},
    "and jitter 1, 20% dropout": {"jitter": 1, "dropout": 0.2},
    "and camera counts": {"camera": True},
}


def scores(name: str, seed: int) -> list[float]:
    scene = simulate(seed, spurious=0.5, **SCENES[name])
    result = nl.find_motifs(scene.video, 3, 31)
    # What the paper engine and the files of release 1 hold: the mean of the events.
    video = find_cells_once(nl.Video(scene.video), result.grid, result.settings, nl.Monitor())
    averaged = replace(result, signature=averaged_signature(video, result.events(), 31))
    return [
        score
        for found in (result, averaged)
        for score in member_scores(found.members(), scene.footprints, scene.motifs)
    ]


if __name__ == "__main__":
    args = options(__doc__, scenes=20)
    header("Scene", "Templates", "Precision", "Recall", "Rank correlation of onsets")
    for name in SCENES:
        means = np.mean(each(scores, [(name, seed) for seed in args.seeds], args.jobs), axis=0)
        row(name, "learnt", *means[:3])
        row(name, "averaged", *means[3:])
