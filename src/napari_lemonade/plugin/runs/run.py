"""A result on show: its recording, its place in the viewer, and what the user is looking at."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.cells.drawn import given_cells
from napari_lemonade.errors import LemonadeError
from napari_lemonade.plugin.runs.history import History, Moment
from napari_lemonade.plugin.runs.seen import Seen
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.recording.motion import steadied
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.edits import steered
from napari_lemonade.result.events import find_events
from napari_lemonade.result.parts import Span
from napari_lemonade.video import Video
from napari_lemonade.views import text
from napari_lemonade.views.cell_map import CellMap
from napari_lemonade.views.motif import footprint, peak_frame
from napari_lemonade.views.videos import at_events, event_brightness

TAG = "lemonade"  # in a layer's metadata: its Tag
_MOST_MISSES = 200  # The paper engine's activations have a peak every few frames.
_OF_RECORDING = ("behaviour", "frame_rate", "rois")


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
        self.stretches: list[Span] = []  # that the user has dragged over
        self.plane = 0  # that is on show, of a volume
        self.overlay = "anatomy" if result.located else "none"
        self.only_events = False
        self.saved: Result | None = None
        self.kept: Result | None = None  # what its copy for recovery holds
        self.token = secrets.token_hex(4)
        self.on_saved: Callable[[Run], None] | None = None
        self.candidates_of: Run | None = None
        self.history = History()
        self.testing = self.learning = False
        self.decided: dict[int, Assessment] = {}  # verdicts of a test that is still under way
        self.first_thresholds = result.thresholds
        self.version = 0  # counts the changes of its motifs and their activations
        self.seen = seen or Seen(result)
        self._derive()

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

    @property
    def left_out(self) -> Ints:
        """Indices into the cells."""
        return np.flatnonzero(np.isin(self.cell_map.cells.components, self.result.left_out))

    def update(self, result: Result, seen: Seen | None = None) -> None:
        """Take another result of the same recording."""
        before, self.result = self.result, result
        if not self.seen.fits(result):
            self.marked = self.marked if self.seen.has_cells_of(result) else None
            self.seen = seen if seen and seen.fits(result) else Seen(result, self.seen)
        parts = ("drawings", "activations", "thresholds")
        if any(getattr(result, name) is not getattr(before, name) for name in parts):
            self.selected = max(min(self.selected, result.n_motifs - 1), 0)
            self._derive()

    def remember(self, text: str, series: object = None) -> None:
        """Call this before each change that can be undone."""
        self.history.remember(self._moment(text), series)

    def correct(self, result: Result, seen: Seen | None = None) -> None:
        """Take the outcome of an edit, in a way that can be undone."""
        edit = result.edits[-1]
        self.remember(edit.text, "reweigh" if edit.call == "reweigh" else None)
        gone = list(edit.arguments[-1:]) if edit.call in ("merged", "without_motif") else []
        first, old = (np.delete(t, gone) for t in (self.first_thresholds, self.result.thresholds))
        # A motif that was learnt again, or is new, comes with a threshold of its own.
        kept = np.flatnonzero(old == result.thresholds[: len(old)])
        self.first_thresholds = result.thresholds.copy()
        self.first_thresholds[kept] = first[kept]
        self.selected -= sum(m < self.selected for m in gone)
        self.update(self._brought_up_to_date(result), seen)

    def travel(self, forward: bool) -> str:
        """Undo or redo one step, and return its description."""
        if (to := self.history.ahead(forward)) is None:
            raise LemonadeError(f"There is nothing to {'redo' if forward else 'undo'}.")
        self.history.step(forward, self._moment(to.text))
        self.first_thresholds, self.selected = to.first_thresholds, to.selected
        self.update(self._brought_up_to_date(to.result))
        return to.text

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
        if self.result.notes[motif].stale:
            return "to refit"
        if (found := self.assessment(motif)) is None:
            return "testing…" if self.testing else "not tested"
        return "field-wide" if found.field_wide and found.believed else found.verdict

    def beat(self, motif: int) -> str:
        """What follows the verdict, where there is room for it."""
        return text.beat(found) if (found := self.assessment(motif)) else ""

    def census(self) -> str:
        """Such as "255 cells, 2 left out"."""
        cells = text.count(len(self.cell_map.cells.numbers), text.unit_of(self.result))
        return f"{cells}, {len(self.left_out)} left out" if self.result.left_out else cells

    def headline(self) -> str:
        if stale := sum(note.stale for note in self.result.notes):
            return f"{text.count(stale, 'corrected motif')} to refit."
        return text.headline([self.assessment(m) for m in range(self.result.n_motifs)], self.result)

    def assessment(self, motif: int) -> Assessment | None:
        return self.decided.get(motif) or (self.result.assessments or {motif: None})[motif]

    def reason(self) -> str:
        """For the selected motif's verdict."""
        if self.result.notes[self.selected].stale:
            return ""  # Its advice says what to do.
        if self.selected in self.decided:
            return self.decided[self.selected].reason
        return text.reason(self.result, self.selected, len(self.events[self.selected]))

    @property
    def outdated(self) -> bool:
        """Whether a threshold has changed the events since they were tested."""
        tested = zip(self.result.assessments or (), self.events, self.result.notes, strict=False)
        return any(found.n_events != len(at) and not note.stale for found, at, note in tested)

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
        self.remember(f"Set the threshold of {self.result.notes[m].name}.", ("threshold", m))
        self.result = replace(self.result, thresholds=thresholds)
        trace = self.result.activations[m]
        self.events[m] = find_events(trace, thresholds[m], self.result.pace.lengths[m])

    def near_misses(self, motif: int) -> Ints:
        """The starts of what a lower threshold would make events."""
        trace = self.result.activations[motif]
        if motif not in self._peaks:
            self._peaks[motif] = find_events(trace, 0, self.result.pace.lengths[motif])
        below = self._peaks[motif][trace[self._peaks[motif]] < self.result.thresholds[motif]]
        return below[np.argsort(-trace[below], kind="stable")[:_MOST_MISSES]]

    def chosen(self, motif: int) -> Bools:
        """Which of its events the user chose by eye."""
        return steered(self.result, motif, self.events[motif])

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

    def _brought_up_to_date(self, result: Result) -> Result:
        """With the tables, frame rate and names of cells that the run has now."""
        now = {name: getattr(self.result, name) for name in _OF_RECORDING}
        newer = {name: part for name, part in now.items() if part is not getattr(result, name)}
        return replace(result, **newer) if newer else result

    def _moment(self, text: str) -> Moment:
        return Moment(self.result, self.first_thresholds, self.selected, text)

    def _derive(self) -> None:
        """Kept here so that dragging one threshold recomputes nothing else."""
        result, self.version = self.result, self.version + 1
        self.events, self.onsets = result.events(), result.onsets
        self.footprints = [footprint(result, m) for m in range(result.n_motifs)]
        self.peaks = [peak_frame(result, m) for m in range(result.n_motifs)]
        self.brightness = event_brightness(result)
        self._peaks: dict[int, Ints] = {}


@dataclass(frozen=True)
class Tag:
    """Marks a layer as one of a run's."""

    run: Run
    role: str


def tag_of(layer: Any) -> Tag | None:
    tag = layer.metadata.get(TAG)
    return tag if isinstance(tag, Tag) else None
