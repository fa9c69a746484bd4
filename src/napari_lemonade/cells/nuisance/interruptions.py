"""Episodes in which something other than calcium changes the image, whatever their shape.

Stimulation light and a slipped buffer have this in common: they end from one frame to the next,
and calcium cannot.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.cells.extraction.deconvolve import BASELINE_FRAMES, step_noise

_SLOW = 0.75  # Where no cells keep this share from frame to frame, a sudden end proves nothing.
_SUDDEN = 0.4  # of a trace is left after one frame, at the most
_CLEAR = 5.0  # standard deviations
_SIZABLE = 0.25  # of a typical component's largest transient. Less may be crosstalk.
_RARE = 10.0  # times what all components together fall in an ordinary frame, in power
_BRIEF = 10  # frames. Shorter episodes are bridged, and longer ones become background.
_ALIKE = 0.7  # cosine of two episodes that have one cause
_MOST = 0.3  # of the frames. More is no interruption, but the nature of the recording.


@dataclass(frozen=True, eq=False)
class Interruptions:
    """The (T,) frames to bridge, and (T, R) courses that are 1 while a longer one lasts."""

    frames: Bools
    courses: Floats

    @classmethod
    def none(cls, n_frames: int) -> "Interruptions":
        return cls(np.zeros(n_frames, bool), np.empty((n_frames, 0), np.float32))

    @property
    def bridged(self) -> Bools:
        """`frames` and their neighbours, which may have caught a part of it."""
        return ndimage.binary_dilation(self.frames)

    def __bool__(self) -> bool:
        return bool(self.frames.any() or self.courses.size)


def find_interruptions(traces: Floats, decay: Floats) -> Interruptions:
    """From (T, K) `traces` that rest at zero, and what each keeps from frame to frame."""
    none, n_frames = Interruptions.none(len(traces)), len(traces)
    slow = decay > _SLOW
    if slow.sum() < max(3, 0.05 * len(decay)):
        return none
    steps = np.abs(np.diff(traces[: 2 * BASELINE_FRAMES], axis=0)).T
    noise = np.array([step_noise(each) for each in steps], np.float32)
    least = np.maximum(_CLEAR * noise, _SIZABLE * np.median(traces.max(axis=0)[slow]))
    fall = np.maximum(np.minimum(_SUDDEN * traces[:-1], traces[:-1]) - traces[1:], 0)
    size = np.square(fall) @ (1 / np.maximum(noise, 1e-9) ** 2)
    sudden = ((fall > least).sum(axis=1) >= 2) & (size > _RARE * np.quantile(size, 0.8))
    frames, lasting = none.frames.copy(), []
    for t in (1 + np.flatnonzero(sudden)).tolist():
        jump = traces[t] - traces[t - 1]
        jump *= np.abs(jump) > 0.5 * least
        near = slice(max(0, t - BASELINE_FRAMES), t + BASELINE_FRAMES)
        course = traces[near] @ jump / (jump @ jump)
        for edge, way in ((t - 1, -1), (t, 1)):
            away = course[edge - near.start :: way] * way
            ended = away < 0.5 * away[0]
            if away[0] < 0.3 or not ended.any():
                continue
            length = int(ended.argmax())
            # What fades, as the negative crosstalk of a transient does, is calcium's doing.
            if away[max(length - 2, 0)] - away[length : length + 2].min() < 0.6 * away[0]:
                continue
            during = edge + way * np.arange(length)
            if length <= _BRIEF:
                frames[during] = True
            else:
                lasting.append((during, way * jump / np.linalg.norm(jump)))
    if frames.mean() > _MOST:
        return none
    causes: list[Floats] = []
    courses: list[Floats] = []
    for during, pattern in lasting:
        cause = next((n for n, c in enumerate(causes) if c @ pattern > _ALIKE), len(causes))
        if cause == len(causes):
            causes.append(pattern)
            courses.append(np.zeros(n_frames, np.float32))
        courses[cause][during] = 1
    return Interruptions(frames, np.array(courses, np.float32).reshape(-1, n_frames).T)
