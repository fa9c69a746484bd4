"""From an engine's output on the grid to a `Result` in the source's frames."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.events import find_events
from napari_lemonade.result.members import Activity
from napari_lemonade.result.parts import Signature
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.search.blurred import BlurredSpikes, Repeats, default_tolerance
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video

_NOISE = 0.03  # of a typical spike. Less is not kept in a result.
_OUTSIDE = 0.1  # A motif has outgrown its window when this share of its evidence lies beyond it.


def assemble(
    fitted: Fitted,
    video: Video,
    compressed: Compressed,
    settings: Settings,
    details: dict[str, Any],
) -> Result:
    grid, length, tolerance = compressed.grid, fitted.motifs.shape[1], fitted.signature.tolerance
    blurred, outgrown = BlurredSpikes(compressed.spikes, length, tolerance), []
    for m, activation in enumerate(fitted.activations):
        starts = find_events(activation, fitted.thresholds[m], length)
        stretches = None if fitted.stretches is None else fitted.stretches[m, starts]
        outgrown.append(_outgrown(blurred, Repeats(starts, stretches)))
    motifs = fitted.motifs
    if grid.temporal_bin > 1:
        longest = None if settings.motif_length == "auto" else settings.motif_length
        motifs = motifs.repeat(grid.temporal_bin, axis=1)[:, :longest]
    result = Result(
        motifs=motifs.astype(np.float32, copy=False),
        activations=in_source_frames(fitted.activations, grid),
        thresholds=fitted.thresholds.astype(np.float32),
        notes=default_notes(len(motifs)),
        outgrown=tuple(outgrown),
        settings=settings,
        grid=grid,
        signature=fitted.signature,
        losses=np.array(fitted.losses, np.float32),
        details=details | {"timing_tolerance": tolerance * grid.temporal_bin},
        stretch_at=None
        if fitted.stretches is None
        else in_source_frames(fitted.stretches, grid, 1),
    )
    return about_video(result, video, compressed)


def about_video(result: Result, video: Video, compressed: Compressed) -> Result:
    """`result`, with what belongs to this recording and its preparation."""
    decay = -compressed.grid.temporal_bin / np.log(np.median(compressed.decay))
    details = result.details | {
        "rank": compressed.traces.shape[1],
        "decay_frames": round(float(decay), 2),
        "signals": "cells" if compressed.components.cell_sized else "regions",
        "units": "ΔF/F" if compressed.dff else "ΔF",
    }
    details.pop("corrected", None)
    if compressed.motion is not None:
        details["corrected"] = compressed.motion.describe()
    return replace(
        result,
        motion=compressed.motion,
        grid=compressed.grid,
        source=video.source,
        frame_rate=video.frame_rate,
        timestamps=video.timestamps,
        pixel_size=video.pixel_size,
        background_model=compressed.background,
        activity=activity_of(compressed),
        details=details,
        warnings=(*video.warnings, *compressed.warnings),
    )


def with_warnings(result: Result, notices: tuple[str, ...]) -> Result:
    return replace(result, warnings=tuple(dict.fromkeys((*result.warnings, *notices))))


def activity_of(compressed: Compressed) -> Activity:
    """Each trace is that of its component's brightest pixel."""
    lit = compressed.components.footprints.multiply(np.abs(compressed.background.gain).ravel())
    traces = compressed.traces * lit.max(axis=1).toarray().ravel()
    spikes = sparse.csc_array(compressed.spikes * (compressed.spikes > _NOISE), dtype=np.float32)
    return Activity(traces.astype(np.float32), spikes)


def averaged_signature(compressed: Compressed, events: list[Ints], length: int) -> Signature:
    """The signature of motifs that the fast engine did not learn: the mean of their events."""
    blurred = BlurredSpikes(compressed.spikes, length, default_tolerance(length))
    templates = np.zeros((len(events), length, blurred.n_components), np.float32)
    for template, starts in zip(templates, events, strict=True):
        template[:] = blurred.template(starts)
    return Signature(compressed.components, templates, blurred.tolerance)


def in_source_frames(values: Floats, grid: Grid, elsewhere: float = 0) -> Floats:
    """Put (M, T) `values` at the first source frame of each grid frame."""
    out = np.full((len(values), grid.source_shape[0]), elsewhere, np.float32)
    out[:, grid.to_source_frames(np.arange(grid.shape[0]))] = values
    return out


def _outgrown(blurred: BlurredSpikes, repeats: Repeats) -> bool:
    """Whether reliable activity lies just outside the window, other than the next repeat's."""
    if len(repeats.starts) < 3:
        return False
    margin = min(blurred.length, int(np.median(np.diff(repeats.starts))) - blurred.length)
    if margin <= 2:
        return False
    profile = blurred.strength(blurred.template(*repeats, margin=margin, strictness=1.5)).sum(1)
    beyond = profile[: margin - 2].sum() + profile[2 - margin :].sum()
    return bool(beyond > _OUTSIDE * profile.sum())
