"""From a motif's tests to its verdict. docs/significance.md gives the reasoning."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from napari_lemonade.analysis.similarity import coincidences
from napari_lemonade.cells.cells import Cells
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.render import variance_explained
from napari_lemonade.monitor import Monitor
from napari_lemonade.result import Assessment, Result
from napari_lemonade.result.events import THRESHOLD, find_events, suggest_threshold
from napari_lemonade.result.parts import Verdict
from napari_lemonade.settings import MIN_REPEATS
from napari_lemonade.verdicts.artefacts import artefact
from napari_lemonade.verdicts.beat import keeps_a_beat
from napari_lemonade.verdicts.chance import LEVEL, ChanceTest, significant
from napari_lemonade.verdicts.order import ORDER, evidence_by_order, is_ordered
from napari_lemonade.verdicts.repeats import Repeats, as_motifs

_SAME_EVENTS = 0.8  # Two motifs with this share of their events locked together are parts of one.
_FEWEST_CELLS = 3
_SAME_SPIKES = 0.3
_FOUND_AGAIN = 2.0  # nats
_EMPTY = "It is empty: training found nothing more that repeats."
_DENOISED = (
    "The video is denoised, which ties distant cells together, so firing at the same moment "
    "proves nothing. Test the video as it was before denoising."
)
_OWN_RATES = "Cells that fire as often as these would line up this well by chance."
_POPULATION = "Its events are moments when many cells are busy. These are no more so than others."
_SHIFTED = "Its cells line up just as well when each one's activity is shifted in time."
_ONLY_GIVEN = (
    "It cannot be tested: its only events are those that you chose, and they are no evidence."
)
_GIVEN = " The event that you chose was not counted.", " The {} that you chose were not counted."
_WITHOUT = "tested without the events that the user had added or given as examples"
_BEAT = " It keeps a strict beat, which may be all that links its cells."


def untested(result: Result, motif: int, n_surrogates: int) -> Assessment:
    """For a motif that has no event to test."""
    why = "It has no events at its threshold." if result.drawings.peaks[motif].any() else _EMPTY
    if count := len(result.events()[motif]):
        why = _ONLY_GIVEN
    return Assessment(1.0, "chance", why, 0.0, count, 0.0, n_surrogates)


class Judge:
    """Of those motifs of `result` that have `events` to test, and are not `settled` already."""

    def __init__(
        self,
        result: Result,
        cells: Cells,
        model: Model,
        events: list[Repeats],
        settled: Mapping[int, Assessment],
        n_surrogates: int,
        monitor: Monitor,
    ) -> None:
        self._result, self._cells, self._n_surrogates = result, cells, n_surrogates
        self._events, live = events, [m for m, each in enumerate(events) if len(each.times)]
        self._believed = {m: settled[m] for m in live if m in settled and settled[m].believed}
        self._test = test = ChanceTest(
            cells, model, events, result.settings.seed, monitor, result.left_out
        )
        beside = test.sift([m for m in live if m not in settled], list(self._believed))
        self._evidence = {m: test.evidence(m, others) for m, others in beside.items()}
        self._periodic = [
            m in beside and keeps_a_beat(np.median(each.times, axis=1))
            for m, each in enumerate(events)
        ]

        motifs = as_motifs(events, model.spikes)
        templates, timing = model.learn(motifs)
        self._by_order = np.split(
            evidence_by_order(model, motifs, templates),
            np.cumsum([len(each.times) for each in events]),
            axis=1,
        )
        tick = timing.tick.tolist()
        self._outcomes = test.outcomes(beside, templates, tick, self._periodic, n_surrogates)
        self._members = result.with_cells(None).memberships

    def assessments(self) -> Iterator[tuple[int, Assessment]]:
        """Each motif with its assessment, from the best motif down."""

        def rank(m: int) -> tuple[bool, bool, float]:
            failed, nats = self._outcomes[m].p_value > LEVEL, round(self._evidence[m].plain, 2)
            return failed, not self._test.alone[m].field_wide, -nats

        for m in sorted(self._outcomes, key=rank):
            if (found := self._assess(m)).believed:
                self._believed[m] = found
            yield m, found

    def _assess(self, m: int) -> Assessment:
        events, evidence, outcome = self._events[m], self._evidence[m], self._outcomes[m]
        spread = self._members[m].spread / self._result.grid.temporal_bin
        in_order = is_ordered(self._by_order[m], spread)
        apart = spread > 2 * evidence.tolerance + 1 or significant(evidence.selective)
        apart |= outcome.p_value <= LEVEL and not significant(evidence.nats)  # by its correlations
        field_wide = evidence.field_wide and not (in_order and apart)
        verdict, reason = self._verdict(m, in_order, field_wide)
        if given := len(events.given):
            reason += _GIVEN[given > 1].format(given)
        found = Assessment(
            float(outcome.p_value),
            verdict,
            reason,
            variance_explained(self._cells, events.times, events.length),
            len(events.times) + len(events.given),
            float(np.mean(self._by_order[m][0] > _FOUND_AGAIN)),
            self._n_surrogates,
            field_wide and verdict != "artefact",
            (
                *outcome.tests,
                *[ORDER] * (len(events.times) >= MIN_REPEATS),
                *[_WITHOUT] * (given > 0),
            ),
            self._periodic[m],
        )
        if verdict == "chance" and found.p_value <= LEVEL:  # The test did not apply.
            return replace(found, p_value=1.0)
        return replace(found, reason=reason + _BEAT * (found.believed and found.periodic))

    def _verdict(self, m: int, in_order: bool, field_wide: bool) -> tuple[Verdict, str]:
        evidence, outcome, ordered = (
            self._evidence[m],
            self._outcomes[m],
            in_order and not field_wide,
        )
        if fault := self._artefact(m, ordered):
            return "artefact", fault
        if len(self._events[m].times) < MIN_REPEATS:
            why = "Too few of its events are left to test. Lower its threshold to find more."
            return "chance", why
        if original := self._copied(m, field_wide):
            return "copy", original
        if self._cells.denoised and not in_order:
            return "chance", _DENOISED
        if outcome.p_value > LEVEL:
            busy = significant(evidence.plain - 2) and not significant(evidence.nats)
            return "chance", _SHIFTED if outcome.aligned else _POPULATION if busy else _OWN_RATES
        count = len(self._members[m].cells)
        few = count < _FEWEST_CELLS or (
            significant(evidence.nats) and evidence.n_members < _FEWEST_CELLS
        )
        if few and self._cells.components.cell_sized and not ordered:
            return "chance", "It has only two cells, which may be parts of one neuron."
        if field_wide:
            return (
                "synchronous",
                "Most of the field rises together, again and again: a network burst.",
            )
        fire = f"It repeats beyond chance. Its {count} cells fire"
        length = round(self._result.lengths[m] * self._result.tempo(m))
        if ordered:
            return "sequence", f"{fire} in a reliable order, over {length} frames."
        return "synchronous", f"{fire} within {length} frames, in no reliable order."

    def _artefact(self, m: int, ordered: bool) -> str | None:
        """Judged by all its clear events, so that a raised threshold makes no artefact."""
        result, grid = self._result, self._result.grid
        trace, length = result.activations[m], result.pace.lengths[m]
        events = self._events[m]
        usual = 1.5 * suggest_threshold(trace, length)
        if result.signature and result.signature.unit is not None:  # Near misses are no events.
            usual = max(usual, THRESHOLD / result.signature.unit[m])
        if usual < result.thresholds[m]:
            events = Repeats.of(result, m, find_events(trace, usual, length))
        activation = trace[grid.to_source_frames(np.arange(grid.shape[0]))]
        starts = events.starts.clip(0, grid.shape[0] - 1)
        picture = result.drawings.brightest(m)
        fault = artefact(self._cells, picture, activation, starts, events.length, ordered)
        once = "It occurs only once or twice: a one-off event."
        seldom = len(starts) < MIN_REPEATS and not self._events[m].given
        return fault or (once if seldom else None)

    def _copied(self, m: int, field_wide: bool) -> str | None:
        passed, own = self._outcomes[m].p_value <= LEVEL, self._events[m]
        adds = significant(self._evidence[m].plain)
        for other, found in self._believed.items():
            name, theirs = self._result.notes[other].name, self._events[other]
            shares = self._test.overlap(m, other) > _SAME_SPIKES
            if (
                shares
                and (passed or significant(self._test.alone[m].plain))
                and not (passed and adds)
            ):
                return f"It adds nothing to {name}, whose spikes it shares."
            least = max(MIN_REPEATS, _SAME_EVENTS * max(len(own.times), len(theirs.times)))
            if (
                passed
                and coincidences(own.starts, theirs.starts, own.length + theirs.length) >= least
            ):
                return f"It always comes with {name}: they are parts of one."
            if passed and field_wide and found.field_wide:
                return f"It is more of the same events as {name}."
        return None
