"""Both engines on standard scenes at 10% spurious spikes, binned to 32 x 32."""

import numpy as np
from common import each, header, options, row, scores

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.simulate import simulate

ENGINES = {"fast": {}, "paper": {"steps": 1500, "window": 300, "learning_rate": 1e-4}}


def measure(seed: int, engine: str) -> tuple[float, ...]:
    scene = simulate(seed, spurious=0.1)
    result = nl.find_motifs(scene.video, engine=engine, spatial_bin=4, **ENGINES[engine])
    believed = nl.assess(result, scene.video).verdicts.count("sequence")
    f1 = event_f1(result.events(), scene.onsets)
    return *scores(result, scene), f1, believed, result.details["seconds"]


if __name__ == "__main__":
    args = options(__doc__, scenes=4)
    header("Engine", "Similarity", "Each scene", "Coverage", "Event F1", "`sequence`", "Seconds")
    for engine in ENGINES:
        found = np.array(each(measure, [(seed, engine) for seed in args.seeds], args.jobs))
        similarity, coverage, f1, believed, elapsed = found.mean(axis=0)
        scenes = ", ".join(f"{value:.2f}" for value in found[:, 0])
        row(engine, similarity, scenes, coverage, f1, f"{believed:.1f} of 3", f"{elapsed:.0f}")
