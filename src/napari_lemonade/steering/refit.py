"""`refit` and `reweigh`: a result again, with the user's corrections kept."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.limits import longest_motif
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.cells.own import with_drawn
from napari_lemonade.discover import VERSION, Job
from napari_lemonade.engines.assemble import (
    about_video,
    in_source_frames,
    with_pace,
    with_warnings,
)
from napari_lemonade.engines.fast.encoding import encode_recording
from napari_lemonade.engines.fast.engine import fitted_from, job_size, model_of
from napari_lemonade.engines.fast.guided import Spans, relearn, with_shares
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.spikes import Spikes
from napari_lemonade.errors import LemonadeError
from napari_lemonade.model.device import name_here, on_device, one_thread
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.edits import drawn_since_refit, logged, with_edits_kept
from napari_lemonade.result.parts import Span
from napari_lemonade.result.rows import OF_MOTIFS, joined
from napari_lemonade.settings import DEFAULT_SURROGATES, check_surrogates, make_settings
from napari_lemonade.verdicts.assess import cells_behind, check_recording, in_use, judged
from napari_lemonade.verdicts.repeats import Repeats, as_motifs


def refit(
    result: Result,
    video: Any,
    *,
    n_surrogates: int = DEFAULT_SURROGATES,
    monitor: Monitor | None = None,
) -> Result:
    """Learn and test again the motifs that were corrected, or all of them if none was.

    Each is learnt from its events at its present threshold, and then sought again. Events that were
    added stay, and those that were deleted stay away. So do cells that were left out, and drawn
    ones are traced. The motifs keep their order and their names, and no new one is sought.
    """
    check_surrogates(n_surrogates)
    source, monitor = as_recording(video), monitor or Monitor()
    check_recording(result, source)
    known = None
    if result.signature and (drawn := drawn_since_refit(result)):
        known = with_drawn(result.signature.components, drawn, result.grid)
    cells = cells_behind(result, source, monitor, known)
    if (
        known is None
        and result.signature
        and not result.signature.components.same_as(cells.components)
    ):
        # They were found by an earlier release, and the user's corrections are of those.
        cells = cells_behind(result, source, monitor, result.signature.components)
        result = replace(result, details=result.details | {"refitted_with": VERSION})
    kept = can_be_joined(result, cells)
    stale = [m for m, note in enumerate(result.notes) if note.stale]
    if not kept or not (stale or (result.edits and result.edits[-1].call != "refit")):
        stale = list(range(result.n_motifs))
    fast = {"engine": "fast", "steps": None, "window": None, "learning_rate": None}
    settings = result.settings
    if settings.engine != "fast":
        result = _remembering(result, fast)
        settings = settings.model_copy(update=fast).resolved()
    job = Job(source, cells, settings.model_copy(update={"motif_length": "auto"}), monitor)

    @one_thread()
    def work(device: torch.device) -> Result:
        monitor.advance("Learning again", 0, 1)
        fresh = _learnt(result, stale, job, device)
        if kept:
            order = np.arange(result.n_motifs)
            order[stale] = result.n_motifs + np.arange(len(stale))
            fresh = joined(result, fresh).select(order.tolist())
        else:
            parts = {name: getattr(fresh, name) for name in OF_MOTIFS}
            fresh = replace(result, **parts, settings=settings)
            fresh = replace(about_video(fresh, source, cells), frame_rate=result.frame_rate)
            fresh = replace(fresh, timestamps=result.timestamps, warnings=result.warnings)
        others = {m: found for m, found in settled(result).items() if m not in stale}
        fresh = judged(with_edits_kept(fresh, stale), cells, n_surrogates, device, monitor, others)
        return logged(result, fresh, "refit", (), "Refitted.")

    return with_warnings(*on_device(name_here(settings.device), work, job_size(cells)))


def reweigh(
    result: Result, prior_odds: float | None = None, beta_kl: float | None = None
) -> Result:
    """The same motifs, with their events weighed under another ã or β_KL. It needs no video."""
    signature, activity, grid = result.signature, result.activity, result.grid
    if signature is None or signature.timing is None or activity is None or activity.spikes is None:
        raise LemonadeError("For this result, another ã or β_KL needs a new fit. Run again.")
    old = {"prior_odds": result.settings.prior_odds, "beta_kl": result.settings.beta_kl}
    asked = make_settings(
        prior_odds=old["prior_odds"] if prior_odds is None else prior_odds,
        beta_kl=old["beta_kl"] if beta_kl is None else beta_kl,
    )
    new = {name: getattr(asked, name) for name in old}
    settings = result.settings.model_copy(update=new)
    stretch = result.details.get("max_stretch")
    encoder = settings.model_copy(update={"max_stretch": stretch} if stretch else {})

    @one_thread()
    def work(device: torch.device) -> Result:
        spikes = Spikes.of(activity.spikes, signature.components.cell_sized, device)
        model = Model.of(spikes, encoder, signature.templates.shape[1])
        activations, pace = encode_recording(model, signature, free=bool(stretch))
        weighed = replace(result, activations=in_source_frames(activations, grid))
        return with_edits_kept(with_pace(weighed, pace, grid), range(result.n_motifs))

    weighed = on_device(name_here(settings.device), work, activity.traces.size)[0]
    weighed = replace(_remembering(weighed, old), settings=settings)
    if result.edits and result.edits[-1].call == "reweigh":  # Only the last of a series counts.
        result = replace(result, edits=result.edits[:-1])
    text = "Weighed the events with ã = {prior_odds:g} and β_KL = {beta_kl:g}.".format(**new)
    return logged(result, weighed, "reweigh", tuple(new.values()), text)


def _remembering(result: Result, names: Iterable[str]) -> Result:
    """With the first fit's values of these settings, which are about to change."""
    first = {name: getattr(result.settings, name) for name in names}
    first |= result.details.get("fitted_with", {})
    return replace(result, details=result.details | {"fitted_with": first})


