"""The little that is kept of each result while many are compared."""

import os
import zlib
from dataclasses import dataclass

import numpy as np

from napari_lemonade.analysis.relations.relate import relations
from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.comparison.alignment import Points
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Result, load_result
from napari_lemonade.result.members import Members
from napari_lemonade.settings import MIN_REPEATS
from napari_lemonade.views.cell_map import anatomy
from napari_lemonade.views.palette import to_bytes

Given = Result | str | os.PathLike[str]
_ORDERED = 3.0  # frames over which the cells of an untested motif start, for it to have an order


@dataclass(frozen=True, eq=False)
class Pattern:
    """A motif as one recording shows it. Cells are indices into that recording's.

    Attributes
    ----------
    motif
        Its index in the result, or None if it was only sought there.
    members, faint
        Its cells in order, and those together with all that join it more than chance would have.
    events
        (E, 2) first and last frame of each.
    template, timing
        The (F, faint) spikes of a typical event, and a row of `Signature.timings`.
    ties
        For each variable of the behaviour, whether the motif is tied to it beyond chance.
    """

    motif: int | None
    name: str
    members: Members
    faint: Ints
    ordered: bool
    events: Ints
    template: Floats
    timing: Floats
    ties: dict[str, bool]

    @classmethod
    def of(cls, result: Result, m: int, ties: dict[str, bool] | None = None) -> "Pattern":
        members, spikes = result.memberships[m], result.templates[1][m][:, result.cells.components]
        faint = np.sort(Members.of(spikes, known=np.arange(spikes.shape[1])).cells)
        verdict = result.assessments[m].verdict if result.assessments else None
        ordered = verdict == "sequence" if verdict else members.spread >= _ORDERED
        length = result.grid.binned_length(int(result.pace.lengths[m]))
        timing = result.signature.timings[m] if result.signature else np.array([1, 0, 0, length])
        events = result.pace.frames(m, result.events()[m], result.extents[m])
        name, template = result.notes[m].name, spikes[: int(timing[3]), faint]
        return cls(m, name, members, faint, ordered, events, template, timing, ties or {})


@dataclass(frozen=True, eq=False)
class Digest:
    """One recording: its N cells, and its motifs that count.

    Attributes
    ----------
    numbers, names, used
        (N,) as in `Result.cell_table`.
    points
        The cells' places, unless they have none or are regions.
    anatomy
        (Y, X) bytes, of the planes' brightest. None without footprints.
    frames, tick
        The source's frames that were analysed, and those in a frame of the grid.
    footprints
        A checksum, which the results of one fit and of its applied runs share.
    """

    name: str
    numbers: Ints
    names: tuple[str, ...]
    used: Bools
    points: Points | None
    anatomy: np.ndarray | None
    pixel_size: float | None
    frames: int
    frame_rate: float | None
    tick: int
    footprints: int
    patterns: tuple[Pattern, ...]
    tested: bool
    variables: tuple[str, ...]

    @property
    def minutes(self) -> float:
        return self.frames / self.frame_rate / 60 if self.frame_rate else np.nan


def opened(given: Given) -> Result:
    if isinstance(given, str | os.PathLike):
        return load_result(given)
    if not isinstance(given, Result):
        raise LemonadeError(
            f"Cannot compare a {type(given).__name__}. Give what find_motifs returns, or the paths "
            "of .lemonade files."
        )
    return given


def digest(given: Given) -> Digest:
    """Motifs count unless they are too rare, not believed, or rejected by the user."""
    result = opened(given)
    cells, components, grid = result.cells, result.templates[0], result.grid
    believed = [found.believed for found in result.assessments or ()] or [True] * result.n_motifs
    found = relations(result, Monitor()) if result.behaviour else []
    patterns = tuple(
        Pattern.of(result, m, {r.variable: r.found for r in found if r.motif == m and r.effect})
        for m, (note, starts) in enumerate(zip(result.notes, result.events(), strict=True))
        if believed[m] and note.decision != "rejected" and len(starts) >= MIN_REPEATS
        if len(result.memberships[m].cells)
    )
    used, points, picture = ~np.isin(cells.components, result.left_out), None, None
    if result.activity is not None:
        used &= np.ptp(result.activity.traces, axis=0)[cells.components] > 0
    if result.located:
        picture = to_bytes(anatomy(result)).reshape(-1, *grid.source_shape[-2:]).max(axis=0)
    if result.located and components.cell_sized and len(cells.numbers):
        numbers, areas = np.unique(cells.labels, return_counts=True)
        radii = np.sqrt(areas[np.searchsorted(numbers, cells.numbers)] / np.pi)
        planes = cells.planes * grid.is_volume
        points = Points(cells.centres @ np.array([1, 1j]), radii, planes, cells.kinds == "soma")
    return Digest(
        result.source.name,
        cells.numbers,
        cells.names,
        used,
        points,
        picture,
        result.pixel_size and float(np.mean(result.pixel_size)),
        grid.stop[0] - grid.start[0],
        result.frame_rate,
        grid.temporal_bin,
        zlib.crc32(components.footprints.indices.astype(np.int64)),
        patterns,
        result.assessments is not None,
        tuple(variable.name for variable in result.placed.variables),
    )
