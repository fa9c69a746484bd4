"""`relate`."""

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy.stats import binom

from napari_lemonade.analysis.relations import null
from napari_lemonade.analysis.relations.effects import Effect
from napari_lemonade.analysis.relations.scores import as_matrix
from napari_lemonade.analysis.relations.variable_test import VariableTest
from napari_lemonade.arrays import Floats
from napari_lemonade.behaviour.variables import Kind, Variable
from napari_lemonade.errors import LemonadeError, LemonadeWarning
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Note, Result
from napari_lemonade.result.edits import steered

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("motif", "variable", "kind", "effect", "lag", "p_value")
ALPHA = 0.05
_SEEDED = "It was sought from these very events, so it is bound to follow them."
_SECONDS, _FRAMES = 2.0, 10  # the default bound on the lag: whichever is longer


@dataclass(frozen=True, eq=False)
class Relation:
    """One motif with one variable, which occurs `count` times. Without an `effect`, see `why`."""

    motif: int
    variable: str
    kind: Kind
    count: int
    effect: Effect | None = None
    p_value: float = 1.0
    why: str = ""
    on_a_beat: bool = False

    @property
    def found(self) -> bool:
        return self.p_value <= ALPHA

    @property
    def figures(self) -> tuple[float, float, float]:
        """The effect, the lag and the p-value."""
        size, lag = (self.effect.size, self.effect.lag) if self.effect else (0.0, np.nan)
        return size, lag, self.p_value


_known: WeakKeyDictionary[Result, dict[int | None, list[Relation]]] = WeakKeyDictionary()


def relate(result: Result, behaviour: Any = None, *, max_lag: int | None = None) -> "pd.DataFrame":
    """A row for each motif and variable: `motif`, `variable`, `kind`, `effect`, `lag`, `p_value`.

    `behaviour` is what `open_behaviour` returns or takes. Unset, it is the result's tables. `motif`
    counts from 0. `lag` is the frames by which the motif's onset follows, up to `max_lag` either
    way: two seconds unless set. `p_value` is corrected for all the rows. It is NaN
    for a motif that was sought from that variable. Events that you chose by eye are not counted.

    `effect` is above 0 where the motif is raised. For "events" it is the motif's extra events for
    each of them, for "intervals" log2 of its rate inside over that outside, and for a "signal" the
    mean at the motif's events, in standard deviations from the overall mean.
    """
    result = result if behaviour is None else result.with_behaviour(None).with_behaviour(behaviour)
    if result.behaviour is None:
        raise LemonadeError("This result has no behaviour. Give a table from open_behaviour.")
    if max_lag is not None and not (isinstance(max_lag, int | np.integer) and max_lag > 0):
        raise LemonadeError(f"max_lag cannot be {max_lag!r}. Give a number of frames, above 0.")
    for warning in result.placed.warnings:
        warnings.warn(warning, LemonadeWarning, stacklevel=2)
    return as_table(relations(result, Monitor(), max_lag))


def as_table(found: list[Relation]) -> "pd.DataFrame":
    import pandas as pd

    rows = [(r.motif, r.variable, r.kind, *r.figures) for r in found]
    numeric = {"motif": int} | dict.fromkeys(COLUMNS[3:], float)
    return pd.DataFrame(rows, columns=COLUMNS).astype(numeric)


def default_lag(result: Result) -> int:
    rate = result.frame_rate
    return max(round(_SECONDS * rate) if rate else result.motif_length, _FRAMES)


def relations(result: Result, monitor: Monitor, max_lag: int | None = None) -> list[Relation]:
    """Those of a result's own behaviour, motif by motif, within the frames that were analysed."""
    known = _known.setdefault(result, {})
    if max_lag not in known:
        known[max_lag] = _test(result, monitor, max_lag)
    return known[max_lag]


def _seeded(note: Note, variable: Variable, reach: int, n_frames: int) -> bool:
    """Whether the motif was sought from this variable, by its name or by its times."""
    if note.seeded_by == variable.name:
        return True
    if variable.kind == "signal" or len(note.examples) < 2 or not len(variable.times):
        return False
    starts, stops = np.transpose(note.examples)
    slack = min(reach, max(2, np.median(stops - starts) / 2))
    gaps = starts[:, None] - variable.times
    near = (np.abs(gaps) <= slack).any(axis=1).sum()
    chance = min(len(variable.times) * (2 * slack + 1) / n_frames, 1)
    exact = (np.abs(gaps) <= 1).any(axis=1).all() and len(variable.times) < n_frames / 10
    return bool(
        exact or (near > len(starts) / 2 and binom.sf(near - 1, len(starts), chance) < ALPHA)
    )


def _test(result: Result, monitor: Monitor, max_lag: int | None) -> list[Relation]:
    first, stop = result.grid.start[0], result.grid.stop[0]
    n_frames, variables = stop - first, result.placed.variables
    reach = max(1, min(max_lag or default_lag(result), n_frames // 4))
    each = enumerate(zip(result.events(), result.event_onsets(), strict=True))
    onsets = [at[~steered(result, m, starts)] for m, (starts, at) in each]
    onsets = [np.unique(at[(at >= first) & (at < stop)]) - first for at in onsets]
    events = {
        m: as_matrix(null.surrogates(at, n_frames, np.random.default_rng(m)), n_frames)
        for m, at in enumerate(onsets)
        if len(at)
    }
    spans = [np.ptp(members.extent) for members in result.memberships if len(members.cells)]
    lead = round(max(spans, default=0) / 2)
    found: dict[tuple[int, int], Relation] = {}
    scores: dict[tuple[int, int], Floats] = {}
    for v, whole in enumerate(variables):
        monitor.advance("Relating", v, len(variables))
        test = VariableTest(whole, first, stop, reach, lead)
        for m, at in enumerate(onsets):
            found[m, v] = Relation(m, whole.name, whole.kind, test.count, why=test.obstacle(at))
            if _seeded(result.notes[m], whole, reach, n_frames):
                found[m, v] = replace(found[m, v], p_value=np.nan, why=_SEEDED)
            elif not found[m, v].why:
                scores[m, v], effect = test.run(at, events[m])
                on_a_beat = null.keeps_a_beat(at, n_frames)
                found[m, v] = replace(found[m, v], effect=effect, on_a_beat=on_a_beat)
    if scores:
        p_values = null.corrected(np.column_stack(list(scores.values())))
        for pair, p_value in zip(scores, p_values, strict=True):
            found[pair] = replace(found[pair], p_value=float(p_value))
    return [found[pair] for pair in sorted(found)]
