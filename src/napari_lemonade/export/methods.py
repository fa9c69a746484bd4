"""A methods paragraph for one result, and the paper to cite.

The engines and the tests write their own sentences as they run, and the result keeps them. So a
saved result is described as it was made, whatever a later release does.
"""

from collections.abc import Iterator
from pathlib import PureWindowsPath

import numpy as np

from napari_lemonade.analysis.relations.null import N_SURROGATES
from napari_lemonade.analysis.relations.relate import default_lag
from napari_lemonade.export.steering import fitted_settings, listed, steering_sentences
from napari_lemonade.result import Result
from napari_lemonade.views.text import beat, count, duration, frames_of

CITATION = (
    "Kirschbaum E, Haußmann M, Wolf S, Sonntag H, Schneider J, Elzoheiry S, Kann O, Durstewitz D, "
    "Hamprecht FA (2019). LeMoNADe: Learned Motif and Neuronal Assembly Detection in calcium "
    "imaging videos. International Conference on Learning Representations (ICLR)."
)
_UNRECORDED = "0.1.0"  # the version of both releases that did not record theirs
_EARLIER_ENGINES = {
    "fast": "Its fast engine was used, in place of the published network.",
    "paper": "The published network was trained on the pixels.",
}
_BACKGROUNDS = {
    "cells": "Each pixel's baseline was subtracted, and background that is smoother than a cell",
    "regions": "Each pixel's baseline was subtracted, and any flicker of the whole frame",
    "none": "Only each pixel's baseline was subtracted",
}


def methods_paragraph(result: Result) -> str:
    cells = _given_traces if result.source.kind == "cells" else _preparation
    parts = (_program, cells, _fit, _tests, steering_sentences, _relations)
    return " ".join(sentence for part in parts for sentence in part(result))


def given_as_spikes(result: Result) -> bool:
    return result.details.get("given_as") == "spikes"


def _program(result: Result) -> Iterator[str]:
    program = f"as implemented in napari-lemonade {result.details.get('version', _UNRECORDED)}"
    if result.details.get("imported"):
        program = f"using the authors' program with F = {duration(result, result.motif_length)}"
    yield f"Motifs were detected with LeMoNADe (Kirschbaum et al., 2019), {program}."


def _given_traces(result: Result) -> Iterator[str]:
    details, settings, grid = result.details, result.settings, result.grid
    paths = result.source.paths
    origin = f"read from {PureWindowsPath(paths[0]).name}" if paths else "given as an array"
    planes = f" in {count(grid.shape[1], 'plane')}" * grid.is_volume
    yield (
        f"The traces of {count(details.get('rank', 0), 'cell')}{planes} had been extracted "
        f"beforehand, and were {origin}."
    )
    if read_as := details.get("read_as"):
        yield str(read_as)
    yield (
        "No pixels were analysed, so this program neither detected cells nor corrected motion. "
        + (
            "The footprints served to place the cells."
            if result.located
            else "No positions were known."
        )
    )
    if grid.region is not None:
        yield "Only the cells within a chosen region were used."
    if grid.shape[0] != grid.source_shape[0]:
        yield f"After cropping and binning, {count(grid.shape[0], 'frame')} were analysed."
    if left_out := int(settings.left_out(grid.source_shape[0]).sum()):
        yield f"The analysis left out {count(left_out, 'frame')}."
    if given_as_spikes(result):
        yield "The values were taken as spikes, and were not deconvolved."
        yield "For display and export, they were drawn as calcium with one fixed decay."
    else:
        divided = " and divided by it, to give ΔF/F" * (details.get("units") == "ΔF/F")
        sign = ", had its sign reversed" * settings.invert
        yield f"Each trace was freed of its slow baseline{divided}{sign}, and was deconvolved."


def _preparation(result: Result) -> Iterator[str]:
    details, settings = result.details, result.settings
    if result.grid.shape != result.grid.source_shape:
        yield f"After cropping and binning, {frames_of(result.grid.shape)} were analysed."
    if "corrected" in details:
        yield f"The frames were first corrected for {details['corrected']}."
    if result.background_model and len(blank := result.background_model.blank):
        yield f"The analysis left out {count(len(blank), 'frame')}, by interpolation."
    if (signals := details.get("signals")) not in ("cells", "regions"):
        return
    removed = _BACKGROUNDS["none" if settings.background == "none" else signals]
    sign = ", with its sign reversed" * settings.invert
    yield f"{removed}, to give {details.get('units', 'ΔF')}{sign}."
    fast = settings.engine == "fast" or settings.motif_length == "auto"
    if fast or result.assessments or "applied_from" in details:
        kind = "cell-sized component" if signals == "cells" else "region"
        yield f"The traces of {count(details.get('rank', 0), kind)} were extracted and deconvolved."
        yield from _origin(result)


