"""Choosing the corrections that a recording needs, and surveying it with them made."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.registration.lines import line_offsets
from napari_lemonade.prepare.registration.notice import SMALLEST_FRAME, moves
from napari_lemonade.prepare.registration.register import register
from napari_lemonade.prepare.survey import Survey, binned_shape, survey
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, steadied

_ROUGH = 1.5  # pixels of motion, that a video without anatomy can seem to have


@dataclass(frozen=True, eq=False)
class Corrections:
    """The `motion` to undo, and the source frames that are `damaged` or that the user left out.

    `uncorrected` is (T, 2) motion that was measured, but left as it is at the user's wish.
    """

    motion: Motion | None
    damaged: Bools
    left_out: Bools
    uncorrected: Floats | None = None

    def survey(self, data: Any, grid: Grid, monitor: Monitor) -> tuple[Survey, Floats]:
        bad = grid.any_in_bin(self.damaged | self.left_out)
        return survey(steadied(data, self.motion), grid, monitor, bad)


def steady(
    data: Any, grid: Grid, mode: str, left_out: Bools, monitor: Monitor
) -> tuple[Corrections, Survey, Floats]:
    """What `mode` asks for, with the survey and the binned movie. A still video is read once."""
    if mode in ("rigid", "patches") and min(grid.source_shape[1:]) < SMALLEST_FRAME:
        raise LemonadeError(
            f"Motion cannot be measured in frames of less than {SMALLEST_FRAME} pixels a side. "
            "Set register to 'auto' or 'off'."
        )
    made = Corrections(None, np.zeros_like(left_out), left_out)
    surveyed, binned = made.survey(data, grid, monitor)
    unmoved, span = Motion.none(grid.source_shape), (grid.start[0], grid.stop[0])
    scanned = mode != "off" and grid.spatial_bin == 1
    if scanned and (offsets := line_offsets(binned, grid.start[1])) is not None:
        middles = span[0] + (np.arange(len(binned)) + 0.5) * binned_shape(grid)[1] * grid.bins[0]
        offsets = np.interp(np.arange(grid.source_shape[0]), middles, offsets).astype(np.float32)
        unmoved = replace(unmoved, line_offsets=offsets)
        made = replace(made, motion=unmoved)
        del binned
        surveyed, binned = made.survey(data, grid, monitor)

    needed = mode
    if mode in ("auto", "off"):
        needed = "rigid" if moves(binned, surveyed.sample, surveyed.valid) else "off"
    while needed != "off":
        motion, damaged, anatomy = register(data, span, unmoved, needed == "patches", monitor)
        if not anatomy and mode in ("auto", "off") and motion.size < _ROUGH:
            break
        if mode == "off":
            return replace(made, uncorrected=motion.shifts), surveyed, binned
        made = replace(made, motion=motion, damaged=damaged)
        del binned
        surveyed, binned = made.survey(data, grid, monitor)
        # Whether the tissue deforms shows only once it has been steadied.
        more = mode == "auto" and needed == "rigid" and anatomy
        needed = "patches" if more and moves(binned, surveyed.sample, surveyed.valid) else "off"
    return made, surveyed, binned
