"""From a surveyed recording to its components, their traces and spikes, and its background."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.signal import find_peaks

from napari_lemonade.arrays import Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare import notices
from napari_lemonade.prepare.bases import bin_frames, linear_basis, project_out
from napari_lemonade.prepare.detection.classify import are_cells
from napari_lemonade.prepare.detection.detect import averaged, find_components, subtract_modes
from napari_lemonade.prepare.extraction.deconvolve import (
    BASELINE_FRAMES,
    deconvolve,
    resting_level,
    step_noise,
)
from napari_lemonade.prepare.extraction.join import join
from napari_lemonade.prepare.extraction.trace import field_courses, trace
from napari_lemonade.prepare.extraction.unmix import USUAL_RADIUS, Unmixer, redundant
from napari_lemonade.prepare.nuisance.neuropil import field_modes
from napari_lemonade.prepare.nuisance.stripes import stripe_patterns
from napari_lemonade.prepare.survey import Survey, binned_shape
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.shapes import Shapes
from napari_lemonade.settings import MIN_REPEATS, Settings

_CLEAR = 5.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Extracted:
    """As in `Compressed` and `Background`. `unjoined` has all footprints, traces and decays."""

    components: Components
    traces: Floats
    spikes: Floats
    decay: Floats
    courses: Floats
    patterns: Floats
    unjoined: tuple[sparse.csr_array, Floats, Floats]
    warnings: tuple[str, ...]


def extract(
    data: Any,
    grid: Grid,
    survey: Survey,
    binned: Floats,
    lasting: Floats,
    settings: Settings,
    monitor: Monitor,
    known: Components | None = None,
) -> Extracted:
    """Find components in the `binned` movie, unless they are `known`, and read `data` once more.

    What follows the (T, R) `lasting` courses is background.
    """
    sign, size = np.float32(-1 if settings.invert else 1), binned_shape(grid)[1]
    weight, removing = sign * survey.valid / survey.noise, settings.background != "none"
    binned, more = averaged(binned, size, survey.skew)
    size, skew = size * more, survey.skew / np.sqrt(more)
    binned -= survey.mean
    binned *= weight
    drift = linear_basis(len(binned), max(20, BASELINE_FRAMES / size))
    project_out(binned.reshape(len(binned), -1), np.hstack([drift, bin_frames(lasting, size)]))
    courses, stripes = stripe_patterns(binned if removing else binned[:0], survey.valid)
    subtract_modes(binned, courses, stripes)
    modes = field_modes(binned, survey.valid)
    warnings = notices.of_stripes(len(stripes)) + notices.of_direction(binned, settings.invert)
    if known is None:
        shapes, radius = find_components(binned, survey, skew, modes, settings.background, monitor)
    else:
        shapes, radius = _scaled(known.traced, np.abs(weight)), known.radius
        radius = radius or (USUAL_RADIUS if known.cell_sized else None)

    cell_sized = radius is not None
    smooth = cell_sized and removing
    filters = modes.filters_for(weight.shape, radius) if smooth else np.empty((0, 0), np.float32)
    unmixer = Unmixer(shapes, survey.valid, radius if smooth else None, stripes)
    traced = trace(data, grid, survey, weight, unmixer, filters, lasting, monitor)
    # What follows the instrument, or a signal that spans the field, has leaked into the traces.
    # Without a smooth field, the frame's mean stands for the flicker.
    flickers = removing and not smooth and _is_white(traced.courses[:, -1])
    courses = traced.courses if flickers else traced.courses[:, :-1]
    leaking = np.ones(courses.shape[1], bool)
    leaking[: traced.knots] = False
    if smooth:
        first = len(leaking) - len(modes.field_wide)
        leaking[first:] = modes.field_wide & ~np.array([_is_calcium(c) for c in courses.T[first:]])

    def calcium(unmixer: Unmixer, readings: Floats) -> Floats:
        fitted, leaks = field_courses(unmixer, readings, filters), courses.copy()
        leaks[:, traced.knots + lasting.shape[1] :][:, : fitted.shape[1]] = fitted
        traces = unmixer.solve(readings)[0]
        traces = traces - _leak(traces, leaks[:, leaking])
        return traces - resting_level(traces)

    traces = calcium(unmixer, traced.readings)
    deconvolved, count = deconvolve(traces), shapes.shape[0]
    unjoined = shapes, traces, deconvolved.decay
    mix, used_up = None, np.zeros(count, bool)
    if known is None and cell_sized:
        mix, used_up = join(shapes, weight.shape, traces, deconvolved)
    if mix is not None:  # Solved afresh, to give just what tracing the joined components would.
        shapes, traced.readings[:, :count] = mix @ shapes, traced.readings[:, :count] @ mix.T
        sizes = np.sqrt(shapes.power(2).sum(axis=1))
        strengths = np.where(used_up, 0.1, 1) * traced.readings[:, :count].std(axis=0) / sizes
        needed = np.flatnonzero(~redundant(shapes, strengths))
        shapes, used_up = shapes[needed], used_up[needed]
        readings = np.hstack([traced.readings[:, needed], traced.readings[:, count:]])
        traces = calcium(
            Unmixer(shapes, survey.valid, radius if smooth else None, stripes), readings
        )
        deconvolved = deconvolve(traces)
    if known is not None:
        kept = np.arange(count) < known.footprints.shape[0]
    elif radius is None:
        kept = deconvolved.active | ~deconvolved.active.any()
    else:
        outlines = Shapes.of(_scaled(shapes, survey.noise), weight.shape)
        kept = ~used_up & are_cells(
            shapes, outlines, radius, traces, deconvolved, sign * survey.mean
        )
        kept[deconvolved.clarity.argmax()] |= not kept.any()
    silent = _scaled(shapes[np.flatnonzero(~kept)], survey.noise)
    traces, shapes = np.ascontiguousarray(traces[:, kept]), shapes[np.flatnonzero(kept)]

    sample = courses[traced.sampled].astype(float)
    rest = traced.overlaps[: courses.shape[1]] - (sample.T @ traces[traced.sampled]) @ shapes
    patterns = (np.linalg.pinv(sample.T @ sample, rcond=1e-10) @ rest).reshape(-1, *weight.shape)
    patterns = (patterns * sign * survey.noise).astype(np.float32)
    patterns[: traced.knots] += survey.mean
    return Extracted(
        Components(_scaled(shapes, survey.noise), cell_sized, silent, radius),
        traces,
        np.ascontiguousarray(deconvolved.spikes[:, kept]),
        deconvolved.decay[kept],
        courses,
        patterns,
        unjoined,
        warnings,
    )


def _scaled(footprints: sparse.csr_array, image: Floats) -> sparse.csr_array:
    scaled = footprints.copy()
    scaled.data = (scaled.data * image.ravel()[scaled.indices]).astype(np.float32)
    return scaled


def _is_white(course: Floats) -> bool:
    """Whether `course` mostly changes from one frame to the next, which calcium cannot."""
    wobble = course - ndimage.uniform_filter1d(course, 51)
    return bool(wobble[1:] @ wobble[:-1] < 0.5 * (wobble @ wobble))


def _is_calcium(course: Floats) -> bool:
    """Whether `course` jumps again and again, and only one way, as the glow of bursts does."""
    steps = course[2:] - course[:-2]
    least = max(_CLEAR * step_noise(np.abs(steps)), 0.25 * np.abs(steps).max())
    few, many = sorted(len(find_peaks(way * steps, least, distance=10)[0]) for way in (1, -1))
    return many > MIN_REPEATS and few < many / 4


def _leak(traces: Floats, courses: Floats) -> Floats:
    """The part of `traces` that follows `courses`, judged by their changes."""

    def changes(series: Floats) -> Floats:
        steps = series[1:] - 0.9 * series[:-1]
        return steps - steps.mean(axis=0)

    return courses @ (np.linalg.pinv(changes(courses)) @ changes(traces))