def _origin(result: Result) -> Iterator[str]:
    """Where the outlines of a video's cells came from."""
    components = result.signature and result.signature.components
    given = bool(components and components.numbers is not None)
    if given:
        file = PureWindowsPath(result.details.get("cells_from", "")).name  # with either slash
        yield f"Their outlines were given{f' in {file}' * bool(file)}, and no cell was detected."
    elif components and components.radius:
        yield (
            "They were those that a logistic regression on shape and activity took for somata "
            "or processes. The others were fitted as background."
        )
    if result.grid.is_volume:
        merged = not given and result.details.get("signals") == "cells"
        once = " A cell that showed in neighbouring planes was counted once." * merged
        planes = count(result.grid.shape[1], "plane")
        yield f"Each of the {planes} was traced by itself, and all entered one fit.{once}"


def _fit(result: Result) -> Iterator[str]:
    details, settings = result.details, fitted_settings(result).resolved()
    if not details.get("imported"):
        yield str(details.get("method", _EARLIER_ENGINES[settings.engine]))
    if details.get("by_example"):
        yield (
            f"Motifs were sought only from examples, with ã = {settings.prior_odds:g} and "
            f"β_KL = {settings.beta_kl:g}."
        )
    elif not details.get("imported"):
        number = "chosen from the data" if settings.n_motifs == "auto" else f"= {settings.n_motifs}"
        length = f"F = {duration(result, result.motif_length)}"
        if settings.motif_length == "auto":
            helped = " by the fast engine" * (settings.engine == "paper")
            length = f"{length}, chosen from the data{helped}"
            length = length if result.learnt_lengths is None else "F automatic"
        stopped = " (it was stopped early)" * bool(details.get("stopped"))
        yield (
            f"The settings were M {number}, {length}, "
            f"ã = {settings.prior_odds:g}, β_KL = {settings.beta_kl:g}, λ1 = {settings.lambda_1:g} "
            f"and λ2 = {settings.lambda_2:g}, with {details.get('steps_done', settings.steps)} "
            f"training steps{stopped} and seed {settings.seed}."
        )
    if "applied_from" in details:
        yield (
            f"The motifs were learnt from {details['applied_from']} and then located, unchanged, "
            "in this recording by the fast engine's encoder, in napari-lemonade "
            f"{details.get('applied_with', _UNRECORDED)}."
        )
    if result.learnt_lengths is not None and len(lengths := result.lengths[result.lengths > 0]):
        shortest = f"from {duration(result, lengths.min())} to " * bool(np.ptp(lengths))
        yield f"Each motif's length was learnt: {shortest}{duration(result, lengths.max())}."
    if len(stretches := np.concatenate([[], *result.stretches()])) and np.ptp(stretches):
        yield (
            f"Events lasted {stretches.min():.2g} to {stretches.max():.2g} times as long as their "
            f"motif{', and could pause or change speed as they went' * bool(result.warps)}."
        )
    yield (
        "Events are the peaks of a motif's activation that reach its threshold, timed at the "
        "start of the motif's activity."
    )


def _tests(result: Result) -> Iterator[str]:
    if result.assessments is None:
        if result.n_motifs:
            yield "The motifs were not tested against chance."
        return
    tested: dict[str, list[str]] = {}
    for note, assessment in zip(result.notes, result.assessments, strict=True):
        for test in assessment.tests:
            tested.setdefault(test, []).append(note.name)
    for test, names in tested.items():
        if len(names) == result.n_motifs:
            yield f"Each motif was {test}."
        elif len(names) == 1:
            yield f"{names[0]} was {test}."
        else:
            yield f"{listed(names)} were each {test}."
    if not tested and any(assessment.n_events for assessment in result.assessments):
        yield (
            f"The motifs were tested against chance by napari-lemonade {_UNRECORDED}, which did "
            "not record which of its tests ran."
        )
    each = zip(result.notes, result.assessments, strict=True)
    if names := [note.name for note, found in each if beat(found)]:
        whose = "its" if len(names) == 1 else "their"
        yield f"{listed(names)} kept a strict beat, which may be all that links {whose} cells."
    if result.settings.n_motifs == "auto" and "applied_from" not in result.details:
        yield _selection(result)


def _selection(result: Result) -> str:
    if result.details.get("candidates"):
        return "Reported here are the candidates that the search had set aside as not believed."
    failed = result.doubted.n_motifs if result.doubted else 0
    verb = "were" if failed > 1 else "was"
    aside = f", and {count(failed, 'candidate')} that failed {verb} set aside"
    calls = [edit.call for edit in result.edits]
    gone = calls.count("without_motif") + calls.count("merged")
    passed = result.n_motifs + gone - calls.count("find_repeats")
    kept = "Only those that passed were kept" if passed else "None passed"
    return f"The search tried more motifs than are reported. {kept}{aside * bool(failed)}."


def _relations(result: Result) -> Iterator[str]:
    if result.behaviour and result.n_motifs:
        if result.placed.aligned:
            yield "Behaviour was put on the frames by interpolating between their recorded pulses."
        yield (
            "Each motif's events were compared with each behavioural variable, less its quadratic "
            f"trend, at lags of up to {default_lag(result)} frames, against {N_SURROGATES} "
            "surrogates that kept the order of the events' intervals but shifted them round the "
            "recording and, unless they kept a strict beat, varied their tempo. p-values were "
            "corrected for all pairs by Westfall and Young's step-down procedure."
        )
