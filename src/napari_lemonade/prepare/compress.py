"""The compressed video: a few passes over a recording leave a few hundred traces."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from napari_lemonade.arrays import Floats
from napari_lemonade.model.device import name_here, on_device, one_thread
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare import notices
from napari_lemonade.prepare.extraction.extract import Extracted, extract
from napari_lemonade.prepare.noise import evening_of_pulses
from napari_lemonade.prepare.nuisance.interruptions import Interruptions, find_interruptions
from napari_lemonade.prepare.registration.courses import motion_courses
from napari_lemonade.prepare.registration.fields import field_offset
from napari_lemonade.prepare.registration.steady import steady
from napari_lemonade.prepare.source import Source
from napari_lemonade.prepare.survey import Survey
from napari_lemonade.recording.background import Background
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion
from napari_lemonade.settings import Settings

#: The settings that a compressed video depends on, beside its grid.
PREPARATION = ("dff", "background", "invert", "register", "bad_frames")
_IN_PLACE = 0.6  # pixels by which a known field may be off
_PIXELS_A_CELL = 100  # for the size of a job, which is in frames times cells


@dataclass(frozen=True, eq=False)
class Compressed:
    """A recording as K components. Arrays over time are (T, ...), in grid frames.

    Attributes
    ----------
    traces
        (T, K) calcium, at rest at zero and free of background.
    raw
        (T, K) light in each one's pixels, in the same units, with only its mean taken off.
    spikes
        (T, K) `traces` with their `decay` undone. A typical spike sums to 1.
    uncorrected
        (T, 2) motion in grid pixels, if it was measured and not undone.
    denoised
        Whether the video's pixels have no noise of their own.
    """

    grid: Grid
    components: Components
    traces: Floats
    raw: Floats
    spikes: Floats
    decay: Floats
    background: Background
    motion: Motion | None
    uncorrected: Floats | None
    dff: bool
    denoised: bool
    warnings: tuple[str, ...]

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The (K,) mean and variance of the traces."""
        return self.traces.mean(axis=0), self.traces.var(axis=0)

    def images(self, traces: Floats) -> Floats:
        """The prepared (..., Y, X) frames that (..., K) component `traces` stand for."""
        flat = traces.reshape(-1, traces.shape[-1]).astype(np.float32) @ self.components.footprints
        shape = (*traces.shape[:-1], *self.grid.shape[1:])
        return np.ascontiguousarray(flat).reshape(shape) * np.abs(self.background.gain)


def compress(
    data: Any,
    grid: Grid,
    settings: Settings,
    monitor: Monitor,
    known: Components | None = None,
    anatomy: Floats | None = None,
) -> Compressed:
    """Steady `data`, find its components, and trace them. A clean video is read twice.

    Components that are `known` are traced instead, once the field is where their `anatomy` was.
    """

    middle = (grid.start[0] + grid.stop[0]) // 2
    evened = evening_of_pulses(np.asarray(data[middle - 1 : middle + 1]))

    def job(device: torch.device) -> Compressed:
        return _compress(
            Source(data, grid, device, evened=evened), settings, monitor, known, anatomy
        )

    size = math.prod(grid.shape) / _PIXELS_A_CELL
    return on_device(name_here(settings.device), job, size, quiet=True)[0]


@one_thread()
def _compress(
    raw: Source,
    settings: Settings,
    monitor: Monitor,
    known: Components | None,
    anatomy: Floats | None,
) -> Compressed:
    grid = raw.grid
    left_out = settings.left_out(grid.source_shape[0])
    made, survey, binned = steady(raw, settings.register, left_out, monitor)
    dff, warnings = notices.use_dff(survey, settings.dff)
    if known is not None:
        offset = _offset(known, anatomy, survey, binned)
        warnings += notices.of_field(offset, settings.register, _IN_PLACE)
        if offset is not None and np.hypot(*offset) > _IN_PLACE and settings.register != "off":
            made = made.moved(raw, offset * grid.spatial_bin, monitor)
            del binned
            survey, binned = made.survey(raw, monitor)

    source, moving = replace(raw, motion=made.motion), motion_courses(made.motion, grid)
    found = extract(source, grid, survey, binned, moving, settings, monitor, known)
    del binned  # It was used up.
    pauses = Interruptions.none(grid.shape[0])
    if settings.background != "none":
        pauses = _interruptions(found, survey)
    if pauses:
        # Only components of their own show all of them, as they did in the fit.
        if known is not None:
            survey, binned = made.survey(raw, monitor)
            fresh = extract(source, grid, survey, binned, moving, settings, monitor)
            del binned
            pauses = _interruptions(fresh, survey)
        made = replace(made, damaged=made.damaged | grid.to_source_mask(pauses.bridged))
        survey, binned = made.survey(raw, monitor)
        lasting = np.hstack([moving, pauses.courses])
        found = extract(source, grid, survey, binned, lasting, settings, monitor, known)

    sign = np.float32(-1 if settings.invert else 1)
    gain = sign * notices.gain(survey, dff)
    if (uncorrected := made.uncorrected) is not None:
        uncorrected = (
            uncorrected[grid.to_source_frames(np.arange(grid.shape[0]))] / grid.spatial_bin
        )
    return Compressed(
        grid,
        found.components,
        found.traces,
        found.raw,
        found.spikes,
        found.decay,
        Background(found.courses, found.patterns, gain, np.flatnonzero(survey.blank)),
        made.motion,
        uncorrected,
        dff,
        survey.denoised,
        (
            *survey.warnings,
            *warnings,
            *notices.of_corrections(made, pauses, settings.register),
            *found.warnings,
        ),
    )


def _interruptions(found: Extracted, survey: Survey) -> Interruptions:
    """Judged by the components that stay in view. The others do vanish suddenly."""
    footprints, traces, decay = found.unjoined
    if (lost := survey.in_view.ravel() < 1).any():
        weights = abs(footprints)
        stay = weights @ lost.astype(np.float32) < 0.1 * weights.sum(axis=1)
        traces, decay = traces[:, stay], decay[stay]
    return find_interruptions(traces, decay)


def _offset(
    known: Components, anatomy: Floats | None, survey: Survey, binned: Floats
) -> Floats | None:
    """How far the `known` field has moved, in grid pixels, or None if this is another."""
    footprints = abs(known.footprints)
    peaks = footprints.max(axis=1).toarray().ravel()
    cells = (footprints.T @ (1 / (peaks + 1e-30))).reshape(survey.mean.shape)
    activity = binned[:: max(1, len(binned) // 200)].std(axis=0) / survey.noise
    before = np.stack([cells if anatomy is None else anatomy, cells]).astype(np.float32)
    return field_offset(before, np.stack([survey.mean, activity]))
