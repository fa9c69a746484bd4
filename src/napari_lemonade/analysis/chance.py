"""Testing the motifs of one recording against chance, each given the others."""

import math
from collections.abc import Callable, Hashable
from itertools import islice
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import torch

from napari_lemonade.analysis.evidence import Evidence, weigh
from napari_lemonade.analysis.firing import Firing
from napari_lemonade.analysis.similarity import pair_f1
from napari_lemonade.analysis.surrogates import shift_p_value
from napari_lemonade.arrays import Ints
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.search.blurred import Repeats
from napari_lemonade.search.grow import seed_motifs_quickly

T = TypeVar("T")
LEVEL = 0.05
_RESTARTS = 2
_MOST_KEPT = 500
# What was worked out for a video, so that a moved threshold costs only what it changes.
_kept: WeakKeyDictionary[Compressed, dict[Hashable, Any]] = WeakKeyDictionary()


class ChanceTest:
    """For motifs of `length` frames with these `events`. Motifs are named by their index."""

    def __init__(
        self, video: Compressed, events: list[Repeats], length: int, seed: int, device: torch.device
    ) -> None:
        self._video, self._events, self._length = video, events, length
        self._seed, self._device = seed, device
        self._keys = [(e.starts.tobytes(), np.asarray(e.stretches).tobytes()) for e in events]
        self._firing = self._once("firing", lambda: Firing.of(video, device))
        self.alone: dict[int, Evidence] = {}

    def sift(self, motifs: list[int], monitor: Monitor) -> dict[int, tuple[int, ...]]:
        """For each of `motifs`, the others that it is to be tested beside.

        The one that adds least to the others is set aside, until all that remain add enough.
        """
        for m in motifs:
            monitor.advance("Weighing the motifs", len(self.alone), 2 * len(motifs))
            self.alone[m] = self.evidence(m, ())
        left = [m for m in motifs if significant(self.alone[m].nats)]
        while left:
            monitor.advance("Weighing the motifs", 2 * len(motifs) - len(left), 2 * len(motifs))
            nats = {m: self.evidence(m, _others(left, m)).nats for m in left}
            weakest = min(left, key=lambda m: (round(nats[m], 2), self.alone[m].nats, -m))
            if significant(nats[weakest]):
                break
            left.remove(weakest)
        return {m: _others(left, m) for m in motifs}

    def evidence(self, m: int, others: tuple[int, ...]) -> Evidence:
        def work() -> Evidence:
            return weigh(self._rest(others), *self._tensors(m), self._length, self._video.denoised)

        return self._once(("evidence", *self._names(m, others)), work)

    def p_value(self, m: int, others: tuple[int, ...], n_surrogates: int) -> float:
        """The larger of the p-values that the evidence bounds and that surrogates give."""
        evidence = self.evidence(m, others)
        bound = max(math.exp(min(-evidence.nats, 0)), 1 / (1 + n_surrogates))
        # Regions are no cells with patterns of their own: a beat that they all follow is the motif.
        if bound > LEVEL or not self._video.components.cell_sized:
            return bound

        def work() -> float:
            rest, rng = self._rest(others), np.random.default_rng([self._seed, 1])
            return shift_p_value(rest, *self._tensors(m), self._length, evidence, n_surrogates, rng)

        return max(
            bound, self._once(("shift", n_surrogates, self._seed, *self._names(m, others)), work)
        )

    def describe(self, m: int, others: tuple[int, ...], n_surrogates: int) -> list[str]:
        """What `p_value` does for this motif."""
        evidence = self.evidence(m, others)
        shared = "" if evidence.field_wide or self._video.denoised else " and the population's"
        tests = [f"tested against firing at independent rates{shared}, by a Bayes factor"]
        if significant(evidence.nats) and self._video.components.cell_sized:
            tests.append(
                f"compared with up to {n_surrogates} surrogates in which each cell was shifted in "
                "time, and given the larger of the two p-values"
            )
        return tests

    def overlap(self, m: int, other: int) -> float:
        """The share of the spikes of motif `m` that the `other` explains too."""
        own = self.alone[m].explains
        return float(torch.isin(own, self.alone[other].explains).sum()) / max(len(own), 1)

    def agreement(self, m: int, monitor: Monitor) -> float:
        """The mean F1 of its events with the closest motif of each of a few fresh searches."""
        count, closest = sum(len(each.starts) > 0 for each in self._events), []
        for n in range(_RESTARTS if len(self._events[m].starts) else 0):
            monitor.advance("Searching again", n, _RESTARTS)
            found: list[Ints] = self._once(("search", self._length, self._seed, n), list)
            if len(found) < count:
                rng = np.random.default_rng([self._seed, 1, n])
                found[:] = islice(seed_motifs_quickly(self._video.spikes, self._length, rng), count)
            closest.append(
                max(pair_f1(self._events[m].starts, s, self._length) for s in found[:count])
            )
        return float(np.mean(closest or 0))

    def _rest(self, others: tuple[int, ...]) -> Firing:
        taken = [self.alone[m].explains for m in others]
        return self._firing.without(torch.cat(taken)) if others else self._firing

    def _tensors(self, m: int) -> tuple[torch.Tensor, torch.Tensor]:
        start, stretch = (
            torch.tensor(v, dtype=torch.float32, device=self._device) for v in self._events[m]
        )
        return start, stretch

    def _names(self, m: int, others: tuple[int, ...]) -> tuple[Hashable, ...]:
        return self._length, self._keys[m], frozenset(self._keys[n] for n in others)

    def _once(self, key: Hashable, work: Callable[[], T]) -> T:
        kept, key = _kept.setdefault(self._video, {}), (self._device, key)
        if (value := kept.get(key)) is None:
            if len(kept) > _MOST_KEPT:
                kept.clear()
            value = kept[key] = work()
        return value


def significant(nats: float) -> bool:
    return nats >= -math.log(LEVEL)


def _others(motifs: list[int], m: int) -> tuple[int, ...]:
    return tuple(n for n in motifs if n != m)
