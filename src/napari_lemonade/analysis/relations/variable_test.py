"""Testing any motif against one variable, in the ways that suit its kind."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from napari_lemonade.analysis.relations import effects
from napari_lemonade.analysis.relations.effects import Effect
from napari_lemonade.analysis.relations.null import standardised
from napari_lemonade.analysis.relations.scores import Match, Scorer
from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.behaviour.placing import course
from napari_lemonade.behaviour.variables import Variable


class VariableTest:
    """Within the frames from `first` up to `stop`, and at lags of up to `reach`.

    An event is inside an interval if it starts up to `lead` frames early, or within reach of a
    brief one's start. Intervals' starts are also tried as point events, for a response to them.
    """

    def __init__(self, whole: Variable, first: int, stop: int, reach: int, lead: int) -> None:
        kept = (whole.ends >= first) & (whole.times < stop)
        self._kind, self._reach, self.count = whole.kind, reach, int(kept.sum())
        self._times, self._values = whole.times[kept] - first, course(whole, stop)[first:stop]
        self._scorers: list[Scorer] = []
        known = self._values[np.isfinite(self._values)]
        if not len(known) or np.ptp(known) <= 1e-9 * np.abs(known).max():
            return
        if whole.stops is None:
            self._scorers = [Scorer(self._values, (-reach, reach), blurs=whole.kind == "events")]
            return
        length, lead = round(float(np.median((whole.stops - whole.times)[kept]))), min(lead, reach)
        starts = course(Variable("", self._times[self._times > 0]), stop - first)
        self._scorers = [
            Scorer(self._values, (-lead, max(0, reach - length)), blurs=False),
            Scorer(starts, (-lead, reach), blurs=True, signs=(1,)),
        ]

    def obstacle(self, onsets: Ints) -> str:
        """Why a motif with these events cannot be tested, if it cannot."""
        if not self._scorers:
            return "It does not vary in the recording."
        known = np.isfinite(self._values[onsets]).any()
        return "" if known else "The motif has no events while it is known."

    def run(self, onsets: Ints, events: sparse.csr_array) -> tuple[Floats, Effect]:
        """The score of each row of `events`, of which the first holds `onsets`, and its effect."""
        raw, found = zip(*(scorer.scores(events) for scorer in self._scorers), strict=True)
        tests = standardised(np.hstack(raw))
        tried = [
            (scorer, m) for scorer, each in zip(self._scorers, found, strict=True) for m in each
        ]
        if self._kind == "intervals" and self._effect(onsets, found[0][0]).size <= 0:
            tests[0, len(found[0]) :] = -np.inf  # A response must raise the rate inside.
        (scorer, match), scores = tried[tests[0].argmax()], tests.max(axis=1)
        if scorer.fits_anywhere(onsets, match):
            scores[0] = -np.inf
        if scorer is self._scorers[0]:
            return scores, self._effect(onsets, match)
        response = effects.after_events(onsets, self._times, len(self._values), match, self._reach)
        return scores, replace(self._effect(onsets, found[0][0]), lag=response.lag, at_start=True)

    def _effect(self, onsets: Ints, match: Match) -> Effect:
        if self._kind == "events":
            return effects.after_events(onsets, self._times, len(self._values), match, self._reach)
        if self._kind == "intervals":
            return effects.within(onsets, self._times, self._values, match)
        return effects.around(onsets, self._values, match, self._reach)
