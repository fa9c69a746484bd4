"""From an engine's output on the grid to a `Result` in the source's frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.prepare.grid import Grid
from napari_lemonade.result.events import find_events
from napari_lemonade.result.parts import Signature
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.search.space import Space
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video

# Activation below this share of its peak is set to zero. Most is, so that a frame of the
# reconstruction needs only a few of the motifs' images.
_NEGLIGIBLE = 3e-3
_OUTSIDE = 0.1  # A motif has outgrown its window when this share of its evidence lies beyond it.


def assemble(
    fitted: Fitted, video: Video, small: Compressed, settings: Settings, details: dict[str, Any]
) -> Result:
    grid, length = small.grid, fitted.motifs.shape[1]
    space = Space(small.rises, length, fitted.tolerance)
    pairs = zip(fitted.activations, fitted.thresholds, strict=True)
    events = [find_events(trace, level, length) for trace, level in pairs]
    if settings.engine == "fast":
        # Its motifs are the mean event, so an event's activation must sum to 1.
        unit = np.array(
            [event_mass(a, e, space) for a, e in zip(fitted.activations, events, strict=True)]
        )
        strength = [space.score(starts) for starts in events]
    else:
        unit = np.ones(len(events))
        strength = list(np.sum(fitted.motifs**2, axis=(1, 2, 3)) * fitted.activations.var(axis=1))
    motifs = fitted.motifs
    if grid.temporal_bin > 1:
        motifs = motifs.repeat(grid.temporal_bin, axis=1)[:, : settings.motif_length]
    result = Result(
        motifs=motifs.astype(np.float32, copy=False),
        activations=in_source_frames(fitted.activations / unit[:, None], grid),
        thresholds=(fitted.thresholds / unit).astype(np.float32),
        notes=default_notes(len(events)),
        outgrown=tuple(_outgrown(space, starts) for starts in events),
        settings=settings,
        grid=grid,
        signature=signature(small, space, events),
        losses=np.array(fitted.losses, np.float32),
    )
    ordered = result.select(np.argsort(np.negative(strength), kind="stable").tolist())
    details = details | {"timing_tolerance": fitted.tolerance * grid.temporal_bin}
    return about_video(replace(ordered, notes=result.notes, details=details), video, small)


def about_video(result: Result, video: Video, small: Compressed) -> Result:
    """`result`, with what belongs to this recording and its preparation."""
    decay = -small.grid.temporal_bin / np.log(np.median(small.decay))
    details = result.details | {
        "rank": small.traces.shape[1],
        "decay_frames": round(float(decay), 2),
        "signals": "cells" if small.components.cell_sized else "regions",
        "units": "ΔF/F" if small.dff else "ΔF",
    }
    return replace(
        result,
        grid=small.grid,
        source=video.source,
        frame_rate=video.frame_rate,
        timestamps=video.timestamps,
        pixel_size=video.pixel_size,
        background_model=small.background,
        details=details,
        warnings=(*video.warnings, *small.warnings),
    )


def signature(small: Compressed, space: Space, events: list[Ints]) -> Signature:
    templates = np.zeros((len(events), space.length, space.n_components), np.float32)
    for template, starts in zip(templates, events, strict=True):
        template[:] = space.template(starts)
    parts = small.components
    return Signature(parts.footprints, parts.cell_sized, templates, space.tolerance)


def in_source_frames(activations: Floats, grid: Grid) -> Floats:
    """Put (M, T) grid `activations` at the first source frame of each grid frame."""
    out = np.zeros((len(activations), grid.source_shape[0]), np.float32)
    faint = activations < _NEGLIGIBLE * activations.max(axis=1, keepdims=True)
    out[:, grid.to_source_frames(np.arange(grid.shape[0]))] = np.where(faint, 0, activations)
    return out


def event_mass(activation: Floats, starts: Ints, space: Space) -> float:
    """The mean sum of `activation` around an event."""
    if not len(starts):
        return 1.0
    reach = max(round(space.width), space.length // 4)
    return float(np.mean([activation[max(0, t - reach) : t + reach + 1].sum() for t in starts]))


def _outgrown(space: Space, starts: Ints) -> bool:
    """Whether reliable activity lies just outside the window, other than the next repeat's."""
    margin = (
        min(space.length, int(np.median(np.diff(starts))) - space.length) if len(starts) > 2 else 0
    )
    if margin <= 2:
        return False
    profile = space.strength(space.template(starts, margin, strictness=1.5)).sum(axis=1)
    return bool(
        profile[: margin - 2].sum() + profile[2 - margin :].sum() > _OUTSIDE * profile.sum()
    )
