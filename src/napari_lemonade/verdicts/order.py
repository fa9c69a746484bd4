"""Whether a motif's cells fire in a reliable order, or merely together."""

from dataclasses import replace

import numpy as np
import torch
from scipy import stats

from napari_lemonade.arrays import Floats
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Motifs, Templates

ORDER = (
    "tested for a firing order, by a one-sided t-test of whether each event is predicted better "
    "from the others with each cell's own timing than with their mean timing"
)
_LEVEL = 0.05
_LEAST_SHARE = 0.1  # of the evidence, that the order must add
_LEAST_SPREAD = 1.5  # frames between early and late cells; less is within the blur of a rise


def evidence_by_order(model: Model, motifs: Motifs, templates: Templates) -> Floats:
    """(2, E) evidence of each event from the others: with their order, and with it averaged away.

    Only spikes are used, so cells that merely decay at different rates show no order.
    """
    spikes = templates.spikes
    course = spikes.sum(dim=2, keepdim=True) / spikes.sum(dim=(2, 3), keepdim=True).clamp(min=1e-9)
    together = replace(templates, spikes=spikes.sum(dim=3, keepdim=True) * course)
    both = [model.weigh(each, motifs.events)[1].evidence for each in (templates, together)]
    return torch.stack(both).cpu().numpy()


def is_ordered(evidence: Floats, spread: float) -> bool:
    """From one motif's `evidence_by_order`, and the `spread` of its members' onsets."""
    gains = evidence[0] - evidence[1]
    if len(gains) < 3 or spread < _LEAST_SPREAD:
        return False
    t = np.mean(gains) / max(stats.sem(gains), 1e-9)
    enough = np.mean(gains) > _LEAST_SHARE * max(np.mean(evidence[0]), 0)
    return bool(enough and stats.t.sf(t, len(gains) - 1) < _LEVEL)
