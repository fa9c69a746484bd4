"""The outcome of a fit."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

import napari_lemonade.result.edits as editing
import napari_lemonade.result.rows as rows
from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.behaviour.joining import attached
from napari_lemonade.behaviour.placing import Placed, place
from napari_lemonade.behaviour.variables import Behaviour
from napari_lemonade.errors import LemonadeError
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.recording.background import Background, BackgroundFrames
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, PlaneMotions
from napari_lemonade.result.advice import advise
from napari_lemonade.result.cell_table import cell_table
from napari_lemonade.result.cells import Outlines, Rois, bright_spots
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.events import find_events
from napari_lemonade.result.member_table import member_table
from napari_lemonade.result.members import Activity, Members
from napari_lemonade.result.pace import Pace, Warps
from napari_lemonade.result.parts import Assessment, Edit, Note, Signature
from napari_lemonade.result.reconstruction import Reconstruction
from napari_lemonade.result.rois import as_rois
from napari_lemonade.result.storage import write_result
from napari_lemonade.settings import Settings
from napari_lemonade.video import Source
from napari_lemonade.video.timing import Timestamps, frame_times

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_ONSET = 0.1  # Activity has started once a frame reaches this share of the motif's brightest.


def _taking_motifs(kind: type[T]) -> type[T]:
    """Let `motifs` be given for `drawings`. As a field, every ``replace`` would draw them."""
    init = kind.__init__

    @wraps(init)
    def taking(self: Any, *args: Any, **fields: Any) -> None:
        if "motifs" in fields:
            fields["drawings"] = fields.pop("motifs")
        init(self, *args, **fields)
        object.__setattr__(self, "drawings", Drawings.of(self.drawings))

    kind.__init__ = taking  # type: ignore[method-assign]
    return kind


@_taking_motifs
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Motifs, and when they occur. Frames are always those of the source recording.

    A result never changes: ``dataclasses.replace`` and the methods below return new ones.

    Attributes
    ----------
    drawings
        The motifs, by their cells. See `motifs`, which may be given in its place.
    activations
        float32 (M, T). Entry t starts the motif's first frame at frame t.
    thresholds
        (M,) activation that an event must reach.
    notes
        Per motif, its name and the user's decision.
    outgrown
        Per motif, whether its activity goes on beyond the F frames.
    assessments
        Per motif, once the result has been through `assess`.
    details
        What was chosen from the data, and how the run went.
    stretch_at
        (M, T) stretch of the activation at each frame, or None if all are 1. See `stretches`.
    motion
        What was undone before the search. Motifs lie on the steadied recording. See `shifts`.
    activity
        What the cells did. Files of release 1 lack it.
    rois
        The user's own cells, from `with_cells`.
    behaviour
        From `with_behaviour`.
    learnt_lengths, warps
        What the fast engine found of each motif's duration, and of its events' changes of speed.
        See `lengths` and `phase`.
    doubted
        The motifs of `candidates`.
    edits, left_out
        The user's corrections, in order, and the components that these have left out.
    """

    drawings: Drawings
    activations: Floats
    thresholds: Floats
    notes: tuple[Note, ...]
    outgrown: tuple[bool, ...]
    settings: Settings
    grid: Grid
    source: Source = field(default_factory=Source)
    frame_rate: float | None = None
    pixel_size: tuple[float, float] | None = None
    assessments: tuple[Assessment, ...] | None = None
    background_model: Background | None = None
    signature: Signature | None = None
    losses: Floats = field(default_factory=lambda: np.empty(0, np.float32))
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    timestamps: Timestamps | None = None
    stretch_at: Floats | None = None
    motion: Motion | PlaneMotions | None = None
    activity: Activity | None = None
    rois: Rois | None = None
    behaviour: Behaviour | None = None
    learnt_lengths: Ints | None = None
    warps: Warps | None = None
    doubted: "Result | None" = None
    edits: tuple[Edit, ...] = ()
    left_out: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Result of {self.source.name!r}: {self.n_motifs} motifs of {self.lengths.tolist()} "
            f"frames, events {[len(e) for e in self.events()]}, verdicts {self.verdicts}>"
        )

    @cached_property
    def motifs(self) -> Floats:
        """float32 (M, F, Y, X), non-negative, strongest first, in ΔF/F or the video's own units.

        Y and X are those of `grid`: the source's, unless it was cropped or binned. A volume gives
        (M, F, Z, Y, X), and N cells without footprints give (M, F, 1, N).
        """
        return self.drawings.draw(self.drawings.values)

    @property
    def located(self) -> bool:
        """Whether the cells have positions. Traces that came without footprints have none."""
        return self.signature is None or self.signature.components.located

    @property
    def n_motifs(self) -> int:
        return len(self.drawings)

    @property
    def motif_length(self) -> int:
        return self.drawings.values.shape[1]

    @property
    def lengths(self) -> Ints:
        """(M,) frames that a typical event of each motif lasts. Its calcium may glow for longer."""
        return self.extents[:, 1] + 1 - self.extents[:, 0]

    @cached_property
    def extents(self) -> Ints:
        """(M, 2) first and last frame of each motif's window in which it is under way."""
        if self.learnt_lengths is not None:
            return np.column_stack([0 * self.learnt_lengths, self.learnt_lengths - 1])
        last = self.motif_length - 1
        members = (Members.of(spikes, self.grid.temporal_bin) for spikes in self.templates[1])
        spans = np.reshape([m.extent if len(m.cells) else (0, last) for m in members], (-1, 2))
        return (
            np.column_stack([np.floor(spans[:, 0]), np.ceil(spans[:, 1])]).astype(int).clip(0, last)
        )

    @cached_property
    def pace(self) -> Pace:
        """When each event reaches each frame of its motif."""
        learnt = self.learnt_lengths
        lengths = np.full(self.n_motifs, self.motif_length) if learnt is None else learnt
        return Pace(lengths, self.stretch_at, self.warps)

    @cached_property
    def times(self) -> Floats | None:
        """(T,) seconds from the first frame, as `Video.times`."""
        return frame_times(self.activations.shape[1], self.frame_rate, self.timestamps)

    @property
    def shifts(self) -> Floats | None:
        """(T, 2) rigid motion (y, x) that was undone, in source pixels, or (T, Z, 2), or None."""
        return self.motion.shifts if self.motion and self.motion.shifts.any() else None

    @property
    def p_values(self) -> Floats | None:
        """(M,) p-values, or None before `assess`."""
        return None if self.assessments is None else np.array([a.p_value for a in self.assessments])

    @property
    def verdicts(self) -> list[str] | None:
        """Per motif its verdict, or None before `assess`."""
        return None if self.assessments is None else [a.verdict for a in self.assessments]

    def events(self, threshold: float | Sequence[float] | None = None) -> list[Ints]:
        """Per motif, the frames at which its window starts.

        `threshold` is a fraction of each motif's maximum activation, or one fraction per motif.
        Unset, `thresholds` apply.
        """
        levels = self.thresholds if threshold is None else self._levels(threshold)
        return list(map(find_events, self.activations, levels, self.pace.lengths))

    def stretches(self, threshold: float | Sequence[float] | None = None) -> list[Floats]:
        """Per motif, each event's duration over the motif's, in the order of `events`."""
        return [self.stretches_at(m, starts) for m, starts in enumerate(self.events(threshold))]

    def stretches_at(self, motif: int, starts: Ints) -> Floats:
        """The stretches of the events of one motif that start at these frames."""
        return self.pace.stretches(motif, starts)

    def phase(self, threshold: float | Sequence[float] | None = None) -> Floats:
        """(M, T): how far each motif has got in each frame, from 0 to 1. NaN between its events.

        It follows each event as that pauses or changes its speed. `threshold` is as in `events`.
        """
        phase = np.full(self.activations.shape, np.nan, np.float32)
        for m, starts in enumerate(self.events(threshold)):
            lags = np.arange(self.extents[m, 0], self.extents[m, 1] + 1)
            for times in self.pace.times(m, starts, lags):
                frames = np.arange(
                    max(round(times[0]), 0), min(round(times[-1]) + 1, len(phase[m]))
                )
                phase[m, frames] = np.interp(frames, times, np.linspace(0, 1, len(lags)))
        return phase

    def frames_at(self, motif: int, starts: Ints, lag: int) -> Ints:
        """The frames at which these events reach one `lag` of the motif, or else the last frame."""
        frames = self.pace.frames(motif, starts, np.array([lag]))[:, 0]
        return frames.clip(0, self.activations.shape[1] - 1)

    @cached_property
    def onsets(self) -> Ints:
        """(M,) frames from the start of each motif's window to its first activity."""
        peaks = self.drawings.peaks - self.drawings.peaks.min(axis=1, keepdims=True)
        return np.argmax(peaks >= _ONSET * peaks.max(axis=1, keepdims=True), axis=1)

    def event_onsets(self, threshold: float | Sequence[float] | None = None) -> list[Ints]:
        """Per motif, the frames at which its activity starts."""
        each = enumerate(self.events(threshold))
        return [self.frames_at(m, starts, self.onsets[m]) for m, starts in each]

    @cached_property
    def templates(self) -> tuple[Components, Floats]:
        """The K components, and the (M, F, K) spikes that a typical event adds on the grid."""
        if self.signature is None:
            return bright_spots(self.motifs[:, :: self.grid.temporal_bin])
        return self.signature.components, self.signature.spikes_here

    @cached_property
    def cells(self) -> Outlines:
        plane = self.source.options.get("plane")
        first = plane if isinstance(plane, int) else 0
        return Outlines.of(self.templates[0], self.grid, self.rois, first)

    @property
    def cell_labels(self) -> Ints:
        """(Y, X) on the source's pixels, as in ``members()["cell"]``. 0 is no cell."""
        return self.cells.labels

    def cell_table(self) -> "pd.DataFrame":
        """A row for each cell, whether or not it is a member of a motif.

        `cell`, `y` and `x` are as in `members`. `kind` is soma, process or region, and `area` is in
        source pixels. `snr` is its largest transient over the noise of one frame, and `rate` its
        spikes per second, or per frame where the frame rate is unknown. `used` is whether it
        took part in the search: one of your own cells in which none was found does not.
        """
        tick = self.grid.temporal_bin / (self.frame_rate or 1)
        names = self.rois.names if self.rois else {} if self._named else None
        return cell_table(self.cells, self.activity, tick, names, self.left_out)

    @property
    def _named(self) -> bool:
        return self.rois is not None or self.templates[0].names is not None

    @cached_property
    def memberships(self) -> tuple[Members, ...]:
        """Per motif, the members that take part in this recording, as indices into `cells`."""
        columns, tick = self.cells.components, self.grid.temporal_bin
        each = zip(self.templates[1], self.original_members, strict=True)
        return tuple(Members.of(spikes[:, columns], tick, known) for spikes, known in each)

    @cached_property
    def original_members(self) -> tuple[Ints, ...]:
        """Per motif, its members where it was learnt, if that was another recording."""
        if self.signature is None or self.signature.measured is None:
            return (np.empty(0, int),) * self.n_motifs
        learnt = self.signature.expected_spikes[..., self.cells.components]
        return tuple(Members.of(spikes).cells for spikes in learnt)

    def tempo(self, motif: int) -> float:
        """The stretch of a typical event. It is 1, unless the motif was learnt elsewhere."""
        applied = self.signature is not None and self.signature.measured is not None
        stretches = self.stretches()[motif] if applied else np.empty(0)
        return float(np.median(stretches)) if len(stretches) else 1.0

    def members(self) -> "pd.DataFrame":
        """A row for each cell of each motif, in firing order.

        `motif` counts from 0, `cell` is the label in `cell_labels`, and `y` and `x` are source
        pixels. `onset` is the frames after the motif's first cell starts: see docs/cells.md.
        `weight` is the spikes that a typical event adds, and `reliability` the share of the events
        in which the cell fires. The user's own cells, and another tool's, also have a
        `name`. After `apply_motifs`, all this is measured in the new recording, and a member that
        takes no part there is listed last, as not `active`.
        """
        return member_table(self, self._named)

    def with_cells(self, cells: Any) -> "Result":
        """A copy that reports members as the user's own `cells`, or again as its own for None.

        `cells` is a (Y, X) label image, or the path of one or of an ImageJ RoiSet.zip.
        """
        if cells is not None and not self.located:
            raise LemonadeError(
                "These cells came without footprints, so they cannot be matched to outlines. "
                "Run on the video with cells= (--cells) instead."
            )
        rois = None if cells is None else as_rois(cells, self.grid.source_shape[1:])
        return replace(self, rois=rois)

    def with_behaviour(self, behaviour: Any) -> "Result":
        """A copy that also has what `open_behaviour` returns or takes, or no table for None.

        A table that it has already is replaced. Epochs that were marked in the widget stay.
        """
        if behaviour is not None and not isinstance(behaviour, Behaviour):
            from napari_lemonade.behaviour.opening import open_behaviour  # which loads pandas

            behaviour = open_behaviour(behaviour)
        changed = replace(self, behaviour=attached(self.behaviour, behaviour))
        changed.placed  # noqa: B018  # A table that cannot reach the frames is refused now.
        return changed

    @cached_property
    def placed(self) -> Placed:
        """`behaviour` on the frames."""
        return place(self.behaviour or Behaviour(), self.activations.shape[1], self.times)

    @cached_property
    def reconstruction(self) -> LazyFrames:
        """The motifs convolved with their activations: lazy, with the source's (T, Y, X)."""
        return Reconstruction(self.drawings, self.activations, self.grid, self.pace)

    @property
    def background(self) -> LazyFrames | None:
        """What was removed before the search: lazy, with the source's shape and units."""
        model = self.background_model if self.source.kind == "video" else None
        return None if model is None else BackgroundFrames(model, self.grid)

    @property
    def advice(self) -> list[str]:
        """What to change for a better result, if anything."""
        return advise(self)

    def with_threshold(self, threshold: float | Sequence[float]) -> "Result":
        """A copy whose `thresholds` are these fractions of each motif's maximum."""
        return replace(self, thresholds=self._levels(threshold))

    def with_note(self, motif: int, **changes: Any) -> "Result":
        """A copy with this motif's `name`, `hidden` or `decision` changed."""
        notes = list(self.notes)
        notes[motif] = replace(notes[motif], **changes)
        return replace(self, notes=tuple(notes))

    def select(self, motifs: Sequence[int]) -> "Result":
        """A copy with only these motifs, in this order."""
        return cast(Result, rows.selected(self, motifs))

    def with_event(self, motif: int, frame: int) -> "Result":
        """A copy in which `motif` also starts at `frame`. That is no evidence for it."""
        return cast(Result, editing.with_event(self, motif, frame))

    def without_event(self, motif: int, frame: int) -> "Result":
        """A copy without the event of `motif` that starts at or near `frame`."""
        return cast(Result, editing.without_event(self, motif, frame))

    def with_cell(self, pixels: Any) -> "Result":
        """A copy with a missed cell, which `refit` traces: a (Y, X) mask, or a list of (y, x)."""
        return cast(Result, editing.with_cell(self, pixels))

    def without_cell(self, cell: int) -> "Result":
        """A copy in which this `cell` of `cell_table` takes no part."""
        return cast(Result, editing.without_cell(self, cell))

    def merged(self, motif: int, other: int) -> "Result":
        """A copy in which the `other` is part of `motif`, with its cells and its events."""
        return cast(Result, editing.merged(self, motif, other))

    def without_motif(self, motif: int) -> "Result":
        return cast(Result, editing.without_motif(self, motif))

    @property
    def needs_refit(self) -> bool:
        """Whether there are corrections that `refit` has not yet learnt from."""
        return any(note.stale for note in self.notes) or bool(editing.drawn_since_refit(self))

    @cached_property
    def candidates(self) -> "Result | None":
        """After ``n_motifs="auto"``, what was found and not believed. Its `advice` may help."""
        if self.doubted is None:
            return None
        parts = {name: getattr(self.doubted, name) for name in rows.OF_MOTIFS}
        details = self.details | {"candidates": True}
        if self.activity and self.activity.spikes is not None:  # without the cells drawn since
            own = slice(parts["signature"].components.count)
            parts["activity"] = Activity(self.activity.traces[:, own], self.activity.spikes[:, own])
        return replace(self, **parts, doubted=None, edits=(), left_out=(), details=details)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.lemonade`` file. If that fails, an earlier file at `path` stays whole."""
        write_result(self, path)

    def _levels(self, threshold: float | Sequence[float]) -> Floats:
        shares = np.asarray(threshold)
        fits = shares.dtype.kind in "iuf" and shares.shape in ((), (self.n_motifs,))
        if not (fits and np.all((shares >= 0) & (shares <= 1))):
            raise LemonadeError(
                f"A threshold is a fraction of a motif's maximum, not {threshold!r}. "
                "Give a number from 0 to 1, or one for each motif."
            )
        return (shares * self.activations.max(axis=1)).astype(np.float32)


def default_notes(n_motifs: int) -> tuple[Note, ...]:
    return tuple(Note(f"Motif {m + 1}") for m in range(n_motifs))
