"""A whole fit beside seqnmf on ready-made traces, and assessing beside the fit. Run it alone."""

import numpy as np
from common import header, options, row, run, run_seqnmf, seconds, true_cell_traces

import napari_lemonade as nl
from napari_lemonade.cells.cache import forget
from napari_lemonade.simulate import simulate


def measure(seed: int) -> tuple[float, ...]:
    scene = simulate(seed, spurious=0.5)
    baseline = seconds(run_seqnmf, true_cell_traces(scene))
    fit = seconds(nl.find_motifs, scene.video)
    results = []
    refit = seconds(lambda: results.append(nl.find_motifs(scene.video, prior_odds=0.04)))
    testing = seconds(nl.assess, results[0], scene.video)
    forget()
    return baseline, fit, refit, testing, seconds(run, scene.video)


if __name__ == "__main__":
    args = options(__doc__, scenes=7)
    measure(0)  # Imports and first calls are not timed, for either method.
    baseline, fit, refit, assess, whole = np.transpose([measure(seed) for seed in args.seeds])
    header("Job", "Median seconds", "Median ratio", "Worst ratio")
    row("`seqnmf` on the true cells' traces", f"{np.median(baseline):.2f}", "", "")
    for name, times, base in (
        ("`find_motifs`, over `seqnmf`", fit, baseline),
        ("The same with a new ã, over the first fit", refit, fit),
        ("`assess`, over the first fit", assess, fit),
        ("Run, over `seqnmf`", whole, baseline),
    ):
        row(
            name,
            *(f"{x:.2f}" for x in (np.median(times), np.median(times / base), max(times / base))),
        )
