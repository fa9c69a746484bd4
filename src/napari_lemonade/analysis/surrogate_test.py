"""The search, repeated on a recording and on its surrogates: p-values and agreement."""

from itertools import islice

import numpy as np

from napari_lemonade.analysis.similarity import pair_f1
from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.search.blurred import BlurredSpikes, Repeats, default_tolerance
from napari_lemonade.search.grow import best_motif, seed_motifs
from napari_lemonade.search.surrogates import surrogates, units

LEVEL = 0.05
_RESTARTS = 3


class SurrogateTest:
    """A motif must beat two kinds of surrogate, `count` of each.

    Those rotated in blocks keep the slow changes in rate that cells share. Those rotated whole keep
    each cell's own long patterns, which line up between a few cells by chance.
    """

    def __init__(
        self, video: Compressed, length: int, n_motifs: int, count: int, seed: int, monitor: Monitor
    ) -> None:
        self.video, self._length, self._count, self._monitor = video, length, count, monitor
        self.blurred, self._units = self.fresh_spikes(), units(video)
        self._rng = np.random.default_rng([seed, 1])
        self._restarts: list[list[Ints]] = []
        for done in range(_RESTARTS):
            monitor.advance("Searching again", done, _RESTARTS)
            self._restarts.append(
                list(islice(seed_motifs(self.fresh_spikes(), self._rng), n_motifs))
            )
        # A motif has had more tuning than a surrogate's, so it counts for no more than one plain
        # search of the recording finds. That search and the surrogates' are exchangeable.
        self._ceiling = self.blurred.score(self._restarts[0][0])
        self._in_blocks = self._best_scores(video.spikes, length, "Testing against chance")

    def fresh_spikes(self) -> BlurredSpikes:
        return BlurredSpikes(self.video.spikes, self._length, default_tolerance(self._length))

    def p_values(self, events: list[Repeats]) -> Floats:
        """The larger of each motif's two p-values. One that fails the first test takes no second.

        A strong motif's cells raise the second bar for all. So those that pass are erased, and the
        rest are tried again on what is left, as in Holm's step-down procedure.
        """
        first = np.array([self._p_value(self.blurred, each, self._in_blocks) for each in events])
        p_values, rest, floor = first.copy(), self.fresh_spikes(), 0.0
        # Regions are no cells with patterns of their own: a beat that they all follow is the motif.
        waiting = (
            np.flatnonzero(first <= LEVEL).tolist() if self.video.components.cell_sized else []
        )
        while waiting:
            left = self.video.spikes * (rest.values >= self.blurred.values)
            whole = self._best_scores(left, None, "Testing whole shifts")
            for m in waiting:
                p_values[m] = max(first[m], floor, self._p_value(rest, events[m], whole))
            passed = [m for m in waiting if p_values[m] <= LEVEL]
            for m in passed:
                rest.erase(*events[m])
                floor = max(floor, p_values[m])
            failed = [m for m in waiting if passed and m not in passed]
            waiting = [m for m in failed if self.stands_out(rest, events[m])]
        return p_values

    def stands_out(self, blurred: BlurredSpikes, repeats: Repeats) -> bool:
        """Whether these events pass the first test on what `blurred` has left."""
        return self._p_value(blurred, repeats, self._in_blocks) <= LEVEL

    def agreement(self, starts: Ints) -> float:
        closest = [max(pair_f1(starts, s, self._length) for s in run) for run in self._restarts]
        return float(np.mean(closest))

    def _best_scores(self, spikes: Floats, block_by: int | None, stage: str) -> Floats:
        scores = np.empty(self._count)
        shuffles = surrogates(spikes, self._units, block_by, self._rng)
        for done, shuffled in enumerate(islice(shuffles, self._count)):
            self._monitor.advance(stage, done, self._count)
            blurred = BlurredSpikes(shuffled, self._length, default_tolerance(self._length))
            scores[done] = blurred.score(best_motif(blurred, self._rng))
        return scores

    def _p_value(self, blurred: BlurredSpikes, repeats: Repeats, null: Floats) -> float:
        score = min(blurred.score(*repeats), self._ceiling)
        return float((1 + np.count_nonzero(null >= score)) / (1 + len(null)))
