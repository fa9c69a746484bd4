"""Finding the cells of a video and tracing them, in a few passes over it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from napari_lemonade.arrays import Floats
from napari_lemonade.cells import costs, notices
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.extraction.extract import Extracted, extract
from napari_lemonade.cells.noise import evening_of_pulses
from napari_lemonade.cells.nuisance.interruptions import Interruptions, find_interruptions
from napari_lemonade.cells.registration.courses import motion_courses
from napari_lemonade.cells.registration.fields import field_pose
from napari_lemonade.cells.registration.steady import steady
from napari_lemonade.cells.source import Source
from napari_lemonade.cells.survey import Survey
from napari_lemonade.model.device import name_here, on_device, one_thread
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.background import Background
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import Settings

#: The settings that a video's cells depend on, beside its grid.
PREPARATION = ("dff", "background", "invert", "register", "bad_frames")
_IN_PLACE = 0.6  # pixels by which a known field may be off
_PIXELS_A_CELL = 100  # for the size of a job, which is in frames times cells


def find_cells(
    data: Any,
    grid: Grid,
    settings: Settings,
    monitor: Monitor,
    known: Components | None = None,
    anatomy: Floats | None = None,
) -> Cells:
    """Steady `data`, find its components, and trace them. A clean video is read twice.

    Components that are `known` are traced instead. Given the `anatomy` that they were found on,
    the field is first moved to match it.
    """
    middle = (grid.start[0] + grid.stop[0]) // 2
    evened = evening_of_pulses(np.asarray(data[middle - 1 : middle + 1]))

    def job(device: torch.device) -> Cells:
        return _find_cells(
            Source(data, grid, device, evened=evened), settings, monitor, known, anatomy
        )

    size = math.prod(grid.shape) / _PIXELS_A_CELL
    return on_device(name_here(settings.device), job, size, quiet=True)[0]


@one_thread()
def _find_cells(
    raw: Source,
    settings: Settings,
    monitor: Monitor,
    known: Components | None,
    anatomy: Floats | None,
) -> Cells:
    grid = raw.grid
    left_out = settings.left_out(grid.source_shape[0])
    monitor.expect(costs.of_reading(grid), costs.of_cells(grid, known is None))
    made, survey, binned = steady(raw, settings.register, left_out, monitor)
    extraction = costs.of_cells(grid, known is None, made.motion is not None)
    monitor.expect(extraction)
    dff, warnings = notices.use_dff(survey, settings.dff)
    if known is not None and anatomy is not None:
        pose = _pose(known, anatomy, survey, binned)
        edge = max(grid.shape[1:]) / 2
        moved = None if pose is None else float(np.hypot(*pose[0]) + abs(pose[1]) * edge)
        warnings += notices.of_field(moved, settings.register, _IN_PLACE)
        if pose and moved and moved > _IN_PLACE and settings.register != "off":
            made = made.moved(raw, *pose, monitor)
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
            monitor.expect(costs.of_cells(grid, True, made.motion is not None))
            survey, binned = made.survey(raw, monitor)
            fresh = extract(source, grid, survey, binned, moving, settings, monitor)
            del binned
            pauses = _interruptions(fresh, survey)
        monitor.expect(extraction)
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
    return Cells(
        grid,
        found.components,
        found.traces,
        (found.spikes, found.decay),
        found.raw,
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


def _pose(
    known: Components, anatomy: Floats, survey: Survey, binned: Floats
) -> tuple[Floats, float] | None:
    """`field_pose` of the `known` cells, on the grid."""
    power = sum(np.square(frame - survey.mean) for frame in binned) / len(binned)
    before = np.stack([anatomy, known.image(survey.mean.shape)]).astype(np.float32)
    return field_pose(before, np.stack([survey.mean, np.sqrt(power) / survey.noise]))
