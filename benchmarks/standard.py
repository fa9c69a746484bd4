"""The paper's similarity table on our standard scenes, beside the oracle and seqnmf."""

import numpy as np
from common import each, header, options, oracle, row, run_seqnmf, scores, true_cell_traces

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1, similarity_and_coverage
from napari_lemonade.simulate import simulate

# Kirschbaum et al. 2019, the table of average cosine similarities, at 0% to 90% spurious spikes.
LEMONADE = (0.838, 0.826, 0.804, 0.770, 0.775, 0.756, 0.730, 0.639, 0.462, 0.357)
SCC = (0.837, 0.826, 0.818, 0.830, 0.822, 0.791, 0.731, 0.636, 0.454, 0.351)


def measure(seed: int, spurious: float, peer: bool) -> tuple[float, ...]:
    scene = simulate(seed, spurious=spurious)
    result, traces = nl.find_motifs(scene.video), true_cell_traces(scene)
    return (
        *scores(result, scene),
        event_f1(result.events(), scene.onsets),
        similarity_and_coverage(oracle(scene, traces), scene.motifs)[0],
        similarity_and_coverage(run_seqnmf(traces)[0], scene.motifs)[0] if peer else np.nan,
    )


if __name__ == "__main__":
    args = options(__doc__, scenes=20, parts=("ours", "seqnmf"))
    header("Spurious", "Similarity", "Coverage", "Event F1", "Oracle", "seqnmf", "LeMoNADe", "SCC")
    for level in range(10):
        tasks = [(seed + 100 * level, level / 10, "seqnmf" in args.only) for seed in args.seeds]
        found = np.array(each(measure, tasks, args.jobs))
        spread = f"{found[:, 0].mean():.3f} ± {found[:, 0].std():.3f}"
        row(f"{10 * level}%", spread, *found.mean(axis=0)[1:], LEMONADE[level], SCC[level])
