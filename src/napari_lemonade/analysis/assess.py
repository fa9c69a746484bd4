"""Which motifs to believe. docs/significance.md gives the reasoning and the error rates."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.analysis.artefacts import artefact
from napari_lemonade.analysis.order import Order, firing_order
from napari_lemonade.analysis.similarity import coincidences
from napari_lemonade.analysis.surrogate_test import LEVEL, SurrogateTest
from napari_lemonade.arrays import Floats
from napari_lemonade.engines.assemble import averaged_signature
from napari_lemonade.engines.render import regress_on_events
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.cache import compress_once
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.prepare.limits import check_job
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.parts import Verdict
from napari_lemonade.result.reconstruction import lag_weights
from napari_lemonade.search.blurred import BlurredSpikes, Repeats, default_tolerance
from napari_lemonade.settings import DEFAULT_SURROGATES, MIN_REPEATS, check_surrogates
from napari_lemonade.threads import one_blas_thread
from napari_lemonade.video import as_video

_EMPTY = "It is empty: training found nothing more that repeats."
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
    if not result.motifs.any() and not any(map(len, result.events())):
        empty = Assessment(1.0, "chance", _EMPTY, 0.0, 0, 0.0, n_surrogates)
        return replace(result, assessments=(empty,) * result.n_motifs)
    grid = result.grid
    # The test needs the background gone, whichever engine ran and whatever it was shown.
    background = "auto" if result.settings.background == "none" else result.settings.background
    changes = {"engine": "fast", "background": background, "motif_length": result.motif_length}
    settings = result.settings.model_copy(update=changes)
    check_job(grid, settings)
    compressed = compress_once(source, grid, settings, monitor)
    length = grid.binned_length(result.motif_length)
    events = []
    for starts, stretches in zip(result.events(), result.stretches(), strict=True):
        frames, first = np.unique(grid.to_grid_frames(starts), return_index=True)
        events.append(Repeats(frames, stretches[first]))
    test = SurrogateTest(compressed, length, result.n_motifs, n_surrogates, settings.seed, monitor)

    tolerance = result.signature.tolerance if result.signature else default_tolerance(length)
    timed = BlurredSpikes(compressed.spikes, length, tolerance)
    p_values = test.p_values(events).tolist()
    verdicts = _verdicts(result, test, timed, events, p_values)
    assessments = tuple(
        Assessment(
            p,
            *verdict,
            variance_explained=_variance_explained(compressed, repeats, length),
            n_events=len(repeats.starts),
            agreement=test.agreement(repeats.starts),
            n_surrogates=n_surrogates,
        )
        for p, verdict, repeats in zip(p_values, verdicts, events, strict=True)
    )
    known = result.signature or averaged_signature(compressed, [e.starts for e in events], length)
    return replace(result, assessments=assessments, signature=known)


def _verdicts(
    result: Result,
    test: SurrogateTest,
    timed: BlurredSpikes,
    events: list[Repeats],
    p_values: list[float],
) -> list[tuple[Verdict, str]]:
    """Judge the motifs from the best down, each on what the believed ones before it leave."""
    grid, rest = result.grid, test.fresh_spikes()
    believed: list[int] = []
    verdicts: dict[int, tuple[Verdict, str]] = {}
    scores = np.round([test.blurred.score(*repeats) for repeats in events], 3)
    for m in np.argsort(-scores, kind="stable").tolist():
        starts, order = events[m].starts, firing_order(timed, events[m])
        activation = result.activations[m, grid.to_source_frames(np.arange(grid.shape[0]))]
        significant = p_values[m] <= LEVEL
        fault = artefact(
            test.video,
            result.motifs[m],
            activation,
            starts,
            timed.length,
            order.reliable and significant,
        )
        shared = {b: coincidences(starts, events[b].starts, 2 * timed.length) for b in believed}
        locked = max(shared.values(), default=0) >= max(MIN_REPEATS, _SAME_EVENTS * len(starts))
        if fault is not None:
            verdicts[m] = "artefact", fault
        elif not len(starts):
            verdicts[m] = (
                "chance",
                "It has no events at its threshold." if result.motifs[m].any() else _EMPTY,
            )
        elif len(starts) < MIN_REPEATS:
            verdicts[m] = "artefact", "It occurs only once or twice: a one-off event."
        elif len(starts) == MIN_REPEATS and _is_burst(order, test.blurred.n_components):
            verdicts[m] = "artefact", "Most of the field lights up at once, only three times."
        elif locked or (significant and not test.stands_out(rest, events[m])):
            original = result.notes[max(shared, key=shared.__getitem__)].name
            verdicts[m] = "copy", f"It is a shifted duplicate, or a part, of {original}."
        elif not significant:
            verdicts[m] = "chance", "Independent cells give repeats as good as these."
        else:
            believed.append(m)
            rest.erase(*events[m])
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


def _variance_explained(video: Compressed, repeats: Repeats, length: int) -> float:
    assert repeats.stretches is not None
    design = lag_weights(repeats.starts, repeats.stretches, (len(video.traces), length))
    misfit: Floats = video.traces - design @ regress_on_events(video.traces, [design])[0]
    size = video.components.footprints.power(2) @ np.square(video.background.gain).ravel()
    total = float(video.traces.var(axis=0) @ size)
    return max(0.0, 1 - float(misfit.var(axis=0) @ size) / total) if total else 0.0
