"""What still follows the motion in a steadied recording, as courses of its background."""

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.bases import bin_frames
from napari_lemonade.cells.registration.align import radius
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion

_JUMP, _STAYS, _MOST_JUMPS = 1.0, 50, 16  # pixels, and frames


def motion_courses(motion: Motion | None, grid: Grid) -> Floats:
    """(T, R), in grid frames.

    After a jump, the tissue lies under other light. Where it slides beneath something that stays
    with the camera, it changes with every shift.
    """
    span, courses = slice(grid.start[0], grid.stop[0]), []
    if motion is not None:
        poses = np.c_[motion.shifts, motion.angles * radius(grid.source_shape[1:])][span]
        courses = [np.arange(len(poses)) >= t for t in _jumps(poses)]
        if motion.fixed.size:
            y, x = poses[:, :2].T
            courses += [y, x, y * y, x * x, y * x]
    columns = np.array(courses, np.float32).reshape(-1, span.stop - span.start).T
    return bin_frames(columns, grid.temporal_bin)


def _jumps(poses: Floats) -> list[int]:
    """The frames at which the field leaps to a place where it then stays."""
    steps, found = np.linalg.norm(np.diff(poses, axis=0), axis=1), list[int]()
    for t in (1 + np.argsort(-steps)[: 4 * _MOST_JUMPS]).tolist():
        sides = poses[max(0, t - _STAYS) : t], poses[t : t + _STAYS]
        before, after = (np.median(side, axis=0) for side in sides)
        wander = np.median(np.linalg.norm(np.vstack([sides[0] - before, sides[1] - after]), axis=1))
        change = np.linalg.norm(after - before)
        if change > max(_JUMP, 3 * wander) and steps[t - 1] > change / 2:
            found.append(t)
    return found[:_MOST_JUMPS]
