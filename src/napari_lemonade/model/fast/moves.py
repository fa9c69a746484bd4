"""Changes that training proposes. Each returns a model, which is kept only if its loss is lower."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import torch
from torch.nn import functional

from napari_lemonade.arrays import Ints
from napari_lemonade.model.fast.inference import compete
from napari_lemonade.model.fast.parts import Events, Motif, Template
from napari_lemonade.model.fast.prior import SPREADS
from napari_lemonade.model.fast.spikes import sum_by
from napari_lemonade.model.fast.templates import Learner
from napari_lemonade.model.fast.vae import Vae
from napari_lemonade.settings import MIN_REPEATS

_ROUNDS = 3  # of refitting, before a proposal is judged
_ALIKE = 0.5  # cosine of two motifs' spikes by cell


def refit(vae: Vae, m: int, spreads: tuple[float, ...] = SPREADS) -> Vae:
    """Learn the template of motif `m` from its events, and then its events from the template."""
    rest = vae.rate(without=m)
    learner = Learner(vae.spikes, vae.baseline, vae.motifs[m], rest)
    learner.align()
    return vae.with_motif(
        m, vae.encode(learner.template(), rest, spreads * (vae.prior.max_stretch > 1))
    )


def settle(vae: Vae, motifs: Iterable[int], tolerance: float) -> Vae:
    """Refit these motifs once, and again while that lowers the loss by more than `tolerance`."""
    moving = list(motifs)
    for m in moving:
        vae = refit(vae, m)
    for _ in range(_ROUNDS - 1):
        for m in tuple(moving):
            proposal = refit(vae, m)
            gain = vae.loss() - proposal.loss()
            vae = proposal if gain > 0 else vae
            if gain < tolerance:
                moving.remove(m)
    return vae


def plant(vae: Vae, m: int, starts: Ints, length: int) -> Vae:
    """Replace motif `m` by one with these events. With none, it is empty."""
    rates = vae.baseline.cell_rate
    events = Events.at(torch.as_tensor(starts, device=rates.device))
    blank = Motif(Template.fixed(rates.new_zeros(0, length)), events, 0 * vae.baseline.rate)
    template = Learner(vae.spikes, vae.baseline, blank, vae.rate(without=m)).template()
    planted = vae.take_for_granted(template, events) if len(template.cells) else _emptied(blank)
    return vae.with_motif(m, planted)


def drop(vae: Vae, m: int, tolerance: float) -> Vae:
    """Empty motif `m`. If another has much the same cells, it may take the events: a merge."""
    sizes = [motif.template.of_all_cells(vae.spikes.n_cells).sum(dim=1) for motif in vae.motifs]
    alike = functional.cosine_similarity(torch.stack(sizes), sizes[m][None])
    alike[m] = 0
    heirs = [int(alike.argmax())] if alike.max() > _ALIKE else []
    return settle(vae.with_motif(m, _emptied(vae.motifs[m])), heirs, tolerance)


def loosen(vae: Vae, m: int, tolerance: float) -> Vae:
    """Let a rigid motif stretch for a while, since a template blurred by speed hides its cause."""
    for _ in range(2):
        vae = refit(vae, m, SPREADS[-1:])
    return settle(vae, [m], tolerance)


def slide(vae: Vae, m: int) -> Vae:
    """Try cutting a motif that repeats without a pause at other phases. Its seed's is arbitrary."""
    events, length = vae.motifs[m].events, vae.motifs[m].template.length
    if len(events) < MIN_REPEATS or (events.start.diff() / events.stretch[:-1]).median() >= length:
        return vae
    for lags in (length / 4, -length / 4, length / 10, -length / 10, length / 25, -length / 25):
        motif = vae.motifs[m]
        start = motif.events.start + (lags * motif.events.stretch).round().long()
        moved = replace(motif, events=replace(motif.events, start=start))
        vae = min(vae, refit(vae.with_motif(m, moved), m), key=Vae.loss)
    return vae


def split(vae: Vae, m: int, into: int, tolerance: float) -> Vae:
    """Divide the events of motif `m` by the cells that fire, and give half to motif `into`."""
    spikes, motif = vae.spikes, vae.motifs[m]
    events = motif.events[motif.events.presence > 0.5]
    if len(events) < 2 * MIN_REPEATS:
        return vae
    event, spike, _ = spikes.in_windows(events.start, events.stretch, motif.template.length)
    own = (spikes.count * motif.rate / vae.rate())[spike]
    fired = sum_by(event * spikes.n_cells + spikes.cell[spike], own, len(events) * spikes.n_cells)
    fired = functional.normalize(fired.view(len(events), -1).sqrt())
    centred = (fired - fired.mean(dim=0)).cpu().numpy()
    side = torch.as_tensor(
        np.linalg.svd(centred, full_matrices=False)[0][:, 0] > 0, device=own.device
    )
    if not MIN_REPEATS <= side.sum() <= len(events) - MIN_REPEATS:
        return vae
    emptied = vae.with_motif(m, _emptied(motif)).with_motif(into, _emptied(motif))
    for place, half in ((m, events[side]), (into, events[~side])):
        learner = Learner(spikes, vae.baseline, replace(motif, events=half), emptied.rate())
        vae = vae.with_motif(place, replace(motif, template=learner.template()))
    return settle(reassign(vae, [m, into]), [m, into], tolerance)


def reassign(vae: Vae, motifs: list[int]) -> Vae:
    """Let these motifs compete for their events afresh. Refitted in turn, each keeps its own."""
    rest = sum((v.rate for m, v in enumerate(vae.motifs) if m not in motifs), vae.baseline.rate)
    templates = [vae.motifs[m].template for m in motifs]
    for m, motif in zip(motifs, compete(vae, templates, rest), strict=True):
        vae = vae.with_motif(m, motif)
    for m in motifs:
        vae = refit(vae, m)
    return vae


def _emptied(motif: Motif) -> Motif:
    template = Template.fixed(motif.template.spikes[:0])
    return replace(
        motif, template=template, events=Events.at(template.cells), rate=0 * motif.rate, cost=0.0
    )
