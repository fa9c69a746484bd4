"""From a surveyed recording to its components, their traces and spikes, and its background."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.signal import find_peaks

from napari_lemonade.arrays import Floats
from napari_lemonade.cells import costs, notices
from napari_lemonade.cells.bases import bin_frames, linear_basis, project_out
from napari_lemonade.cells.detection.classify import are_cells
from napari_lemonade.cells.detection.detect import averaged, find_components, subtract_modes
from napari_lemonade.cells.detection.local import MAX_COMPONENTS
from napari_lemonade.cells.extraction.deconvolve import (
    BASELINE_FRAMES,
    deconvolve,
    resting_level,
    step_noise,
)
from napari_lemonade.cells.extraction.join import join
from napari_lemonade.cells.extraction.trace import field_courses, trace
from napari_lemonade.cells.extraction.unmix import USUAL_RADIUS, Unmixer, redundant
from napari_lemonade.cells.nuisance.neuropil import field_modes
from napari_lemonade.cells.nuisance.stripes import stripe_patterns
from napari_lemonade.cells.survey import Survey, binned_shape
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import MIN_REPEATS, Settings

_CLEAR = 5.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Extracted:
    """As in `Cells` and `Background`. `unjoined` has all footprints, traces and decays."""

    components: Components
    traces: Floats
    raw: Floats
    spikes: sparse.csc_array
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
    monitor.advance(Step.CLEAN if known is None else Step.UNMIX, 0, 1)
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
        shapes, radius = find_components(
            binned, survey, size, skew, modes, settings.background, monitor
        )
        monitor.advance(Step.UNMIX, 0, 1)
    else:
        shapes, radius = _scaled(known.traced, np.abs(weight)), known.radius
        radius = radius or (USUAL_RADIUS if known.cell_sized else None)

    monitor.expect(costs.of_components(grid, shapes.shape[0]))
    smooth = radius if removing else None  # the size of the cells, where a field is fitted too
    filters = modes.filters_for(weight.shape, smooth) if smooth else np.empty((0, 0), np.float32)
    unmixer = Unmixer(shapes, survey.valid, smooth, stripes)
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
    light, others = np.split(traced.readings, [shapes.shape[0]], axis=1)

    def calcium(unmixer: Unmixer, light: Floats) -> Floats:
        readings, leaks = np.hstack([light, others]), courses.copy()
        fitted = field_courses(unmixer, readings, filters)
        leaks[:, traced.knots + lasting.shape[1] :][:, : fitted.shape[1]] = fitted
        traces = unmixer.solve(readings)[0]
        traces = traces - _leak(traces, leaks[:, leaking])
        return traces - resting_level(traces)

    monitor.advance(Step.DECONVOLVE, 0, 2 * shapes.shape[0])  # Joining them is the other half.
    traces = calcium(unmixer, light)
    deconvolved = deconvolve(traces, report=lambda k, n: monitor.advance(Step.DECONVOLVE, k, 2 * n))
    unjoined = shapes, traces, deconvolved.decay
    if known is not None:
        kept = np.arange(shapes.shape[0]) < known.footprints.shape[0]
    elif radius is None:
        kept = deconvolved.active | ~deconvolved.active.any()
    else:
        warnings += notices.of_crowding(shapes.shape[0], MAX_COMPONENTS)
        mix, used_up = join(shapes, weight.shape, traces, deconvolved)
        if mix is not None:  # Solved afresh, to give just what tracing the joined ones would.
            shapes, light = mix @ shapes, light @ mix.T
            strengths = light.std(axis=0) / np.sqrt(shapes.power(2).sum(axis=1))
            needed = np.flatnonzero(~redundant(shapes, np.where(used_up, 0.1, 1) * strengths))
            shapes, light, used_up = shapes[needed], light[:, needed], used_up[needed]
            traces = calcium(Unmixer(shapes, survey.valid, smooth, stripes), light)
            deconvolved = deconvolve(traces)
        lit, anatomy = _scaled(shapes, survey.noise), sign * survey.mean
        kept = ~used_up & are_cells(lit, radius, traces, deconvolved, anatomy)
        kept[traces.std(axis=0).argmax()] |= not kept.any()  # The model needs one.
    silent = _scaled(shapes[np.flatnonzero(~kept)], survey.noise)
    traces, shapes = np.ascontiguousarray(traces[:, kept]), shapes[np.flatnonzero(kept)]
    raw = light[:, kept] / shapes.power(2).sum(axis=1).clip(min=1e-30)

    sample = courses[traced.sampled].astype(float)
    rest = traced.overlaps[: courses.shape[1]] - (sample.T @ traces[traced.sampled]) @ shapes
    patterns = (np.linalg.pinv(sample.T @ sample, rcond=1e-10) @ rest).reshape(-1, *weight.shape)
    patterns = (patterns * sign * survey.noise).astype(np.float32)
    patterns[: traced.knots] += survey.mean
    components = Components(_scaled(shapes, survey.noise), radius is not None, silent, radius)
    return Extracted(
        replace(known, footprints=components.footprints, silent=silent) if known else components,
        traces,
        raw.astype(np.float32),
        deconvolved.spikes[:, np.flatnonzero(kept)],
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
