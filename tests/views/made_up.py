"""A small result whose every number is known, and the recording that it explains."""

from dataclasses import replace

import numpy as np

from napari_lemonade.recording.background import Background
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.pace import KNOTS, Warps
from napari_lemonade.result.result import default_notes
from napari_lemonade.settings import Settings
from napari_lemonade.video import Source
from napari_lemonade.video.timing import Timestamps

SHAPE, LENGTH, RATE, BASELINE = (120, 20, 30), 10, 20.0, 100.0
# Per motif, each cell's (row, column) and the frame of the motif at which it peaks.
CELLS = ([(4, 24, 2), (10, 14, 5), (15, 4, 8)], [(15, 24, 3), (4, 5, 3)])
ONSETS = (2, 3)
# Per motif, the activation at each start. The threshold, 0.5, leaves out one of each.
STARTS = ({10: 1.0, 40: 0.6, 70: 0.8, 100: 0.3}, {25: 1.0, 55: 0.2, 85: 0.9})
DROPPED = Timestamps(np.r_[:30, 69:159] / RATE, RATE)  # 39 frames were lost after the 30th


def made_up_result(**changes):
    motifs = np.zeros((2, LENGTH, *SHAPE[1:]), np.float32)
    activations = np.zeros((2, SHAPE[0]), np.float32)
    for m in range(2):
        for row, column, peak in CELLS[m]:
            motifs[m, peak : peak + 2, row - 1 : row + 2, column - 1 : column + 2] = [[[8]], [[4]]]
        activations[m, list(STARTS[m])] = list(STARTS[m].values())
    field = np.ones(SHAPE[1:], np.float32)
    result = Result(
        motifs=motifs,
        activations=activations,
        thresholds=np.full(2, 0.5, np.float32),
        notes=default_notes(2),
        outgrown=(False, False),
        settings=Settings(n_motifs=2, motif_length=LENGTH).resolved(),
        grid=Grid.whole(SHAPE),
        source=Source("slice"),
        frame_rate=RATE,
        assessments=(
            Assessment(0.02, "sequence", "In order.", 0.6, 3, 1.0, 49),
            Assessment(0.4, "chance", "By chance.", 0.1, 2, 0.5, 49),
        ),
        background_model=Background(
            np.ones((SHAPE[0], 1), np.float32), BASELINE * field[None], field, np.empty(0, int)
        ),
    )
    return replace(result, **changes)


def paused_result(**changes):
    """Motif 1 lasts 10 frames, but its event at 40 rests for 10 more before its last cell fires.

    So the cells of that event peak at 42, 45 and 58. Motif 2 lasts 5 frames, and keeps a beat.
    """
    plain, knots = made_up_result(), np.linspace(-0.5, LENGTH - 0.5, KNOTS)
    stretch_at = np.ones_like(plain.activations)
    stretch_at[0, 40] = 2
    shares = (knots + 0.5 + 10 * (knots > 6.2)) / 20
    ordered = replace(plain.assessments[0], tests=("tested",))
    paused = replace(
        plain,
        learnt_lengths=np.array([LENGTH, 5]),
        stretch_at=stretch_at,
        warps=Warps(np.array([0]), np.array([40]), np.float32([shares])),
        assessments=(ordered, replace(ordered, verdict="synchronous", n_events=2, periodic=True)),
        details={"decay_frames": 1.5},
    )
    return replace(paused, **changes)


def paused_video():
    return BASELINE + paused_result().reconstruction[:]


def made_up_video():
    video, motifs = np.full(SHAPE, BASELINE, np.float32), made_up_result().motifs
    for motif, starts in zip(motifs, STARTS, strict=True):
        for start, height in starts.items():
            video[start : start + LENGTH] += height * motif
    return video