def can_be_joined(result: Result, cells: Cells) -> bool:
    """Whether what the fast engine learns from these `cells` can stand beside its motifs."""
    signature, drawn = result.signature, result.drawings.footprints is not None
    same = signature is not None and signature.components.same_as(cells.components)
    return same and drawn and result.learnt_lengths is not None


def settled(result: Result) -> dict[int, Assessment]:
    """The verdicts that are still those of their motifs' events."""
    tested = zip(result.assessments or (), result.events(), strict=False)
    return {m: found for m, (found, starts) in enumerate(tested) if found.n_events == len(starts)}


def as_spans(spans: Sequence[Sequence[Span]], grid: Grid, device: torch.device) -> Spans:
    """From each motif's spans of the source's frames."""
    motif = np.repeat(np.arange(len(spans)), [len(own) for own in spans])
    edges = np.reshape([span for own in spans for span in own], (-1, 2)) - grid.start[0]
    first, stop = torch.tensor(edges.T / grid.temporal_bin - 0.5, dtype=torch.float32).to(device)
    return Spans(torch.as_tensor(motif, device=device), (first + stop) / 2, stop - first)


def _learnt(result: Result, stale: list[int], job: Job, device: torch.device) -> Result:
    """The `stale` motifs, learnt again beside the others. One without events becomes empty."""
    cells, grid = in_use(job.cells, result.left_out), result.grid
    longest = max(longest_motif(grid, job.settings), grid.binned_length(result.motif_length))
    model = model_of(cells, job.settings, longest, device)
    repeats = [Repeats.of(result, *each) for each in enumerate(result.events())]
    live = [m for m in stale if len(repeats[m].times)]
    rest = [m for m in range(result.n_motifs) if m not in stale]
    others = [m for m in rest if len(repeats[m].times)]
    motifs = model.without_motifs().motifs
    if live:
        motifs = with_shares(model, as_motifs([repeats[m] for m in live + others], model.spikes))
        mine = model.spikes.arange(len(motifs)) < len(live)
        motifs = motifs.keep(mine, mine[motifs.events.motif])
        notes, spans = [result.notes[m] for m in live], partial(as_spans, grid=grid, device=device)
        given = spans([note.added + note.examples * (not note.seeded_by) for note in notes])
        motifs = relearn(model, motifs, given, spans([note.deleted for note in notes]))
    rivals = result.signature.select(np.array(others, int)) if result.signature and others else None
    fresh = job.assemble(fitted_from(cells, model, motifs, len(stale), rivals), device)
    order = live + [m for m in stale if m not in live]
    fresh = fresh.select([order.index(m) for m in stale])
    return replace(fresh, notes=tuple(replace(result.notes[m], stale=False) for m in stale))
