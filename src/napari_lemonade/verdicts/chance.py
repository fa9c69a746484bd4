"""Testing the motifs of one recording against chance, each given the others."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import torch
from scipy import sparse

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.cells import Cells
from napari_lemonade.engines.fast.engine import model_of
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Templates
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step
from napari_lemonade.settings import Settings
from napari_lemonade.threads import side_by_side
from napari_lemonade.verdicts.evidence import Evidence, weigh
from napari_lemonade.verdicts.firing import Firing, kinship
from napari_lemonade.verdicts.halves import HeldOut, cross_validate, vouched
from napari_lemonade.verdicts.repeats import Repeats
from napari_lemonade.verdicts.shifts import shift_p_value
from napari_lemonade.verdicts.together import SHUFFLES, Trial, p_values, scores_of

T = TypeVar("T")
LEVEL = 0.05
# Three tests can each accept a motif of cells, so they share the level.
_BOUND, _ELSEWHERE, _HALVES = 0.2, 0.3, 0.5
_ENOUGH_TO_HOLD_OUT = 4  # events
_SHARED = 0.05  # of its spikes, from which another motif bears on one
_MOST_KEPT = 500
# What was worked out for a video, so that a moved threshold costs only what it changes.
_kept: WeakKeyDictionary[Cells, dict[Hashable, Any]] = WeakKeyDictionary()

_RATES = "tested against firing at independent rates{}, by a Bayes factor that pays for its events"
_SHIFTS = (
    "tested against copies of the recording in which each cell is shifted in time, by a tail bound "
    "or else by up to {} surrogates, and given the larger p-value"
)
_SHUFFLED = f"against {SHUFFLES} shuffles among cells of like rate, at {{:.0%}} of the level"
_OTHER_FRAMES = (
    "tested for the correlation of its cells outside its own events, "
    + _SHUFFLED.format(_ELSEWHERE)
)
_HELD_OUT = (
    "tested by fitting alternate blocks of the recording afresh and measuring the correlation of "
    "the cells in the other blocks, " + _SHUFFLED.format(_HALVES)
)


class Outcome(NamedTuple):
    """A `p_value`, and the `tests` that gave it. If `aligned`, shifted cells did as well."""

    p_value: float
    tests: tuple[str, ...]
    aligned: bool = False


class ChanceTest:
    """For motifs with these `events`, which are named by their index.

    Cells that are `left_out` are no evidence. The `model` must already be without their spikes.
    """

    def __init__(
        self,
        cells: Cells,
        model: Model,
        events: list[Repeats],
        seed: int,
        monitor: Monitor,
        left_out: tuple[int, ...] = (),
    ) -> None:
        self._cells, self._model, self._events, self._left_out = cells, model, events, left_out
        self._seed, self._monitor, self._device = seed, monitor, model.spikes.count.device
        self._keys = [(each.times.tobytes(), each.length, each.jitter) for each in events]
        self._firing = self._once("firing", lambda: Firing.of(cells, self._device))
        self.alone: dict[int, Evidence] = {}

    def sift(self, motifs: list[int], believed: list[int]) -> dict[int, tuple[int, ...]]:
        """For each of `motifs`, those of them and of the `believed` that it is tested beside.

        The one that adds least to the others is set aside, until all that remain add enough.
        """
        every = believed + motifs
        for done, alone in enumerate(side_by_side(lambda m: self.evidence(m, None), every)):
            self._monitor.advance(Step.WEIGH, done * len(motifs) // len(every), 2 * len(motifs))
            self.alone[every[done]] = alone
        left = [m for m in motifs if significant(self.alone[m].plain)]
        bears = {(m, n): self._bears_on(m, n) for m in motifs for n in believed + left}

        def others(m: int) -> tuple[int, ...]:
            return tuple(n for n in believed + left if bears[m, n])

        while left:
            self._monitor.advance(Step.WEIGH, 2 * len(motifs) - len(left), 2 * len(motifs))
            each = side_by_side(lambda m: self.evidence(m, others(m)).plain, left)
            nats = dict(zip(left, each, strict=True))
            weakest = min(left, key=lambda m: (round(nats[m], 2), self.alone[m].plain, -m))
            if significant(nats[weakest]):
                break
            left.remove(weakest)
        return {m: others(m) for m in motifs}

    def evidence(self, m: int, others: tuple[int, ...] | None) -> Evidence:
        """Beside the `others`, or for None from all spikes, even those that are left out."""

        def work() -> Evidence:
            return weigh(self._rest(m, others), self._events[m], self._cells.denoised)

        return self._once(("evidence", *self._names(m, others)), work)

    def outcomes(
        self,
        beside: dict[int, tuple[int, ...]],
        templates: Templates,
        tick: list[float],
        periodic: list[bool],
        n_surrogates: int,
    ) -> dict[int, Outcome]:
        """Test each motif `beside` those others. Slow tests run only where they could accept it."""
        separate = self._cells.components.cell_sized
        shuffled = separate and not self._cells.denoised
        found: dict[int, Outcome] = {}
        shifted, evidence = {}, {m: self.evidence(m, n) for m, n in beside.items()}
        hopeful = {m for m in beside if significant(evidence[m].plain)}
        hopeful |= {m for m in beside if len(self._events[m].times) >= _ENOUGH_TO_HOLD_OUT}

        def shift(m: int) -> float | None:
            # Regions are no cells with patterns of their own. Cells on a beat keep it if shifted.
            throughout = np.ptp(self._events[m].times) > self._model.spikes.n_frames / 2
            if separate and m in hopeful and not (periodic[m] and throughout):
                return self._shift_p_value(m, beside[m], n_surrogates)
            return None

        self._monitor.advance(Step.SHIFT, 0, len(evidence))
        for (m, each), by_shifts in zip(
            evidence.items(), side_by_side(shift, evidence), strict=True
        ):
            self._monitor.advance(Step.SHIFT, len(found) + 1, len(evidence))
            alone = each.field_wide or self._cells.denoised
            tests = [_RATES.format("" if alone else " and the population's")]
            bound = _p(each.nats) / (_BOUND if shuffled else 1)
            shifted[m] = by_shifts or 0.0
            if by_shifts is not None:
                tests.append(_SHIFTS.format(n_surrogates))
            found[m] = Outcome(min(bound, 1), tuple(tests))

        def doubtful() -> list[int]:
            open_ = (m for m in found if found[m].p_value > LEVEL >= shifted[m])
            return [m for m in open_ if shuffled and m in hopeful]

        def offer(m: int, p: float, test: str) -> None:
            found[m] = Outcome(min(found[m].p_value, p), (*found[m].tests, test))

        spikes = templates.of_all_cells()
        if repeating := [m for m in doubtful() if significant(evidence[m].plain)]:
            trials = [self._elsewhere(m, spikes[m], tick[m]) for m in repeating]
            rng = np.random.default_rng([self._seed, 3])
            elsewhere = p_values(self._model.spikes, self._kin, trials, rng)
            for m, p in zip(repeating, elsewhere, strict=True):
                offer(m, max(_p(evidence[m].plain), p) / _ELSEWHERE, _OTHER_FRAMES)
        if remaining := doubtful():
            held_out = self._held_out(spikes.sum(dim=2).cpu().numpy())
            for m in remaining:
                offer(m, held_out[m] / _HALVES, _HELD_OUT)

        floor = 1 / (1 + n_surrogates)
        return {
            m: Outcome(max(p, shifted[m], floor), tests, p <= LEVEL < shifted[m])
            for m, (p, tests, _) in found.items()
        }

    def overlap(self, m: int, other: int) -> float:
        """The share of the spikes of motif `m` that the `other` explains too."""
        own, theirs = self.alone[m].explains > 0, self.alone[other].explains > 0
        return float((own & theirs).sum() / own.sum().clamp(min=1))

    def _bears_on(self, m: int, other: int) -> bool:
        """A weak or loosely timed motif takes in a sharp one's spikes, without explaining them."""
        own, theirs = self.alone[m], self.alone[other]
        rival = theirs.tolerance <= 2 * max(own.tolerance, 1) and theirs.plain > own.plain / 4
        return m != other and (theirs.field_wide or (rival and self.overlap(m, other) > _SHARED))

    def _shift_p_value(self, m: int, others: tuple[int, ...], n_surrogates: int) -> float:
        def work() -> float:
            rest, rng = self._rest(m, others), np.random.default_rng([self._seed, 1])
            return shift_p_value(rest, self._events[m], self.evidence(m, others), n_surrogates, rng)

        return self._once(("shift", n_surrogates, self._seed, *self._names(m, others)), work)

    def _elsewhere(self, m: int, template: torch.Tensor, tick: float) -> Trial:
        """The frames outside a motif's events played no part in learning its template."""
        events, unseen = self._events[m], np.ones(self._model.spikes.n_frames, bool)
        for first, last in np.rint([*events.times[:, [0, -1]], *events.given]).astype(int):
            unseen[max(first - events.length // 2, 0) : last + events.length // 2 + 1] = False
        mask = torch.as_tensor(unseen, device=self._device)
        return Trial(template, tick, events.jitter, events.length, mask)

    def _held_out(self, spikes: Floats) -> Floats:
        """(M,) p-values from the halves, given the motifs' (M, K) spikes in an event."""

        def work() -> list[HeldOut]:
            model = model_of(self._cells, Settings(), self._model.longest, self._device)
            return cross_validate(model, self._kin, self._seed, self._monitor)

        halves, rng = self._once(("halves", self._seed), work)[:], np.random.default_rng(self._seed)
        for n, half in enumerate(halves):
            if half.cells[list(self._left_out)].any():  # It is scored again without those.
                scores = scores_of(self._model.spikes, self._kin, [half.trial], rng)[0]
                halves[n] = replace(half, scores=scores)
        return vouched(halves, spikes, [events.times[:, [0, -1]] for events in self._events])

    @property
    def _kin(self) -> sparse.csr_array:
        return self._once("kin", lambda: kinship(self._cells))

    def _rest(self, m: int, others: tuple[int, ...] | None) -> Firing:
        """Without the spikes that the `others` foresee as well as motif `m` does."""
        if others is None or not (others or self._left_out):
            return self._firing
        taken = self._firing.of_components(self._left_out)
        if others:
            theirs = torch.stack([self.alone[n].explains for n in others]).amax(dim=0)
            taken |= (theirs > 0) & (theirs >= self.alone[m].explains)
        return self._firing.without(taken)

    def _names(self, m: int, others: tuple[int, ...] | None) -> tuple[Hashable, ...]:
        left_out = () if others is None else self._left_out
        return self._keys[m], frozenset(self._keys[n] for n in others or ()), left_out

    def _once(self, key: Hashable, work: Callable[[], T]) -> T:
        kept, key = _kept.setdefault(self._cells, {}), (self._device, key)
        if (value := kept.get(key)) is None:
            if len(kept) > _MOST_KEPT:
                kept.clear()
            value = kept[key] = work()
        return value


def significant(nats: float) -> bool:
    return _p(nats) <= LEVEL


def _p(nats: float) -> float:
    return math.exp(min(-nats, 0))
