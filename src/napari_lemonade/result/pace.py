"""When each event reaches each frame of its motif. All that plays or lines up events asks this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_lemonade.arrays import Bools, Floats, Ints

KNOTS = 33


@dataclass(frozen=True, eq=False)
class Warps:
    """The E events that change speed or pause, sorted by `motif` and then by `start` frame.

    `shares` is the (E, KNOTS) part of each event's duration that has passed, at evenly spaced
    points from its motif's start to its end.
    """

    motif: Ints
    start: Ints
    shares: Floats

    def select(self, motifs: Sequence[int] | Ints) -> "Warps":
        new, rows = np.nonzero(np.asarray(motifs, int)[:, None] == self.motif)
        return Warps(new, self.start[rows], self.shares[rows])

    def without(self, events: Bools) -> "Warps":
        return Warps(self.motif[~events], self.start[~events], self.shares[~events])


@dataclass(frozen=True, eq=False)
class Pace:
    """The (M,) `lengths` of the motifs, the (M, T) stretch of any event, and their `warps`.

    An event with no stretch is rigid, and one with no warp keeps one speed throughout.
    """

    lengths: Ints
    stretch_at: Floats | None = None
    warps: Warps | None = None

    def select(self, motifs: Sequence[int] | Ints) -> "Pace":
        chosen = np.asarray(motifs, int)
        stretch_at = None if self.stretch_at is None else self.stretch_at[chosen]
        return Pace(self.lengths[chosen], stretch_at, self.warps and self.warps.select(chosen))

    def stretches(self, motif: int, starts: Ints) -> Floats:
        rigid = np.ones(len(starts), np.float32)
        return rigid if self.stretch_at is None else self.stretch_at[motif, starts]

    def varies(self, motif: int) -> Ints:
        """The frames at which an event that is not rigid may start."""
        if self.stretch_at is None:
            return np.empty(0, int)
        warped = self.warps.start[self.warps.motif == motif] if self.warps else np.empty(0, int)
        return np.union1d(np.flatnonzero(self.stretch_at[motif] != 1), warped)

    def times(self, motif: int, starts: Ints, lags: Ints | Floats) -> Floats:
        """(events, lags) frames, not rounded, at which these events reach these `lags`."""
        stretches, length = self.stretches(motif, starts), self.lengths[motif]
        after = np.outer(stretches, lags).astype(float)
        if self.warps is not None and self.stretch_at is not None:
            rows = np.flatnonzero(self.warps.motif == motif)
            _, events, found = np.intersect1d(starts, self.warps.start[rows], return_indices=True)
            knots = np.linspace(-0.5, length - 0.5, KNOTS)
            beyond = lags - np.clip(lags, knots[0], knots[-1])  # Calcium decays in real time.
            for event, shares in zip(events, self.warps.shares[rows[found]], strict=True):
                duration = stretches[event] * length
                after[event] = duration * np.interp(lags, knots, shares) - 0.5 + beyond
        return starts[:, None] + after

    def frames(self, motif: int, starts: Ints, lags: Ints | Floats) -> Ints:
        after = self.times(motif, starts, lags) - starts[:, None]
        return starts[:, None] + np.rint(after).astype(int)
