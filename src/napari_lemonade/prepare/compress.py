"""The compressed video: two passes over a recording leave a few hundred traces."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.background import Background
from napari_lemonade.prepare.bases import hats, project_out
from napari_lemonade.prepare.components import find_components
from napari_lemonade.prepare.deconvolve import BASELINE_FRAMES, deconvolve, resting_level
from napari_lemonade.prepare.footprints import Components
from napari_lemonade.prepare.grid import Grid
from napari_lemonade.prepare.motion import NOTICEABLE_MOTION, rigid_motion
from napari_lemonade.prepare.survey import Survey, digest_shape, survey
from napari_lemonade.prepare.trace import trace
from napari_lemonade.prepare.unmix import Unmixer
from napari_lemonade.prepare.wide import field_modes
from napari_lemonade.settings import Settings
from napari_lemonade.threads import one_blas_thread

#: The settings that a compressed video depends on, beside its grid.
PREPARATION = ("dff", "background", "invert")


@dataclass(frozen=True, eq=False)
class Compressed:
    """A recording as K components. Arrays over time are (T, ...), in grid frames.

    Attributes
    ----------
    traces
        (T, K) calcium, at rest at zero and free of background.
    spikes
        (T, K) `traces` with their `decay` undone. A typical spike sums to 1.
    shifts
        (T, 2) rigid motion in grid pixels, where any was noticed.
    """

    grid: Grid
    components: Components
    traces: Floats
    spikes: Floats
    decay: Floats
    background: Background
    shifts: Floats
    dff: bool
    warnings: tuple[str, ...]

    def images(self, traces: Floats) -> Floats:
        """The prepared (..., Y, X) frames that (..., K) component `traces` stand for."""
        flat = traces.reshape(-1, traces.shape[-1]).astype(np.float32) @ self.components.footprints
        shape = (*traces.shape[:-1], *self.grid.shape[1:])
        return np.ascontiguousarray(flat).reshape(shape) * np.abs(self.background.gain)


@one_blas_thread()
def compress(
    data: Any, grid: Grid, settings: Settings, monitor: Monitor, known: Components | None = None
) -> Compressed:
    """Read `data` twice: to find its components, unless they are `known`, and to trace them."""
    found, digest = survey(data, grid, monitor)
    dff = _use_dff(found, settings.dff)
    sign = np.float32(-1 if settings.invert else 1)
    weight = sign * found.valid / found.noise
    digest -= found.mean
    digest *= weight
    drift = hats(len(digest), max(20, BASELINE_FRAMES / digest_shape(grid)[1]))
    project_out(digest.reshape(len(digest), -1), drift)
    modes = field_modes(digest, found.valid)
    if known is None:
        shapes, cell_sized = find_components(
            digest, found.valid, modes, settings.background, monitor
        )
    else:
        shapes, cell_sized = _scaled(known.traced, np.abs(weight)), known.cell_sized
    del digest

    smooth = cell_sized and settings.background != "none"
    filters = modes.filters if smooth else np.empty((0, 0), np.float32)
    traced = trace(
        data, grid, found, weight, Unmixer(shapes, found.valid, smooth), filters, monitor
    )
    # Beside the baseline, the background follows the field's modes or, without one, the flicker.
    flickers = settings.background != "none" and not smooth and _is_white(traced.courses[:, -1])
    courses = traced.courses if flickers else traced.courses[:, :-1]
    wide = courses[:, traced.knots :][:, modes.wide if smooth else slice(None)]
    traces = traced.traces - _leak(traced.traces, wide)
    traces -= resting_level(traces)
    deconvolved, shifts = deconvolve(traces), rigid_motion(traced.motion)
    if known is None:
        kept = deconvolved.active | ~deconvolved.active.any()
    else:
        kept = np.arange(shapes.shape[0]) < known.footprints.shape[0]
    silent = _scaled(shapes[np.flatnonzero(~kept)], found.noise)
    traces, shapes = np.ascontiguousarray(traces[:, kept]), shapes[np.flatnonzero(kept)]

    sample = courses[traced.sampled].astype(float)
    rest = traced.overlaps[: courses.shape[1]] - (sample.T @ traces[traced.sampled]) @ shapes
    patterns = (np.linalg.pinv(sample.T @ sample, rcond=1e-10) @ rest).reshape(-1, *weight.shape)
    patterns = (patterns * sign * found.noise).astype(np.float32)
    patterns[: traced.knots] += found.mean

    return Compressed(
        grid,
        Components(_scaled(shapes, found.noise), cell_sized, silent),
        traces,
        np.ascontiguousarray(deconvolved.spikes[:, kept]),
        deconvolved.decay[kept],
        Background(courses, patterns, sign * _gain(found, dff), np.flatnonzero(found.blank)),
        shifts,
        dff,
        found.warnings + _motion_warning(shifts * grid.spatial_bin),
    )


def _scaled(footprints: sparse.csr_array, image: Floats) -> sparse.csr_array:
    scaled = footprints.copy()
    scaled.data = (scaled.data * image.ravel()[scaled.indices]).astype(np.float32)
    return scaled


def _use_dff(found: Survey, choice: str) -> bool:
    raw_counts = np.quantile(found.mean[found.valid], 0.02) > 0 and bool(
        np.median((found.mean / found.noise)[found.valid]) > 6
    )
    if choice == "on" and np.median(found.mean[found.valid]) <= 0:
        raise LemonadeError(
            "ΔF/F needs a baseline above zero, and this video's is not: it may be normalised "
            "already. Set ΔF/F to 'auto' or 'off'."
        )
    return choice == "on" or (choice == "auto" and bool(raw_counts))


def _gain(found: Survey, dff: bool) -> Floats:
    if not dff:
        return found.valid.astype(np.float32)
    dimmest = 0.25 * np.median(found.mean[found.valid])  # Dividing by darkness would blow up.
    return (found.valid / np.maximum(found.mean, dimmest)).astype(np.float32)


def _is_white(course: Floats) -> bool:
    """Whether `course` mostly changes from one frame to the next, which calcium cannot."""
    wobble = course - ndimage.uniform_filter1d(course, 51)
    return bool(wobble[1:] @ wobble[:-1] < 0.5 * (wobble @ wobble))


def _leak(traces: Floats, wide: Floats) -> Floats:
    """The part of `traces` that follows the `wide` courses, judged by their changes."""

    def changes(series: Floats) -> Floats:
        steps = series[1:] - 0.9 * series[:-1]
        return steps - steps.mean(axis=0)

    return wide @ (np.linalg.pinv(changes(wide)) @ changes(traces))


def _motion_warning(shifts: Floats) -> tuple[str, ...]:
    size = float(np.sqrt(np.mean(np.sum(shifts**2, axis=1))))
    if size < NOTICEABLE_MOTION:
        return ()
    return (
        f"The image moves, by {size:.1f} pixels or more. Motion can hide motifs or pose as one: "
        "register the video first (with suite2p or CaImAn, say), then run again.",
    )
