"""Encoding a whole recording with fixed templates. A fit ends with this, and so does a replay."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from napari_lemonade.model.fast.baseline import Baseline
from napari_lemonade.model.fast.parts import Motif, Template
from napari_lemonade.model.fast.spikes import sum_by
from napari_lemonade.model.fast.vae import Vae

_ROUNDS = 2


def encode_recording(vae: Vae, templates: Sequence[Template], spreads: Sequence[float]) -> Vae:
    """The events of `templates` in the spikes of `vae`, whatever events it had before.

    Each template may take one of `spreads` in place of its own.
    """
    vae = replace(vae, baseline=Baseline.steady(vae.spikes))
    vae = replace(vae, motifs=compete(vae, templates, vae.baseline.rate))
    for _ in range(_ROUNDS):
        vae = vae.with_new_baseline()
        for m, template in enumerate(templates):
            vae = vae.with_motif(
                m, vae.encode(template, vae.rate(without=m), (template.spread, *spreads))
            )
    return vae


def compete(vae: Vae, templates: Sequence[Template], rest: Tensor) -> tuple[Motif, ...]:
    """Encode each template against `rest` alone, and give contested spikes to the best event.

    Encoded in turn instead, the first template would keep whatever it half explains.
    """
    spikes = vae.spikes
    motifs = [vae.encode(template, rest) for template in templates]
    best, claims = torch.zeros_like(rest), []
    for motif in motifs:
        events, length = motif.events, motif.template.length
        event, spike, _ = spikes.in_windows(events.start, events.stretch, length)
        claimed = motif.rate[spike] > rest[spike]
        claims.append((event[claimed], spike[claimed]))
        best.scatter_reduce_(0, spike[claimed], events.evidence[event[claimed]], "amax")
    kept = []
    for motif, (event, spike) in zip(motifs, claims, strict=True):
        stake = spikes.count[spike] * torch.log1p(motif.rate[spike] / rest[spike])
        won = torch.where(motif.events.evidence[event] >= best[spike], stake, -stake)
        wins = sum_by(event, won, len(motif.events)) >= 0
        kept.append(vae.decode(motif.template, motif.events[wins]))
    return tuple(kept)
