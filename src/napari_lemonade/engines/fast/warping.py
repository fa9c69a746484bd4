"""Events that change speed and pause: the best path through each moment, by dynamic programming.

A motif has eight parts. Between two of them an event keeps its speed, or takes a new one, perhaps
after a pause. Paths are followed outwards from the motif's middle, to both sides at once.
"""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.parts import LAGS, Timing

PART = 4  # lags
GAP = 2 * LAGS  # empty places before and after each motif's time axis
_SIDE = LAGS // PART // 2  # parts on each side of the middle
_PER_OCTAVE = 5  # speeds
_LONGEST_PAUSE = LAGS
# In nats, a pause costs about as much as a new event. It also pays for each lag that it lasts, and
# this share of the evidence that it passes over, unless that belongs to where it rests. Otherwise
# it would wait for the next event, and take the better parts of both.
_PAUSE_COST, _WAIT, _PASSED = 5.0, 0.05, 0.5
FIRST_SPREAD, FIRST_SWITCHING = 0.3, 0.15  # for a motif that has been rigid so far


class Warps:
    """The best path through each of P places, given their (P, LAGS) `votes`.

    `owner` is the motif of each place, and `per_vote` the (M,) spikes that one nat stands for.
    """

    def __init__(
        self, votes: Tensor, per_vote: Tensor, timing: Timing, owner: Tensor, max_stretch: float
    ) -> None:
        stretches, durations, kernels = _tables(max_stretch, votes.device)
        self._stretches, self._durations, n_places = stretches, durations, len(votes)
        rigid = timing.spread == 0
        spread = torch.where(rigid, FIRST_SPREAD, timing.spread)
        switching = torch.where(rigid, FIRST_SWITCHING, timing.switching).clamp(1e-3, 0.9)
        prior = torch.log_softmax(-0.5 * (stretches.log()[:, None] / spread) ** 2, dim=0)
        # Side 0 runs on from the middle. Side 1 runs back from it, so its places are reversed.
        owners = torch.stack([owner, owner.flip(0)])
        self._prior = prior[:, owners].transpose(0, 1).contiguous()
        self._stay, self._switch = torch.log1p(-switching)[owners], switching.log()[owners]
        # A slower part spreads the same spikes more thinly.
        dilution = 1 - per_vote[owners][:, None] * stretches.log()[:, None]
        sides = torch.stack([votes.T[LAGS // 2 :], votes.T[: LAGS // 2].flip(0, 1)])
        most = votes.amax(dim=1)
        passed = _PASSED * (torch.stack([most, most.flip(0)])[:, None] - sides[:, ::PART]) + _WAIT
        self._passed = passed.cumsum(dim=2) - passed
        sides = functional.pad(sides, (0, kernels.shape[-1] - 1))

        self._best: list[Tensor] = []  # from the outermost part in: (2, speeds, P)
        for part in reversed(range(_SIDE)):
            best = functional.conv1d(sides[:, part * PART :][:, :PART], kernels[part])
            best *= dilution
            if self._best:
                onward = self._onward(self._best[-1], part + 1)
                onward = functional.pad(onward, (0, kernels.shape[-1]))
                rows = torch.arange(2 * len(stretches), device=votes.device).view(2, -1)
                ends = (rows * onward.shape[2] + durations[part]).flatten()
                best += onward.flatten().unfold(0, n_places, 1).index_select(0, ends).view_as(best)
            self._best.append(best)
        earlier = self._onward(best, 0)[1].flip(1).roll(1, 1)
        self._through = best[0] + earlier + self._prior[0]
        self.score = self._through.amax(dim=0)

    def _onward(self, best: Tensor, part: int) -> Tensor:
        """What the outer parts add, for each speed of the part before them."""
        fresh = (best + self._prior).amax(dim=1)
        later = functional.pad(fresh - self._passed[:, part], (0, _LONGEST_PAUSE), value=-1e9)
        later = functional.max_pool1d(later, _LONGEST_PAUSE + 1, 1) + self._passed[:, part]
        changed = torch.maximum(fresh, later - _PAUSE_COST) + self._switch
        return torch.maximum(best + self._stay[:, None], changed[:, None])

    def paths(self, at: Tensor) -> tuple[Tensor, Tensor]:
        """(E, LAGS + 1) places from the middle to each lag of the events `at`, and their cost."""
        n_places, device = self._through.shape[1], at.device
        side = torch.arange(2, device=device)[:, None]
        waits = torch.arange(_LONGEST_PAUSE + 1, device=device)
        speed = self._through[:, at].argmax(dim=0).expand(2, -1)
        place = torch.stack([at, n_places - at]).clamp(max=n_places - 1)
        prior = self._prior[0, :, at].T
        stay, switch = self._stay[0, at], self._switch[0, at]
        cost, widths = -prior.gather(1, speed[:1].T)[:, 0], []
        for part, best in enumerate(reversed(self._best)):
            ahead = (place[..., None] + waits).clamp(max=n_places - 1)
            passed = self._passed[side[..., None], part, ahead]
            pauses = _PAUSE_COST * (waits > 0) + passed - passed[..., :1]
            costs = pauses[..., None] - prior[:, None] - switch[:, None, None]
            value, choice = (best[side[..., None], :, ahead] - costs).flatten(2).max(dim=2)
            free = side + part > 0  # The middle is one border, and belongs to side 1.
            changes = free & (value > best[side, speed, place] + stay)
            paid = costs.flatten(2).gather(2, choice[..., None])[..., 0]
            cost = cost + torch.where(changes, paid, -stay * free).sum(dim=0)
            wait = choice // len(self._stretches) * changes
            speed = torch.where(changes, choice % len(self._stretches), speed)
            duration = self._durations[part][speed]
            lags = (duration / PART)[..., None].repeat(1, 1, PART)
            lags[..., 0] += wait
            widths.append(lags)
            place = (place + wait + duration).clamp(max=n_places - 1)
        later, earlier = torch.cat(widths, dim=2).cumsum(dim=2)
        return torch.cat([-earlier.flip(1), 0 * later[:, :1], later], dim=1), cost


@lru_cache(8)
def _tables(max_stretch: float, device: torch.device) -> tuple[Tensor, ...]:
    """The stretches, the places that each part takes at each, and which lag each place shows."""
    count = math.ceil(_PER_OCTAVE * math.log2(max_stretch))
    stretches = max_stretch ** (np.arange(-count, count + 1) / count)
    durations = np.diff(np.rint(PART * np.outer(np.arange(_SIDE + 1), stretches)), axis=0)
    durations = np.maximum(durations, 1).astype(int)
    kernels = np.zeros((_SIDE, len(stretches), PART, durations.max()), np.float32)
    for (part, speed), duration in np.ndenumerate(durations):
        places = np.arange(duration)
        kernels[part, speed, np.ceil((places + 0.5) * PART / duration).astype(int) - 1, places] = 1
    tables = stretches.astype(np.float32), durations, kernels
    return tuple(torch.as_tensor(table, device=device) for table in tables)
