"""Training by variational EM, in rounds that each try some new motifs."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_lemonade.arrays import Floats
from napari_lemonade.engines.fast import proposals
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Motifs
from napari_lemonade.engines.fast.seeds import find_seeds

_SEARCH = ("seed", *["grow"] * proposals.GROWTH_STEPS, "admit")
_ROUND = ("split", *_SEARCH, "loosen", "refit", "refit")
SEARCH_STEPS = len(_SEARCH)
_LAST_REFITS = 3
_MOST_ROUNDS = 5
_PROGRESS = 0.015  # A round that gains a smaller share of what the motifs explain is the last.


class Training:
    """Finds at `most` so many motifs in at most so many `steps`, after `search` has begun."""

    version = 3  # of its checkpoints

    def __init__(self, model: Model, most: int, steps: int, seed: int) -> None:
        self._model, self._most, self._steps, self._seed = model, most, steps, seed
        self.fit, self.losses = model.without_motifs(), list[float]()
        self._young = self.fit.motifs
        self._next, self._end = 1, _MOST_ROUNDS * len(_ROUND)  # of all steps, and of the rounds
        self._before = torch.zeros(2, device=self.fit.loss.device)  # motifs and gain, a round ago

    @property
    def model(self) -> Model:
        return replace(self._model, baseline=self.fit.baseline)

    @property
    def finished(self) -> bool:
        return not self.steps_left

    @property
    def steps_left(self) -> int:
        """At the least, as far as can be told."""
        rounds = max(2, self._next // len(_ROUND) + 1)
        ahead = min(rounds * len(_ROUND), self._end) + _LAST_REFITS - self._next
        return max(0, min(ahead, self._steps - len(self.losses)))

    def search(self) -> Iterator[tuple[int, int]]:
        """Find the first motifs, and yield how far that has got."""
        for done in range(len(_SEARCH)):
            yield done, len(_SEARCH)
            self._advance()

    def step(self) -> None:
        self._advance()
        self.losses.append(float(self.fit.loss))

    def motifs(self) -> Floats:
        """(M, lags, K) templates."""
        if not len(self.fit.motifs):
            return np.zeros((1, 1, self._model.spikes.n_cells), np.float32)
        return self.model.learn(self.fit.motifs)[0].of_all_cells().mT.cpu().numpy()

    def _advance(self) -> None:
        model, fit, place = self.model, self.fit, self._next % len(_ROUND)
        rng = np.random.default_rng([self._seed, self._next])
        match _ROUND[place] if self._next < self._end else "refit":
            case "split" if len(fit.motifs) > 0:
                self.fit = replace(fit, motifs=proposals.split(model, fit.motifs, rng))
            case "seed":
                self._young = find_seeds(
                    proposals.unexplained(model, fit).spikes, model.longest, rng
                )
            case "grow":
                step = place - _ROUND.index("grow")
                self._young = proposals.grow(proposals.unexplained(model, fit), self._young, step)
            case "admit":
                left = model.baseline.rate / (model.baseline.rate + fit.added)
                young = replace(self._young, shares=self._young.shares * left)
                self.fit = model.refit(
                    Motifs.join([fit.motifs, young]), self._most, proposals.FAVOUR
                )
            case "loosen":
                self.fit = model.refit(fit.motifs, self._most, proposals.FAVOUR)
            case "refit":
                self.fit = model.refit(fit.motifs, self._most)
        self._next += 1
        if self._next < self._end and not self._next % len(_ROUND):
            self._end_round()

    def _end_round(self) -> None:
        gains = self.fit.gains
        now = torch.stack([gains.new_full((), len(gains)), gains.sum()])
        (count, gain), (had, gained) = torch.stack([now, self._before]).tolist()
        more = (count > had or count == self._most) and gain > (1 + _PROGRESS) * gained
        lost = count < had and gain < (1 - _PROGRESS) * gained  # It is sought again.
        if self._next > len(_ROUND) and not (more or lost):
            self._end = self._next
        self._before = now

    def state(self) -> list[Tensor]:
        """The tensors that, with `losses`, determine the rest of the run."""
        counters = torch.tensor([self._next, self._end], device="cpu")
        return [counters, self._before, *_tensors(self.fit), *_tensors(self._young)]

    def restore(self, state: list[Tensor]) -> None:
        self._next, self._end = state[0].tolist()
        saved = (tensor.to(self._before.device) for tensor in state[1:])
        self._before = next(saved)
        self.fit, self._young = _filled(self.fit, saved), _filled(self._young, saved)


def _tensors(record: Any) -> Iterator[Tensor]:
    for part in (getattr(record, field.name) for field in fields(record)):
        yield from _tensors(part) if is_dataclass(part) else [part]


def _filled(like: Any, tensors: Iterator[Tensor]) -> Any:
    if not is_dataclass(like):
        return next(tensors)
    kind: Any = type(like)
    return kind(*(_filled(getattr(like, field.name), tensors) for field in fields(like)))
