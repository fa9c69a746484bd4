"""A methods paragraph for one result, and the paper to cite."""

from importlib.metadata import version

import numpy as np

from napari_lemonade.analysis.relations.null import N_SURROGATES
from napari_lemonade.analysis.relations.relate import default_lag
from napari_lemonade.result import Result
from napari_lemonade.views.text import count

CITATION = (
    "Kirschbaum E, Haußmann M, Wolf S, Sonntag H, Schneider J, Elzoheiry S, Kann O, Durstewitz D, "
    "Hamprecht FA (2019). LeMoNADe: Learned Motif and Neuronal Assembly Detection in calcium "
    "imaging videos. International Conference on Learning Representations (ICLR)."
)
_ENGINES = {
    "fast": "its fast engine, which trains a VAE with the paper's latent on the deconvolved "
    "activity of a compressed video, in place of the published network",
    "paper": "the published network",
}


def methods_paragraph(result: Result) -> str:
    settings, details = result.settings.resolved(), result.details
    method = "Motifs were detected with LeMoNADe (Kirschbaum et al., 2019)"
    program = f"napari-lemonade {version('napari-lemonade')}"
    length = f"F = {result.motif_length} frames"
    if result.frame_rate:
        length += f" ({result.motif_length / result.frame_rate:.3g} s)"
    if settings.motif_length == "auto":
        length += ", chosen from the data"
    if details.get("imported"):
        lines = [f"{method}, using the authors' program with {length}, and shown with {program}."]
    else:
        number = (
            "M chosen from the data" if settings.n_motifs == "auto" else f"M = {settings.n_motifs}"
        )
        lines = [
            f"{method}, as implemented in {program}, using {_ENGINES[settings.engine]}.",
            f"The settings were {number}, {length}, ã = {settings.prior_odds:g}, "
            f"β_KL = {settings.beta_kl:g}, λ1 = {settings.lambda_1:g} and "
            f"λ2 = {settings.lambda_2:g}, with {details.get('steps_done', settings.steps)} "
            f"training steps and seed {settings.seed}.",
        ]
    if len(stretches := np.concatenate([[], *result.stretches()])) and np.ptp(stretches):
        lines.append(
            f"Each event had its own speed, and lasted {stretches.min():.2g} to "
            f"{stretches.max():.2g} times as long as its motif."
        )
    if result.grid.shape != result.grid.source_shape:
        lines.append(
            "After cropping and binning, {} frames of {} x {} pixels were analysed.".format(
                *result.grid.shape
            )
        )
    if "corrected" in details:
        lines.append(f"The frames were first corrected for {details['corrected']}.")
    if result.background_model and len(blank := result.background_model.blank):
        lines.append(f"The analysis left out {count(len(blank), 'frame')}, by interpolation.")
    if "applied_from" in details:
        lines.append(
            f"The motifs were learnt from {details['applied_from']} and then located, unchanged, "
            "in this recording."
        )
    lines.append(
        "Events are the peaks of a motif's activation that reach its threshold, timed at the "
        "start of the motif's activity."
    )
    if result.assessments:
        lines.append(
            "Each motif was tested given the others. It had to explain the spikes better than the "
            "cells' own rates and the population's rate, after paying for its events and members, "
            "which allows for the search and for the choice of M and F. It then had to beat up to "
            f"{count(result.assessments[0].n_surrogates, 'surrogate')}, in which each cell was "
            "shifted in time. The larger of the two p-values is reported."
        )
    elif result.n_motifs:
        lines.append("The motifs were not tested against chance.")
    if result.behaviour and result.n_motifs:
        lines.append(
            "Each motif's events were compared with each behavioural variable, less its quadratic "
            f"trend, at lags of up to {default_lag(result)} frames, against {N_SURROGATES} "
            "surrogates that kept the order of the events' intervals but shifted them round the "
            "recording and, unless they kept a strict beat, varied their tempo. p-values were "
            "corrected for all pairs by Westfall and Young's step-down procedure."
        )
    return " ".join(lines)
