"""Which motifs to believe. docs/significance.md gives the reasoning and the error rates."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.analysis.artefacts import artefact
from napari_lemonade.analysis.order import Order, firing_order
from napari_lemonade.analysis.similarity import coincidences
from napari_lemonade.analysis.trial import LEVEL, Trial
from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.engines.assemble import signature
from napari_lemonade.engines.render import regress_on_events
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.cache import compressed
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.prepare.limits import check_job
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.parts import Verdict
from napari_lemonade.result.result import MIN_REPEATS
from napari_lemonade.search.space import Space, default_tolerance
from napari_lemonade.settings import DEFAULT_SURROGATES, check_surrogates
from napari_lemonade.threads import one_blas_thread
from napari_lemonade.video import as_video

_SAME_EVENTS = 0.6  # A motif with this share of its events locked to another's is a part of it.


@one_blas_thread()
def assess(
    result: Result,
    video: Any,
    *,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
) -> Result:
    """Test each motif of `result` against the `video` that it was found in.

    The whole search is repeated on two kinds of copy of the recording in which cells fire
    independently, `n_surrogates` of each, and a motif is compared with the best of every copy. So
    p-values allow for the search and the number of motifs. None is below 1 / (1 + `n_surrogates`).

    Returns
    -------
    Result
        A copy with `assessments`, `p_values` and `verdicts`, for the events at its thresholds.
    """
    check_surrogates(n_surrogates)
    source, monitor = as_video(video), monitor or Monitor()
    if tuple(source.data.shape) != result.grid.source_shape:
        raise LemonadeError(
            f"This result is of a video of the shape {result.grid.source_shape}, not "
            f"{tuple(source.data.shape)}. Give the video that it was found in, or use "
            "apply_motifs to look for its motifs in another."
        )
    if not result.n_motifs:
        return replace(result, assessments=())
    grid = result.grid
    # The test needs the background gone, whichever engine ran and whatever it was shown.
    background = "auto" if result.settings.background == "none" else result.settings.background
    settings = result.settings.model_copy(update={"engine": "fast", "background": background})
    check_job(grid, settings)
    small = compressed(source, grid, settings, monitor)
    length = grid.binned_length(result.motif_length)
    events = [np.unique(grid.to_grid_frames(starts)) for starts in result.events()]
    trial = Trial(small, length, result.n_motifs, n_surrogates, settings.seed, monitor)

    tolerance = result.signature.tolerance if result.signature else default_tolerance(length)
    timed = Space(small.rises, length, tolerance)
    p_values = trial.p_values(events).tolist()
    verdicts = _verdicts(result, trial, timed, events, p_values)
    assessments = tuple(
        Assessment(
            p,
            *verdict,
            variance_explained=_variance_explained(small, starts, length),
            n_events=len(starts),
            agreement=trial.agreement(starts),
            n_surrogates=n_surrogates,
        )
        for p, verdict, starts in zip(p_values, verdicts, events, strict=True)
    )
    known = result.signature or signature(small, timed, events)
    return replace(result, assessments=assessments, signature=known)


def _verdicts(
    result: Result, trial: Trial, timed: Space, events: list[Ints], p_values: list[float]
) -> list[tuple[Verdict, str]]:
    """Judge the motifs from the best down, each on what the believed ones before it leave."""
    grid, rest = result.grid, trial.fresh_space()
    believed: list[int] = []
    verdicts: dict[int, tuple[Verdict, str]] = {}
    scores = np.round([trial.space.score(starts) for starts in events], 3)
    for m in np.argsort(-scores, kind="stable").tolist():
        starts, order = events[m], firing_order(timed, events[m])
        activation = result.activations[m, grid.to_source_frames(np.arange(grid.shape[0]))]
        significant = p_values[m] <= LEVEL
        fault = artefact(
            trial.video,
            result.motifs[m],
            activation,
            starts,
            timed.length,
            order.reliable and significant,
        )
        shared = {b: coincidences(starts, events[b], 2 * timed.length) for b in believed}
        locked = max(shared.values(), default=0) >= max(MIN_REPEATS, _SAME_EVENTS * len(starts))
        if fault is not None:
            verdicts[m] = "artefact", fault
        elif not len(starts):
            verdicts[m] = "chance", "It has no events at its threshold."
        elif len(starts) < MIN_REPEATS:
            verdicts[m] = "artefact", "It occurs only once or twice: a one-off event."
        elif len(starts) == MIN_REPEATS and _is_burst(order, trial.space.n_components):
            verdicts[m] = "artefact", "Most of the field lights up at once, only three times."
        elif locked or (significant and not trial.stands_out(rest, starts)):
            original = result.notes[max(shared, key=shared.__getitem__)].name
            verdicts[m] = "copy", f"It is a shifted duplicate, or a part, of {original}."
        elif not significant:
            verdicts[m] = "chance", "Independent cells give repeats as good as these."
        else:
            believed.append(m)
            rest.erase(starts)
            fire = f"It repeats beyond chance, and its {order.n_members} components start"
            span = order.spread * grid.temporal_bin
            verdicts[m] = (
                ("sequence", f"{fire} in a reliable order over {span} frames.")
                if order.reliable
                else ("synchronous", f"{fire} with no reliable order.")
            )
    return [verdicts[m] for m in range(len(events))]


def _is_burst(order: Order, n_components: int) -> bool:
    return not order.reliable and order.n_members > n_components / 2


def _variance_explained(video: Compressed, starts: Ints, length: int) -> float:
    response = regress_on_events(video.traces, [starts], length)[0]
    misfit: Floats = video.traces.copy()
    for start in starts:
        misfit[start : start + length] -= response[: len(misfit) - start]
    size = video.components.footprints.power(2) @ np.square(video.background.gain).ravel()
    total = float(video.traces.var(axis=0) @ size)
    return max(0.0, 1 - float(misfit.var(axis=0) @ size) / total) if total else 0.0
