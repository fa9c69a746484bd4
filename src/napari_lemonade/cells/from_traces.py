"""Making `Cells` of the traces that another tool, or the user, has extracted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import psutil
from scipy import sparse
from scipy.signal import lfilter

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells import costs
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.extraction.deconvolve import (
    deconvolve,
    in_blocks,
    resting_level,
    spikes_as_given,
    trace_noise,
)
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.background import Background
from napari_lemonade.recording.components import Components, peaks_of, scaled_rows
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import Settings
from napari_lemonade.video.stored import times
from napari_lemonade.video.timing import Timestamps, rate_from_times

Kind = Literal["calcium", "spikes"]
MAX_CELLS, _FEWEST_FRAMES = 100_000, 8
_BYTES = 16  # for each cell in each frame, at the most during a Run
_DECAY_SECONDS, _DECAY = 0.5, 0.8  # of the calcium that spikes are drawn with
_RAW = 6.0  # times its noise, that a baseline must lie above zero to be one of raw fluorescence


def check_size(n_frames: int, n_cells: int, name: str) -> None:
    """Refuse so many traces, before they are read, if they are too few or too many."""
    if n_cells < 1 or n_frames < _FEWEST_FRAMES:
        raise LemonadeError(
            f"{name} holds {n_cells} cells of {n_frames} frames. Give at least one cell of at "
            f"least {_FEWEST_FRAMES} frames, with frames in rows and cells in columns."
        )
    if n_cells > MAX_CELLS:
        raise LemonadeError(
            f"{name} holds {n_cells:,} cells of {n_frames:,} frames, and the limit is "
            f"{MAX_CELLS:,} cells. Check which axis is time, or analyse a part of the cells."
        )
    needed, free = _BYTES * n_frames * n_cells, psutil.virtual_memory().available
    if needed > free:
        raise LemonadeError(
            f"{n_cells:,} cells of {n_frames:,} frames need about {needed / 1e9:.1f} GB of memory, "
            f"and {free / 1e9:.1f} GB is free. Analyse fewer cells or frames of {name} at a time."
        )


def from_traces(
    values: Any,
    name: str,
    understood: str,
    *,
    kind: Kind = "calcium",
    names: Sequence[Any] | None = None,
    footprints: Any = None,
    field: tuple[int, ...] | None = None,
    anatomy: Floats | None = None,
    frame_rate: float | None = None,
    times: Floats | None = None,
    fill_gaps: bool = False,
) -> Cells:
    """From the (T, K) `values` in the file `name`, which may be sparse if they are spikes.

    `footprints` is (K, pixels), over a `field` in C order, and `anatomy` its mean image. `times`
    are in seconds, and give the rate unless that is known.
    """
    n_frames, count = values.shape
    check_size(n_frames, count, name)
    if values.dtype.kind not in "biuf":
        raise LemonadeError(f"{name} holds {values.dtype}, not numbers. Give each cell's trace.")
    called = tuple(map(str, range(1, count + 1) if names is None else names))
    warnings: tuple[str, ...] = ()
    stamps = None
    if times is not None:
        implied, warnings = rate_from_times(times, name)
        frame_rate = frame_rate or implied
        if frame_rate and np.isfinite(times).all() and (np.diff(times) >= 0).all():
            stamps = Timestamps(np.asarray(times - times[0], float), frame_rate)

    with np.errstate(over="ignore"):  # What is too large becomes infinite, and is refused.
        dense = values.toarray() if sparse.issparse(values) else values
        traces = np.array(dense, np.float32, order="F", copy=None if dense is not values else True)
    warnings += _mend_gaps(traces, called, name, fill_gaps, kind)
    constant = np.ptp(traces, axis=0) == 0
    if constant.all():
        raise LemonadeError(
            f"Every trace in {name} is constant, so there is nothing to find. Check the export."
        )
    if constant.any():
        warnings += (f"{_some(constant, called)} constant, and cannot take part in a motif.",)
        traces[:, constant] = 0

    dff, deconvolved = False, None
    if kind == "spikes":
        if traces.min() < 0:
            raise LemonadeError(
                f"There are negative values in {name}, which spikes cannot have. For calcium "
                "traces, leave kind= (--kind) out."
            )
        keep = np.exp(-1 / (_DECAY_SECONDS * frame_rate)) if frame_rate else _DECAY
        keep = float(np.clip(keep, 0.2, 0.97))
        deconvolved = spikes_as_given(sparse.csc_array(traces)), np.full(count, keep)
        for block in in_blocks(traces):
            block[:] = lfilter([1], [1, -keep], block, axis=0)
    else:
        dff = _to_rest(traces, ~constant)

    components, field = _components(footprints, field, called, name)
    background = None
    if anatomy is not None and anatomy.shape == field and np.isfinite(anatomy).all():
        background = Background.still(anatomy, n_frames)
    return Cells(
        Grid.whole((n_frames, *field)),
        components,
        traces,
        deconvolved,
        background=background,
        dff=dff,
        warnings=warnings,
        from_spikes=kind == "spikes",
        understood=understood,
        frame_rate=frame_rate,
        timestamps=stamps,
    )


def on_grid(cells: Cells, grid: Grid, settings: Settings, monitor: Monitor) -> Cells:
    """The given `cells` in the frames and the region of `grid`, deconvolved."""
    span, size, components = slice(grid.start[0], grid.stop[0]), grid.temporal_bin, cells.components
    traces, left_out = cells.traces, settings.left_out(len(cells.traces))
    spikes = None if cells.deconvolved is None else cells.spikes
    if spikes is not None and settings.invert:
        raise LemonadeError("Spikes cannot be inverted. Turn invert off.")
    if grid.region is not None:
        centres = components.footprints.argmax(axis=1)
        inside = np.broadcast_to(grid.region, grid.source_shape[1:]).ravel()[centres]
        if not len(kept := np.flatnonzero(inside)):
            raise LemonadeError("No cell lies in the region. Draw it over some of the cells.")
        components, traces = components.take(kept), traces[:, kept]
        spikes = None if spikes is None else spikes[:, kept]
    if left_out.any() or settings.invert:
        traces = np.array(traces, order="F")
        for trace in traces.T if left_out.any() else ():
            _bridge(trace, left_out)
        if settings.invert:
            _to_rest(np.negative(traces, out=traces), np.zeros(traces.shape[1], bool))
    traces = traces[span]
    if size > 1:
        traces = traces.reshape(-1, size, traces.shape[1]).mean(axis=1)
    if spikes is None:
        monitor.expect(costs.of_deconvolving(*traces.shape))
        found = deconvolve(traces, report=lambda *at: monitor.advance(Step.DECONVOLVE, *at))
        deconvolved = found.spikes, found.decay
    else:
        frames = np.flatnonzero(grid.covers(np.arange(len(left_out))) & ~left_out)
        places = grid.to_grid_frames(frames), frames
        binning = sparse.csr_array((np.ones(len(frames)), places), (len(traces), len(left_out)))
        decay = np.full(components.count, max(cells.decay[0] ** size, 0.2))
        deconvolved = spikes_as_given(sparse.csc_array(binning @ spikes, dtype=np.float32)), decay
    background = cells.background
    if background is not None:
        background = Background.still(grid.shrink(background.mean()[None])[0], len(traces))
    return replace(
        cells,
        grid=grid,
        components=replace(components, footprints=grid.shrink_footprints(components.footprints)),
        traces=traces,
        deconvolved=deconvolved,
        background=background,
    )


def _components(
    footprints: Any, field: tuple[int, ...] | None, names: tuple[str, ...], name: str
) -> tuple[Components, tuple[int, ...]]:
    count, numbers = len(names), np.arange(1, len(names) + 1)
    if footprints is None or field is None:
        places = sparse.eye_array(count, dtype=np.float32, format="csr")
        return Components(places, True, numbers=numbers, names=names, located=False), (1, count)
    shapes = sparse.csr_array(footprints, dtype=np.float32)
    if shapes.shape != (count, np.prod(field)) or not np.isfinite(shapes.data).all():
        raise LemonadeError(
            f"The footprints in {name} do not fit its {count} traces and its field of "
            f"{times(field)} pixels. Export it again."
        )
    shapes = shapes.maximum(0)
    if (empty := (peaks := peaks_of(shapes)) == 0).any():
        raise LemonadeError(
            f"In {name}, {_some(empty, names)} without a pixel. Reject such cells, and save again."
        )
    shapes = scaled_rows(shapes, 1 / peaks)
    return Components(shapes, True, numbers=numbers, names=names), tuple(map(int, field))


def _mend_gaps(
    traces: Floats, names: tuple[str, ...], name: str, fill: bool, kind: Kind
) -> tuple[str, ...]:
    gappy = np.concatenate([~np.isfinite(block).all(axis=0) for block in in_blocks(traces)])
    if not gappy.any():
        return ()
    if not fill:
        first = np.argmin(np.isfinite(traces[:, gappy.argmax()]))
        raise LemonadeError(
            f"In {name}, {_some(gappy, names)} NaN, infinite or empty at times, first at frame "
            f"{first}. Mend the traces, or bridge the gaps with fill_gaps=True (--fill-gaps)."
        )
    for k in np.flatnonzero(gappy):
        gaps = ~np.isfinite(trace := traces[:, k])
        if kind == "spikes" or gaps.all():
            trace[gaps] = 0
        else:
            _bridge(trace, gaps)
    return (f"{_some(gappy, names)} NaN, infinite or empty at times. The gaps were bridged.",)


def _bridge(trace: Floats, gaps: Bools) -> None:
    if not gaps.all():
        trace[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), trace[~gaps])


def _to_rest(traces: Floats, live: Bools) -> bool:
    """Take off the baseline, in place. If the `live` ones are raw fluorescence, divide by it."""
    levels, lows, noise = [], [], []
    for block in in_blocks(traces):
        lows.append(np.quantile(block[:1000], 0.02, axis=0))
        block -= (level := resting_level(block))
        levels.append(level.mean(axis=0))
        noise += [trace_noise(trace[:3000]) for trace in block.T]
    baseline = np.concatenate(levels)
    if not live.any() or np.median((baseline / noise)[live]) < _RAW:
        return False
    if np.median((np.concatenate(lows) - 0.2 * baseline)[live]) < 0:  # Raw light never nears zero.
        return False
    traces /= np.maximum(baseline, 0.25 * np.median(baseline[live]))  # or a dim cell would blow up
    return True


def _some(which: Bools, names: tuple[str, ...]) -> str:
    """Such as "2 cells (C01, C07) are"."""
    listed = [names[k][:30] for k in np.flatnonzero(which)]
    shown = ", ".join(listed[:4]) + ", …" * (len(listed) > 4)
    return f"1 cell ({shown}) is" if len(listed) == 1 else f"{len(listed)} cells ({shown}) are"
