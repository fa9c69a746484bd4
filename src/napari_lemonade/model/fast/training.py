"""Training by variational EM, with moves that merge, split, slide and restart motifs."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.model.fast import moves
from napari_lemonade.model.fast.baseline import Baseline
from napari_lemonade.model.fast.parts import Events, Motif, Template
from napari_lemonade.model.fast.twins import twin_of_another
from napari_lemonade.model.fast.vae import Vae

_STEPS = ("refit", "drop", "loosen", "slide", "reassign", "split", "restart")
_TOLERANCE = 0.002  # A smaller share of what the motifs explain is no progress.
_WEAK = 0.35  # A motif worth less than this share of another may lose its place to a new one.


class Training:
    """Each step tries one kind of change on the motifs, and keeps what lowers the loss.

    It refits until that gains nothing, and then tries each kind of move. If one was kept, it starts
    again with the motifs that changed. `search` gets the share of each spike that is unexplained,
    and the step's number, and returns the start frames of a new motif.
    """

    version = 2  # of its checkpoints

    def __init__(self, vae: Vae, steps: int, search: Callable[[Tensor, int], Ints]) -> None:
        self.vae, self.steps, self._search = vae, steps, search
        self.losses: list[float] = []
        self._without_motifs = replace(vae, motifs=()).loss()
        self._next = 0
        self._open, self._changed = set(range(len(vae.motifs))), set[int]()

    @property
    def finished(self) -> bool:
        return not self._open or len(self.losses) >= self.steps

    @property
    def steps_left(self) -> int:
        """At the least, as far as can be told."""
        ahead = len(_STEPS) * (1 + bool(self._changed)) - self._next
        return 0 if self.finished else min(ahead, self.steps - len(self.losses))

    @property
    def explained(self) -> float:
        """How much lower the loss is than with steady rates and no motifs."""
        return self._without_motifs - self.vae.loss()

    def worth(self) -> list[float]:
        """How much higher the loss would be without each motif."""
        loss = self.vae.loss()
        return [self.vae.loss(without=m) - loss for m in range(len(self.vae.motifs))]

    def step(self) -> None:
        before, name = self.vae.loss(), _STEPS[self._next]
        getattr(self, f"_{name}")()
        self.losses.append(self.vae.loss())
        if name != "refit" or before - self.losses[-1] < self._tolerance:
            self._next = (self._next + 1) % len(_STEPS)
            if not self._next:
                self._open, self._changed = self._changed, set()

    def motifs(self) -> Floats:
        """(M, F, K) templates."""
        n_cells = self.vae.spikes.n_cells
        each = [motif.template.of_all_cells(n_cells).T for motif in self.vae.motifs]
        return torch.stack(each).cpu().numpy()

    def _refit(self) -> None:
        for m in self._live():
            self._keep(moves.refit(self.vae, m), 0)
        self._keep(self.vae.with_new_baseline(), 0)
        while (twin := twin_of_another(self.vae)) is not None:
            self.vae = moves.drop(self.vae, twin, self._tolerance)

    def _drop(self) -> None:
        for m in sorted(self._live(), key=self.vae.loss):
            if not self.vae.motifs[m].empty:
                self._try(moves.drop(self.vae, m, self._tolerance), 0)

    def _loosen(self) -> None:
        for m in self._live(self._open) if self.vae.prior.max_stretch > 1 else ():
            template = self.vae.motifs[m].template
            if not template.spread and template.jitter >= 1:
                self._try(moves.loosen(self.vae, m, self._tolerance))

    def _slide(self) -> None:
        for m in self._live(self._open):
            self._try(moves.slide(self.vae, m))

    def _reassign(self) -> None:
        if len(self._live()) > 1:
            self._try(moves.reassign(self.vae, self._live()))

    def _split(self) -> None:
        for m in sorted(self._live(self._open), key=self.vae.loss, reverse=True):
            worth = self.worth()
            weakest = int(np.argmin(worth))
            if weakest != m and worth[weakest] < _WEAK * worth[m]:
                self._try(moves.split(self.vae, m, weakest, self._tolerance))

    def _restart(self) -> None:
        vae, worth = self.vae, self.worth()
        m = int(np.argmin(worth))
        if worth[m] <= _WEAK * max(worth):
            starts = self._search(vae.baseline.rate / vae.rate(without=m), len(self.losses))
            planted = moves.plant(vae, m, starts, vae.motifs[m].template.length)
            self._try(moves.settle(planted, [m], self._tolerance))

    @property
    def _tolerance(self) -> float:
        return max(1.0, _TOLERANCE * self.explained)

    def _live(self, among: set[int] | None = None) -> list[int]:
        live = (m for m, motif in enumerate(self.vae.motifs) if not motif.empty)
        return [m for m in live if among is None or m in among]

    def _keep(self, proposal: Vae, margin: float) -> None:
        if proposal.loss() < self.vae.loss() - margin:
            self.vae = proposal

    def _try(self, proposal: Vae, margin: float | None = None) -> None:
        before = self.vae.motifs
        if twin_of_another(proposal) is None:
            self._keep(proposal, self._tolerance if margin is None else margin)
        self._changed |= {m for m, motif in enumerate(self.vae.motifs) if motif is not before[m]}

    def state(self) -> list[Tensor]:
        """The tensors that, with `losses`, determine the rest of the run."""
        values: list[Any] = [self._next, sorted(self._open), sorted(self._changed)]
        values += vars(self.vae.baseline).values()
        for motif in self.vae.motifs:
            values += [*vars(motif.template).values(), *vars(motif.events).values()]
            values += [motif.rate, motif.cost]
        return [v if torch.is_tensor(v) else torch.from_numpy(np.array(v)) for v in values]

    def restore(self, state: list[Tensor]) -> None:
        self._next = int(state[0])
        self._open, self._changed = (set(map(int, chosen)) for chosen in state[1:3])
        device = self.vae.spikes.count.device
        saved: Iterator[Any] = (
            v.item() if v.dtype == torch.float64 else v.to(device) for v in state[3:]
        )

        def take(kind: Any) -> Any:
            return kind(*(next(saved) for _ in fields(kind)))

        baseline = take(Baseline)
        motifs = (
            Motif(take(Template), take(Events), next(saved), next(saved)) for _ in self.vae.motifs
        )
        self.vae = replace(self.vae, baseline=baseline, motifs=tuple(motifs))
