"""A result on show: its recording, its place in the viewer, and what the user is looking at."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.placement import Placement
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.events import find_events
from napari_lemonade.video import Video
from napari_lemonade.views import text
from napari_lemonade.views.motif import footprint, peak_frame
from napari_lemonade.views.videos import at_events, event_brightness

TAG = "lemonade"  # in a layer's metadata: its Tag


class Run:
    """Only the GUI thread changes a run. Workers are given its `result`, which is immutable."""

    def __init__(
        self, label: str, result: Result, video: Video | None, placement: Placement
    ) -> None:
        self.label, self.result, self.video, self.placement = label, result, video, placement
        self.selected = 0
        self.overlay = "colour"
        self.only_events = False
        self.saved: Result | None = None
        self.testing = False
        self.decided: dict[int, Assessment] = {}  # verdicts of a test that is still under way
        self.first_thresholds = result.thresholds
        # Kept here so that dragging one threshold recomputes nothing else.
        self.events, self.onsets = result.events(), result.onsets
        self.footprints = [footprint(motif) for motif in result.motifs]
        self.peaks = [peak_frame(motif) for motif in result.motifs]
        self.brightness = event_brightness(result)

    def __deepcopy__(self, memo: Any) -> "Run":
        return self  # A copy of a layer belongs to the same run.

    @property
    def shown(self) -> list[int]:
        return [m for m, note in enumerate(self.result.notes) if not note.hidden]

    def assessment(self, motif: int) -> Assessment | None:
        return self.decided.get(motif) or (self.result.assessments or {motif: None})[motif]

    def reason(self) -> str:
        """For the selected motif's verdict."""
        if self.selected in self.decided:
            return self.decided[self.selected].reason
        return text.reason(self.result, self.selected, len(self.events[self.selected]))

    @property
    def outdated(self) -> bool:
        """Whether a threshold has changed the events since they were tested."""
        tested = zip(self.result.assessments or (), self.events, strict=False)
        return any(found.n_events != len(starts) for found, starts in tested)

    def recording(self) -> Video:
        if self.video is None:
            raise LemonadeError(
                f"This needs the recording '{self.result.source.name}', which was not found. "
                "Open it in napari, under that name."
            )
        return self.video

    def steadied(self) -> Any:
        """The recording as it was analysed, with its motion undone."""
        return steadied(self.recording().data, self.result.motion)

    def save(self, path: str) -> None:
        self.result.save(path)
        self.saved = self.result

    def set_threshold(self, level: float) -> None:
        """Set the selected motif's threshold, as an activation."""
        m, thresholds = self.selected, self.result.thresholds.copy()
        thresholds[m] = max(level, 0)
        self.result = replace(self.result, thresholds=thresholds)
        trace = self.result.activations[m]
        self.events[m] = find_events(trace, thresholds[m], self.result.motif_length)

    def event_frames(self, lag: int) -> Ints:
        """The frames at which each event of the selected motif reaches this lag."""
        return self.result.frames_at(self.selected, self.events[self.selected], lag)

    def activations(self) -> Floats:
        """(M, T) from which reconstructions are made: zero for hidden motifs."""
        out, length = np.zeros_like(self.result.activations), self.result.motif_length
        for m in self.shown:
            trace = self.result.activations[m]
            out[m] = at_events(trace, self.events[m], length) if self.only_events else trace
        return out


@dataclass(frozen=True)
class Tag:
    """Marks a layer as one of a run's. `motif` is set where the layer shows only one."""

    run: Run
    role: str
    motif: int | None = None


def tag_of(layer: Any) -> Tag | None:
    tag = layer.metadata.get(TAG)
    return tag if isinstance(tag, Tag) else None
