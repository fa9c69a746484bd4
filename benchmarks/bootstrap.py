"""BS-95: how similar the motifs of motif-free scenes are to random stretches of those scenes."""

import numpy as np
from common import each, header, options, row, true_cell_traces

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import cell_traces, shifted_cosines
from napari_lemonade.simulate import simulate

PUBLISHED = (0.400, 0.387, 0.402, 0.413, 0.426, 0.477, 0.492, 0.516, 0.553, 0.656)
STRETCHES = 150


def measure(seed: int, spurious: float) -> np.ndarray:
    scene = simulate(seed, n_motifs=0, spurious=spurious)
    found = cell_traces(nl.find_motifs(scene.video).motifs, scene.footprints)
    found = found[found.any(axis=(1, 2))]  # Training empties most motifs of such a scene.
    traces, length = true_cell_traces(scene), found.shape[2]
    starts = np.random.default_rng(seed).integers(traces.shape[1] - length, size=STRETCHES)
    return shifted_cosines(found, np.stack([traces[:, t : t + length] for t in starts])).ravel()


if __name__ == "__main__":
    args = options(__doc__, scenes=20)
    header("Spurious", "Motifs left", "BS-95", "Published BS-95")
    for level in range(10):
        cosines = each(
            measure, [(seed + 100 * level, level / 10) for seed in args.seeds], args.jobs
        )
        pooled = np.concatenate(cosines)
        quantile = float(np.quantile(pooled, 0.95)) if len(pooled) else "none"
        row(f"{10 * level}%", len(pooled) // STRETCHES, quantile, PUBLISHED[level])
