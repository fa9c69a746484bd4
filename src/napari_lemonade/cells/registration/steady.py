"""Choosing the corrections that a recording needs, and surveying it with them made."""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.cells import costs
from napari_lemonade.cells.registration.align import turned
from napari_lemonade.cells.registration.lines import line_offsets
from napari_lemonade.cells.registration.notice import SMALLEST_FRAME, moves
from napari_lemonade.cells.registration.register import Tracker
from napari_lemonade.cells.registration.sample import Sample
from napari_lemonade.cells.source import Source
from napari_lemonade.cells.survey import Survey, Tally, binned_shape, survey
from napari_lemonade.cells.tally import tally
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.recording.motion import Motion

_ROUGH = 1.5  # pixels of motion, that a video without anatomy can seem to have
_LOST = 0.06  # of a side. More means that it has matched one cell to another.
_LEFT = 0.5  # pixels of motion in a steadied video, that call for patches or a warning
_LONG, _LARGE = 1000, 2**26  # frames and pixels, from which a look at a sample may save a pass


@dataclass(frozen=True, eq=False)
class Corrections:
    """The `motion` to undo, and the source frames that are `damaged` or that the user left out.

    `uncorrected` is (T, 2) motion that was measured, but left as it is at the user's wish.
    `left` says that some of the motion could not be corrected.
    """

    motion: Motion | None
    damaged: Bools
    left_out: Bools
    uncorrected: Floats | None = None
    left: bool = False

    def survey(self, raw: Source, monitor: Monitor) -> tuple[Survey, Floats]:
        """Read `raw` once, for its survey and its binned movie: the video averaged in time."""
        source = replace(raw, motion=self.motion)
        return self.surveyed(source, tally(source, self.bad(raw), monitor))

    def surveyed(self, source: Source, counted: Tally) -> tuple[Survey, Floats]:
        return survey(counted, source.grid, self.bad(source), source.dtype), counted.binned

    def bad(self, source: Source) -> Bools:
        return source.grid.any_in_bin(self.damaged | self.left_out)

    def moved(self, raw: Source, offset: Floats, angle: float, monitor: Monitor) -> "Corrections":
        """With the field also turned about the grid's centre, and moved by this `offset` on it."""
        grid = raw.grid
        motion = self.motion or Motion.none(grid.source_shape)
        aside = (np.array(grid.source_shape) - grid.start - grid.stop)[1:].astype(np.float32) / 2
        offset = grid.spatial_bin * offset + turned(aside, np.array([angle]))[0] - aside
        shifts = motion.shifts + turned(offset, motion.angles)
        motion = replace(motion, shifts=shifts, angles=motion.angles + np.float32(angle))
        reference = Sample.of(raw, self.damaged | self.left_out, monitor).reference(motion)
        return replace(self, motion=replace(motion, reference=reference))


def steady(
    raw: Source, mode: str, left_out: Bools, monitor: Monitor
) -> tuple[Corrections, Survey, Floats]:
    """What `mode` asks for, with the survey and the binned movie.

    Motion is measured and undone in the pass that surveys. So a video is read once if it is
    still, or if it is large and a sample shows that it moves.
    """
    grid, forced = raw.grid, mode in ("rigid", "patches")
    if forced and min(grid.source_shape[1:]) < SMALLEST_FRAME:
        raise LemonadeError(
            f"Motion cannot be measured in frames of less than {SMALLEST_FRAME} pixels a side. "
            "Set register to 'auto' or 'off'."
        )
    made = Corrections(None, np.zeros_like(left_out), left_out)
    scanned, sample, moving, seen = mode != "off" and grid.spatial_bin == 1, None, False, None
    if mode != "off" and grid.shape[0] >= _LONG and math.prod(grid.shape) >= _LARGE:
        monitor.expect(costs.of_sample(grid))
        sample = Sample.of(raw, left_out, monitor)
        frames = grid.shrink(sample.frames) if grid.spatial_bin > 1 else sample.frames[:, *grid.box]
        made = _in_line(made, raw, frames, sample.times) if scanned else made
        varies = (frames != frames[0]).any(axis=0) & grid.inside()
        moving = forced or moves(frames, frames[5::12], varies, raw.device)
    if not moving:
        seen = made.survey(raw, monitor)
        middles = (np.arange(len(seen[1])) + 0.5) * binned_shape(grid)[1] * grid.temporal_bin
        if scanned and (lined := _in_line(made, raw, seen[1], grid.start[0] + middles)) is not made:
            del seen
            made, seen = lined, lined.survey(raw, monitor)
        if not (forced or moves(seen[1], seen[0].sample, seen[0].valid, raw.device)):
            return made, *seen

    planned = costs.of_motion(grid, mode == "patches")
    monitor.expect(planned)
    sample = sample or Sample.of(raw, left_out, monitor)
    known = made.motion or Motion.none(grid.source_shape)
    monitor.advance(Step.REFERENCE, 0, 1)
    tracker = Tracker(sample, known, patches=mode == "patches")
    if mode == "off" or not tracker.anatomy:  # What to undo is known only after the last frame.
        monitor.expect({Step.MEASURE: planned[Step.STEADY], Step.STEADY: 0})
        motion, damaged = tracker.run(raw, monitor)
        made = replace(made, left=tracker.baseline and not tracker.anatomy)
        if tracker.anatomy or forced or _ROUGH <= motion.size < _LOST * min(grid.source_shape[1:]):
            if mode == "off":
                made = replace(made, uncorrected=motion.shifts, left=False)
            else:
                made, seen = replace(made, motion=motion, damaged=damaged), None
        return made, *(seen or made.survey(raw, monitor))

    while True:
        del seen
        source = replace(raw, motion=tracker.motion, measure=tracker.measure)
        counted = tally(source, grid.any_in_bin(left_out), monitor)
        made = Corrections(*tracker.finish(grid), left_out)
        seen = made.surveyed(source, counted)
        del counted
        # Whether the tissue deforms shows only once it has been steadied.
        left = moves(seen[1], seen[0].sample, seen[0].valid, raw.device, _LEFT)
        if not left or mode != "auto" or tracker.motion.warps.size:
            return replace(made, left=left), *seen
        monitor.expect(costs.of_motion(grid, patches=True))
        monitor.advance(Step.REFERENCE, 0, 1)
        tracker = Tracker(sample, known, patches=True)


def _in_line(made: Corrections, raw: Source, frames: Floats, times: Floats | Ints) -> Corrections:
    """`made`, with the line offset that these grid `frames` still show, if they show one."""
    if (found := line_offsets(frames, raw.grid.start[1])) is None:
        return made
    motion = made.motion or Motion.none(raw.grid.source_shape)
    offsets = motion.line_offsets + np.interp(np.arange(len(motion.shifts)), times, found)
    return replace(made, motion=replace(motion, line_offsets=offsets.astype(np.float32)))
