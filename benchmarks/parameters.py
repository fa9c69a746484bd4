"""M and F over- and underestimated, and the effect of ã and β_KL, at 50% spurious spikes."""

import numpy as np
from common import each, header, options, row, scores

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.simulate import simulate

CHANGES = [
    {},
    *({"n_motifs": m} for m in (1, 2, 5)),
    *({"motif_length": f} for f in (11, 21, 41, 61)),
    *({"prior_odds": a} for a in (1e-8, 1e-4, 1)),
    *({"beta_kl": b} for b in (1e-3, 10)),
]


def measure(seed: int) -> list[tuple[float, ...]]:
    scene, rows = simulate(seed, spurious=0.5), []
    for change in CHANGES:
        result = nl.find_motifs(scene.video, **change)
        events = sum(map(len, result.events())) / sum(map(len, scene.onsets))
        f1 = event_f1(result.events(), scene.onsets, reach=61)
        rows.append((*scores(result, scene), f1, events, np.mean(result.outgrown)))
    return rows


if __name__ == "__main__":
    args = options(__doc__, scenes=10)
    means = np.mean(each(measure, [(seed,) for seed in args.seeds], args.jobs), axis=0)
    header(
        "Change", "Similarity", "Coverage", "Event F1", "Events over true ones", 'Told "raise F"'
    )
    for change, (*quality, events, told) in zip(CHANGES, means, strict=True):
        name = ", ".join(f"`{key}={value}`" for key, value in change.items()) or "none"
        row(name, *quality, f"{events:.2f}", f"{told:.0%}")
