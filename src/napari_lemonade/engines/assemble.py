"""From an engine's output on the grid to a `Result` in the source's frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.cells import Cells
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.engines.render import draw_motifs, mean_responses
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.events import find_events
from napari_lemonade.result.members import Activity
from napari_lemonade.result.pace import Pace
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video

_NOISE = 0.03  # of a typical spike. Less is not kept in a result.


def assemble(
    fitted: Fitted, video: Video, cells: Cells, settings: Settings, details: dict[str, Any]
) -> Result:
    grid, signature = cells.grid, fitted.signature
    if fitted.motifs is None and (pace := fitted.pace):
        if settings.motif_length == "auto":
            longest = pace.lengths.max(initial=2) if pace.lengths.any() else None
            signature = replace(signature, templates=signature.templates[:, : longest or 2].copy())
        events = list(map(find_events, fitted.activations, fitted.thresholds, pace.lengths))
        motifs = draw_motifs(cells, mean_responses(cells, signature.templates, events, pace))
    else:
        motifs = Drawings.of(np.asarray(fitted.motifs, np.float32))
    most = None if settings.motif_length == "auto" else settings.motif_length
    if grid.temporal_bin > 1:
        motifs = replace(motifs, values=motifs.values.repeat(grid.temporal_bin, axis=1)[:, :most])
    result = Result(
        drawings=motifs,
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
        lengths = np.clip(fitted.pace.lengths * grid.temporal_bin, 0, most)
        result = with_pace(replace(result, learnt_lengths=lengths), fitted.pace, grid)
    return about_video(result, video, cells)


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


def about_video(result: Result, video: Video, cells: Cells) -> Result:
    """`result`, with what belongs to this recording and its preparation."""
    decay = -cells.grid.temporal_bin / np.log(np.median(cells.decay))
    details = result.details | {
        "rank": cells.traces.shape[1],
        "decay_frames": round(float(decay), 2),
        "signals": "cells" if cells.components.cell_sized else "regions",
        "units": "ΔF/F" if cells.dff else "ΔF",
    }
    details = {
        key: value
        for key, value in details.items()
        if key not in ("corrected", "read_as", "given_as")
    }
    if cells.understood:
        details["read_as"] = cells.understood
        details["given_as"] = "spikes" if cells.from_spikes else "calcium"
        details["units"] = "ΔF/F" if cells.dff else "the traces' own units"
    if cells.motion is not None:
        details["corrected"] = cells.motion.describe()
    return replace(
        result,
        motion=cells.motion,
        grid=cells.grid,
        source=video.source,
        frame_rate=video.frame_rate,
        timestamps=video.timestamps,
        pixel_size=video.pixel_size,
        background_model=cells.background,
        activity=activity_of(cells),
        details=details,
        warnings=(*video.warnings, *cells.warnings),
    )


def with_warnings(result: Result, notices: tuple[str, ...]) -> Result:
    return replace(result, warnings=tuple(dict.fromkeys((*result.warnings, *notices))))


def activity_of(cells: Cells) -> Activity:
    """Each trace is that of its component's brightest pixel."""
    peaks, spikes = cells.lit[1], cells.spikes.copy()
    spikes.data[spikes.data <= _NOISE] = 0
    spikes.eliminate_zeros()
    as_they_are = np.allclose(peaks, 1)  # as another tool's are, which may be too many to copy
    return Activity(
        cells.traces if as_they_are else (cells.traces * peaks).astype(np.float32), spikes
    )


def in_source_frames(values: Floats, grid: Grid, elsewhere: float = 0) -> Floats:
    """Put (M, T) `values` at the first source frame of each grid frame."""
    out = np.full((len(values), grid.source_shape[0]), elsewhere, np.float32)
    out[:, grid.to_source_frames(np.arange(grid.shape[0]))] = values
    return out
