"""A second look at each recording: for the families that its fit missed, and for their pictures."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.stats import binom

from napari_lemonade.applying import with_events_in
from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.extraction.deconvolve import trace_noise
from napari_lemonade.comparison.digest import Given, Pattern, opened
from napari_lemonade.model.device import one_thread
from napari_lemonade.result import Result
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.events import THRESHOLD
from napari_lemonade.result.members import Members, chance_of_firing, reliability
from napari_lemonade.result.parts import Signature
from napari_lemonade.result.result import default_notes
from napari_lemonade.settings import MIN_REPEATS, Settings
from napari_lemonade.verdicts.evidence import weigh
from napari_lemonade.verdicts.firing import Firing
from napari_lemonade.verdicts.repeats import Repeats

STEPS = 40  # of a picture, through an event and a little beyond
_LEEWAY, _RARELY = 0.15, 0.01  # of the first motif's length; and a cell's p-value
_CLEAR = 10.0  # standard deviations of noise
_BEFORE, _AFTER = 0.15, 0.35  # of the motif's length


@dataclass(frozen=True, eq=False)
class Wanted:
    """A family, for one recording. Cells are indices into that recording's, or -1 if not there.

    The picture is of the `shown` cells. `expected` are the family's first members, with the lags of
    this recording's motif at which they would fire. Either the recording has its own `motif`, or
    else the (F, cells) `template` is sought, with a row of `Signature.timings`, on its grid.
    """

    shown: Ints
    expected: Members
    motif: int | None = None
    cells: Ints | None = None
    template: Floats | None = None
    timing: Floats | None = None


@dataclass(frozen=True, eq=False)
class Seen:
    """The (shown, STEPS) mean calcium at its events, and which expected cells `fire` at them.

    For a family that was sought, there is also its `pattern` here, and the chance that cells would
    repeat as well by themselves.
    """

    picture: Floats | None
    fire: Bools
    pattern: Pattern | None = None
    p_value: float = 1.0


@one_thread()
def look(given: Given, wanted: list[Wanted]) -> list[Seen | None]:
    """None for a family that cannot be sought, since the result holds no spikes."""
    result = opened(given)
    missed = [each for each in wanted if each.motif is None]
    sought = iter(_seek(result, missed) if missed else ())
    return [
        next(sought, None) if each.motif is None else _seen(result, each.motif, each)
        for each in wanted
    ]


def _seek(result: Result, missed: list[Wanted]) -> list[Seen]:
    activity, components, grid = result.activity, result.templates[0], result.grid
    if activity is None or activity.spikes is None:
        return []
    timing = np.array([each.timing for each in missed], np.float32)
    count, length = len(missed), int(timing[:, 3].max())
    templates = np.zeros((count, length, components.count), np.float32)
    for template, each in zip(templates, missed, strict=True):
        assert each.template is not None and each.cells is not None
        columns = result.cells.components[each.cells[each.cells >= 0]]
        template[: len(each.template), columns] = each.template[:, each.cells >= 0]
    templates[..., list(result.left_out)] = 0
    decay = np.full(components.count, np.exp(-1 / max(result.details.get("decay_frames", 5), 1)))
    cells = Cells(grid, components, activity.traces, (activity.spikes, decay))
    others = replace(
        result,
        drawings=Drawings(np.zeros((count, length * grid.temporal_bin, 0), np.float32), (0, 0)),
        thresholds=np.full(count, THRESHOLD, np.float32),
        notes=default_notes(count),
        assessments=None,
        signature=Signature(components, templates, 1.0, timing, np.ones(count, np.float32)),
        learnt_lengths=timing[:, 3].astype(int) * grid.temporal_bin,
    )
    device = torch.device("cpu")  # It is two small steps.
    found, firing, seen = with_events_in(others, cells, Settings(), False, device), None, []
    for m, (each, starts) in enumerate(zip(missed, found.events(), strict=True)):
        nats = 0.0
        if len(starts) >= MIN_REPEATS:
            firing = firing or Firing.of(cells, device)
            nats = weigh(firing, Repeats.of(found, m, starts), denoised=False).nats
        pattern = replace(Pattern.of(found, m), motif=None)
        seen.append(
            replace(_seen(found, m, each), pattern=pattern, p_value=math.exp(min(-nats, 0)))
        )
    return seen


def _seen(result: Result, motif: int, wanted: Wanted) -> Seen:
    """A cell may still fire in its place where this recording's fit ends the motif sooner."""
    expected, starts, activity = wanted.expected, result.events()[motif], result.activity
    fire, there = np.isin(expected.cells, result.memberships[motif].cells), expected.cells >= 0
    if len(starts) and there.any() and activity is not None and activity.spikes is not None:
        leeway = max(_LEEWAY * float(np.ptp(expected.extent)), 2 * result.grid.temporal_bin)
        lags = expected.starts[there] - leeway, expected.stops[there] + leeway
        firsts, lasts = (
            result.grid.to_grid_frames(result.pace.frames(motif, starts, at)) for at in lags
        )
        spikes = activity.spikes[:, result.cells.components[expected.cells[there]]]
        hits = np.rint(reliability(spikes, firsts, lasts) * len(starts))
        chance = chance_of_firing(spikes, np.rint(np.mean(lasts - firsts, axis=0)).astype(int))
        fire[there] |= binom.sf(hits - 1, len(starts), chance) <= _RARELY
    return Seen(_picture(result, motif, wanted.shown), fire)


def _picture(result: Result, motif: int, shown: Ints) -> Floats | None:
    """In units of each cell's large transients. A cell that is not there has NaN."""
    starts, (first, last) = result.events()[motif], result.extents[motif]
    if result.activity is None or not len(starts):
        return None
    lags = first + (last + 1 - first) * np.linspace(-_BEFORE, 1 + _AFTER, STEPS)
    frames = result.grid.to_grid_frames(result.pace.frames(motif, starts, lags))
    picture = np.full((len(shown), STEPS), np.nan, np.float32)
    for row in np.flatnonzero(shown >= 0):
        trace = result.activity.traces[:, result.cells.components[shown[row]]]
        # A silent cell's highest value is noise, which must not look like activity.
        picture[row] = trace[frames].mean(axis=0) / max(trace.max(), _CLEAR * trace_noise(trace))
    return picture
