"""A result on show: its recording, its place in the viewer, and what the user is looking at."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.drawn import given_cells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.runs.seen import Seen
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.events import find_events
from napari_lemonade.video import Video
from napari_lemonade.views import text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.motif import footprint, peak_frame
from napari_lemonade.views.videos import at_events, event_brightness

TAG = "lemonade"  # in a layer's metadata: its Tag


class Run:
    """Only the GUI thread changes a run. Workers are given its `result`, which is immutable."""

    def __init__(
        self,
        label: str,
        result: Result,
        video: Video | None,
        placement: Placement,
        seen: Seen | None = None,
    ) -> None:
        self.label, self.result, self.video, self.placement = label, result, video, placement
        believed = [m for m, found in enumerate(result.assessments or ()) if found.believed]
        self.selected = min(believed, default=0)
        self.marked: int | None = None  # an index into the cells
        self.plane = 0  # that is on show, of a volume
        self.overlay = "anatomy" if result.located else "none"
        self.only_events = False
        self.saved: Result | None = None
        self.kept: Result | None = None  # what its copy for recovery holds
        self.token = secrets.token_hex(4)
        self.on_saved: Callable[[Run], None] | None = None
        self.testing = False
        self.decided: dict[int, Assessment] = {}  # verdicts of a test that is still under way
        self.first_thresholds = result.thresholds
        # Kept here so that dragging one threshold recomputes nothing else.
        self.events, self.onsets = result.events(), result.onsets
        self.footprints = [footprint(result, m) for m in range(result.n_motifs)]
        self.peaks = [peak_frame(result, m) for m in range(result.n_motifs)]
        self.brightness = event_brightness(result)
        self.seen = seen or Seen(result)

    def __deepcopy__(self, memo: Any) -> "Run":
        return self  # A copy of a layer belongs to the same run.

    @property
    def cell_map(self) -> CellMap:
        return self.seen.cell_map

    @property
    def shown(self) -> list[int]:
        return [m for m, note in enumerate(self.result.notes) if not note.hidden]

    @property
    def in_view(self) -> bool:
        """Whether there is a selected motif, and it is not hidden."""
        return self.selected in self.shown

    @property
    def unsaved(self) -> bool:
        return self.saved is not self.result

    def update(self, result: Result, seen: Seen | None = None) -> None:
        """Take a result with the same motifs and events, but perhaps other cells or traces."""
        self.result = result
        if not self.seen.fits(result):
            self.seen, self.marked = seen if seen and seen.fits(result) else Seen(result), None

    def in_plane(self, image: Any) -> Any:
        """The (Y, X) part on show of an `image` of the field."""
        return image[self.plane] if self.result.grid.is_volume else image

    def best_plane(self) -> int:
        """The plane on show, unless the selected motif has no cell there."""
        if not (self.result.grid.is_volume and self.result.n_motifs):
            return self.plane
        planes = self.cell_map.cells.planes[self.cell_map.members[self.selected].cells]
        stay = self.plane in planes or not len(planes)
        return self.plane if stay else int(np.bincount(planes).argmax())

    def row_names(self) -> tuple[str, ...]:
        """The cells of the raster that stands for a recording without footprints, from the top."""
        return (given_cells(self.video) or self.cell_map.cells).names

    def motifs_with(self, cell: int | None) -> list[int]:
        return [m for m in self.shown if cell in self.cell_map.members[m].cells.tolist()]

    def doubted(self, motif: int) -> bool:
        return (found := self.assessment(motif)) is not None and not found.believed

    def verdict(self, motif: int) -> str:
        if (found := self.assessment(motif)) is None:
            return "testing…" if self.testing else "not tested"
        return "field-wide" if found.field_wide and found.believed else found.verdict

    def beat(self, motif: int) -> str:
        """What follows the verdict, where there is room for it."""
        return text.beat(found) if (found := self.assessment(motif)) else ""

    def headline(self) -> str:
        return text.headline([self.assessment(m) for m in range(self.result.n_motifs)], self.result)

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
        self.mark_saved(self.result)

    def mark_saved(self, result: Result) -> None:
        self.saved = result
        if self.on_saved:
            self.on_saved(self)

    def set_threshold(self, level: float) -> None:
        """Set the selected motif's threshold, as an activation."""
        m, thresholds = self.selected, self.result.thresholds.copy()
        thresholds[m] = max(level, 0)
        self.result = replace(self.result, thresholds=thresholds)
        trace = self.result.activations[m]
        self.events[m] = find_events(trace, thresholds[m], self.result.pace.lengths[m])

    def event_onsets(self, motif: int) -> Ints:
        return self.result.frames_at(motif, self.events[motif], self.onsets[motif])

    def event_spans(self, motif: int, lags: Ints) -> Ints:
        """(events, 2) frames at which each event reaches these two lags."""
        starts = self.events[motif]
        return self.result.pace.frames(motif, starts, lags)

    def strongest_frame(self) -> int:
        """The height of the selected motif's strongest event, or else the first frame."""
        m, result = self.selected, self.result
        if not (result.n_motifs and len(starts := self.events[m])):
            return result.grid.start[0]
        return int(
            result.frames_at(m, starts, self.peaks[m])[result.activations[m, starts].argmax()]
        )

    def activations(self) -> Floats:
        """(M, T) from which reconstructions are made: zero for hidden motifs."""
        out, lengths = np.zeros_like(self.result.activations), self.result.pace.lengths
        for m in self.shown:
            trace = self.result.activations[m]
            out[m] = at_events(trace, self.events[m], lengths[m]) if self.only_events else trace
        return out


@dataclass(frozen=True)
class Tag:
    """Marks a layer as one of a run's."""

    run: Run
    role: str


def tag_of(layer: Any) -> Tag | None:
    tag = layer.metadata.get(TAG)
    return tag if isinstance(tag, Tag) else None
