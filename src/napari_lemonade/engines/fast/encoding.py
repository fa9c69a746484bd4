"""Encoding a whole recording with fixed templates. A fit ends with this, and so does a replay."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from napari_lemonade.arrays import Floats
from napari_lemonade.engines.fast.baseline import Baseline
from napari_lemonade.engines.fast.learning import Tally
from napari_lemonade.engines.fast.matches import PRESENT
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Motifs, Templates, Timing, interpolate
from napari_lemonade.engines.fast.scan import NEAR_MISS
from napari_lemonade.model.latent import Posterior
from napari_lemonade.result.events import THRESHOLD
from napari_lemonade.result.pace import KNOTS, Pace, Warps
from napari_lemonade.result.parts import Signature
from napari_lemonade.settings import AUTO_STRETCH

_ANY_SPREAD, _ANY_SWITCHING = 0.8, 0.05  # where events may take any speed
_JUST_BELOW, _FAINT = 0.9, 0.05  # of the threshold: the highest and the lowest near miss
_SLIGHT = 0.02  # spikes in an event, below which a cell is left out


def templates_by_frame(model: Model, motifs: Motifs, n_lags: int) -> Floats:
    """(M, `n_lags`, K) spikes that a typical event adds in each of its frames."""
    events, timing, frames = motifs.events, motifs.timing, model.spikes.arange(n_lags + 1).float()
    paths = interpolate(frames.expand(len(events), -1), timing.edges[events.motif], events.path)
    added = Tally.of(model.spikes, model.baseline, motifs, paths).mean_event(timing.jitter)[0]
    added = added * (frames[:-1] < timing.length[:, None, None])
    return (added * (added.sum(dim=2, keepdim=True) > _SLIGHT)).mT.cpu().numpy()


def encode_recording(model: Model, signature: Signature, free: bool) -> tuple[Floats, Pace]:
    """(M, T) activations of known motifs, and their events' pace.

    If `free`, events may take any stretch that the model allows, whatever was learnt.
    """
    spikes, limit, count = model.spikes, model.max_stretch, len(signature.templates)
    jitter, spread, switching, length = signature.timings.T
    activations = np.zeros((count, spikes.n_frames), np.float32)
    if not signature.templates.any():
        return activations, Pace(length.astype(int))
    # One scan covers a limited range of speeds. For a wider one, a motif comes at several tempos.
    tempos = 2 * round(math.log(limit, AUTO_STRETCH) - 0.5) + 1 if limit > AUTO_STRETCH else 1
    tempo = np.tile(limit ** ((2 * np.arange(tempos) + 1) / tempos - 1), count)
    source = np.arange(count).repeat(tempos)
    if free or tempos > 1:
        spread = np.where(free | (spread > 0), _ANY_SPREAD, 0)
        switching = np.full(count, _ANY_SWITCHING)
    frames = np.maximum(np.rint(length[source] * tempo), 2)
    columns = frames, jitter[source] * tempo, spread[source], switching[source], length[source]
    *columns_here, lengths = spikes.count.new_tensor(np.array(columns, np.float32))
    timing = Timing.of(*columns_here)
    possible = spikes.count.new_tensor((spread[source] > 0) | np.isclose(tempo, 1))
    filters = _on_lags(spikes.count.new_tensor(signature.expected_spikes[source]), lengths, timing)
    templates = Templates.fixed(filters * possible[:, None, None], spikes.n_frames)

    model = replace(model, baseline=Baseline.steady(spikes), max_stretch=limit ** (1 / tempos))
    for faintest in (None, NEAR_MISS):
        matches, alone, _ = model.encode(templates, timing, faintest=faintest)
        weighed = matches.compete(model.baseline.rate, alone, alone.presence > 0)
        added = matches.by_motif(matches.added(weighed)).sum(dim=0)
        model = replace(model, baseline=model.baseline.refit(spikes, added))
    # The latent without its noise, and with the amplitude that the event's spikes alone show.
    amplitude = (weighed.explained + 1) / (matches.size + 1)
    height = Posterior(amplitude, weighed.log_odds).median(model.latent.lambda_1)
    # A near miss stays below the threshold, and the further below, the more evidence it lacks.
    rest = (model.baseline.rate + added)[matches.spike] - matches.added(weighed)
    each = matches.weigh(rest.maximum(model.baseline.rate[matches.spike]))
    seen_share = (each.explained + 1) / (matches.size + 1)
    missed = seen_share.clamp(max=_JUST_BELOW * THRESHOLD) * each.progress
    height = torch.maximum(height * (weighed.presence > PRESENT), missed)
    found = (height > _FAINT * THRESHOLD).nonzero()[:, 0]
    events, heights = matches.events[found], height[found].cpu().numpy()
    knots = timing.length[events.motif, None] * spikes.arange(KNOTS) / (KNOTS - 1)
    paths = interpolate(knots, timing.edges[events.motif], events.path).cpu().numpy()
    motif = source[events.motif.cpu().numpy()]

    duration = paths[:, -1] - paths[:, 0]
    stretch = np.where(spread[motif] > 0, (duration / length[motif]).clip(1 / limit, limit), 1)
    start = np.rint(paths[:, 0] + (duration - stretch * length[motif]) / 2 + 0.5).astype(int)
    # An event that began just before the recording is shown from its first frame.
    seen = np.flatnonzero((start >= -np.maximum(3, duration / 4)) & (start < spikes.n_frames))
    seen = seen[np.argsort(-heights[seen], kind="stable")]
    places = motif[seen] * spikes.n_frames + start[seen].clip(min=0)
    places, first = np.unique(places, return_index=True)
    seen, stretches = seen[first], np.ones_like(activations)
    activations.flat[places], stretches.flat[places] = heights[seen], stretch[seen]
    loose = spread[motif[seen]] > 0
    shares = (paths[seen] - paths[seen, :1]) / duration[seen, None]
    warps = Warps(places[loose] // spikes.n_frames, places[loose] % spikes.n_frames, shares[loose])
    unit = 1 if signature.unit is None else signature.unit[:, None]
    return activations / unit, Pace(length.astype(int), stretches, warps)


def _on_lags(spikes: Tensor, length: Tensor, timing: Timing) -> Tensor:
    """(M, K, LAGS) from (M, F, K) `spikes`, whose first `length` frames become `timing`'s."""
    edges = (timing.edges / timing.length[:, None]).clamp(0, 1) * length[:, None]
    frames = torch.arange(spikes.shape[1], device=spikes.device)[:, None]
    return spikes.mT @ (edges[:, None] - frames).clamp(0, 1).diff()
