"""From an engine's output on the grid to a `Result` in the source's frames."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.engines.render import mean_responses, render_motifs
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.events import find_events
from napari_lemonade.result.members import Activity
from napari_lemonade.result.pace import Pace
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video

_NOISE = 0.03  # of a typical spike. Less is not kept in a result.


def assemble(
    fitted: Fitted,
    video: Video,
    compressed: Compressed,
    settings: Settings,
    details: dict[str, Any],
    sketch: bool = False,
) -> Result:
    """For a `sketch`, each motif is drawn as one frame. It is enough to judge candidates by."""
    grid, signature, motifs = compressed.grid, fitted.signature, fitted.motifs
    if motifs is None and (pace := fitted.pace):
        if settings.motif_length == "auto":
            longest = pace.lengths.max(initial=2) if pace.lengths.any() else None
            signature = replace(signature, templates=signature.templates[:, : longest or 2])
        events = list(map(find_events, fitted.activations, fitted.thresholds, pace.lengths))
        responses = mean_responses(compressed, signature.templates, events, pace)
        motifs = render_motifs(compressed, responses.max(1, keepdims=True) if sketch else responses)
    assert motifs is not None
    if grid.temporal_bin > 1 and not sketch:
        most = None if settings.motif_length == "auto" else settings.motif_length
        motifs = motifs.repeat(grid.temporal_bin, axis=1)[:, :most]
    result = Result(
        motifs=motifs.astype(np.float32, copy=False),
        activations=in_source_frames(fitted.activations, grid),
        thresholds=fitted.thresholds.astype(np.float32),
        notes=default_notes(len(motifs)),
        outgrown=tuple(fitted.outgrown.tolist()),
        settings=settings,
        grid=grid,
        signature=signature,
        losses=np.array(fitted.losses, np.float32),
        details=details | {"timing_tolerance": signature.tolerance * grid.temporal_bin},
    )
    if fitted.pace:
        most = None if settings.motif_length == "auto" else settings.motif_length
        lengths = (fitted.pace.lengths * grid.temporal_bin).clip(max=most)
        result = with_pace(replace(result, learnt_lengths=lengths), fitted.pace, grid)
    return about_video(result, video, compressed)


def with_pace(result: Result, pace: Pace, grid: Grid) -> Result:
    """`result` with the stretches and warps of `pace`, which is on the `grid`."""
    stretches, warps = pace.stretch_at, pace.warps
    if warps is None or not len(warps.start) or result.learnt_lengths is None:
        warps = None
    return replace(
        result,
        stretch_at=None if stretches is None else in_source_frames(stretches, grid, 1),
        warps=warps and replace(warps, start=grid.to_source_frames(warps.start)),
    )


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


def in_source_frames(values: Floats, grid: Grid, elsewhere: float = 0) -> Floats:
    """Put (M, T) `values` at the first source frame of each grid frame."""
    out = np.full((len(values), grid.source_shape[0]), elsewhere, np.float32)
    out[:, grid.to_source_frames(np.arange(grid.shape[0]))] = values
    return out
