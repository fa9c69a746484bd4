"""Songbird traces painted on simulated cells: our motifs beside seqnmf's, and a shifted control.

Writes songbird.png, with the two methods' patterns side by side, to the current folder.
"""

import numpy as np
from common import each, header, options, row, run_seqnmf
from matplotlib.figure import Figure
from scipy.io import loadmat

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import cell_traces, shifted_cosines
from napari_lemonade.simulate import paint_traces
from napari_lemonade.simulate.activity import calcium
from napari_lemonade.simulate.scenes import DECAY, RISE

LENGTH, MOTIFS, FACTORS, PENALTY = 20, 6, 10, 0.005
LEAST_POWER = 0.05  # seqnmf leaves surplus factors nearly empty


def measure(seed: int, firing: np.ndarray, shifted: bool) -> tuple[np.ndarray, list[str]]:
    if shifted:
        turns = np.random.default_rng(seed).integers(firing.shape[1], size=len(firing))
        firing = np.stack([np.roll(cell, turn) for cell, turn in zip(firing, turns, strict=True)])
    scene = paint_traces(firing, seed)
    result = nl.assess(nl.find_motifs(scene.video, MOTIFS, LENGTH), scene.video)
    return cell_traces(result.motifs, scene.footprints), result.verdicts


def draw(theirs: np.ndarray, ours: np.ndarray, verdicts: list[str]) -> None:
    figure = Figure(figsize=(3.6 * len(theirs), 5), layout="constrained")
    axes = figure.subplots(1, 2 * len(theirs), squeeze=False)[0]
    for k, cosines in enumerate(shifted_cosines(theirs, ours)):
        m = cosines.argmax()
        member = theirs[k].max(axis=1) > 0.15 * theirs[k].max()
        order = np.lexsort((theirs[k].argmax(axis=1), ~member))
        axes[2 * k].imshow(theirs[k][order], aspect="auto", cmap="gray_r")
        axes[2 * k].set(title=f"seqnmf {k + 1}", xlabel="frame", ylabel="cell")
        axes[2 * k + 1].imshow(ours[m][order], aspect="auto", cmap="gray_r", vmin=0)
        axes[2 * k + 1].set(title=f"{verdicts[m]}\ncosine {cosines[m]:.2f}", yticks=[])
    figure.savefig("songbird.png", dpi=100)


if __name__ == "__main__":
    args = options(__doc__, scenes=10)
    firing = loadmat(args.recordings / "songbird_traces.mat")["NEURAL"]
    patterns, loadings = run_seqnmf(firing, FACTORS, LENGTH, PENALTY)
    power = np.sum(patterns**2, axis=(1, 2)) * np.sum(loadings**2, axis=1)
    power /= power.sum()
    kept = [k for k in np.argsort(-power) if power[k] > LEAST_POWER]
    theirs = np.stack([calcium(patterns[k], DECAY, RISE) for k in kept])  # as they would glow

    real, control = (
        each(measure, [(seed, firing, shifted) for seed in args.seeds], args.jobs)
        for shifted in (False, True)
    )
    draw(theirs, *real[0])
    header("seqnmf factor", "Share of power", "Best cosine with our motifs", "With the control's")
    for k, pattern in zip(kept, theirs, strict=True):
        best = (
            [shifted_cosines(pattern[None], ours).max() for ours, _ in r] for r in (real, control)
        )
        row(k + 1, f"{power[k]:.0%}", *map(np.mean, best))
    for name, runs in (("As recorded", real), ("Each cell shifted", control)):
        count = sum("sequence" in verdicts for _, verdicts in runs)
        print(f"\n{name}: a sequence in {count} of {len(runs)} scenes.")
