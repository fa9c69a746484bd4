"""Where each motif begins and ends, and how its events vary in speed."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional

from napari_lemonade.engines.fast.baseline import Baseline
from napari_lemonade.engines.fast.cycles import cut_cycles, median_period
from napari_lemonade.engines.fast.learning import Tally, blur
from napari_lemonade.engines.fast.parts import LAGS, Motifs, Timing, interpolate, strength
from napari_lemonade.engines.fast.spikes import Spikes, sum_by
from napari_lemonade.engines.fast.warping import FIRST_SPREAD, FIRST_SWITCHING, PART

_MARGIN = LAGS // 2  # lags that are looked at on each side
_BROAD = 5.0  # jitters. Firing that is as blurred as this has no place in the motif's timing.
# Each lag costs this share of a typical one's evidence. Before the motif's middle it costs double,
# since events are timed at their start.
_PRICE = 0.23
# So few cells may fire close together by chance. Their motif is taken to be so many lags looser.
_FEW, _SPARSE = 7.0, 8.0
_GAP, _GAP_CELLS = 0.1, 0.5  # A lull may cost this share of the evidence, and so many cells'.
_ROOM = 2.0  # jitters that are added at each end
_FILL, _CYCLE = 0.92, 0.8  # of its period: the most that a motif takes, and from where it cycles
_SLOWEST = 2.5
# The log of an event's speed may stray this far and still be followed, where spikes are timed to
# within so many frames. A motif with twice that jitter blurs over such changes anyway.
_FOLLOWED, _SHARP = 0.3, 0.75
_PRIOR_PARTS = 24.0
# The best path understates how much speeds vary, since it changes only where it must.
_HIDDEN_VARIANCE, _HIDDEN_CHANGES = 1.5, 2.0


def refit_extent(
    spikes: Spikes, baseline: Baseline, motifs: Motifs, longest: int, generous: bool
) -> Motifs:
    """The same events, with each motif at its typical speed and cut to where its cells fire.

    Events are lined up at their middles, without their pauses and large changes of speed. So a
    motif reaches only as far as its timing can be foreseen, and not on to what follows it after a
    varying wait. A `generous` one has room for firing that a change of speed may yet explain.
    """
    events, timing = motifs.events, motifs.timing
    motif, tick, typical = events.motif, timing.tick[:, None], _typical_edges(motifs)
    lags = tick * (spikes.arange(LAGS + 2 * _MARGIN + 1) - _MARGIN - LAGS // 2)
    speeds = (events.path.diff() / typical[motif].diff()).clamp(1 / _SLOWEST, _SLOWEST).log()
    usual = speeds[:, 2 * PART : -2 * PART].sort(dim=1).values[:, PART:-PART].mean(1, keepdim=True)
    followed = _FOLLOWED * (2 - timing.jitter / _SHARP).clamp(0, 1)[motif, None]
    speeds = usual + (speeds - usual).minimum(followed).maximum(-followed)
    steady = _so_far(speeds.exp() * typical[motif].diff())
    steady += events.middle[:, None] - steady[:, LAGS // 2, None]
    paths = interpolate((typical[:, LAGS // 2, None] + lags)[motif], typical[motif], steady)
    evidence = _sharp_evidence(Tally.of(spikes, baseline, motifs, paths), timing)

    period = median_period(motifs)
    most = (_FILL * period).clamp(2, longest)
    start, length = _best_window(evidence, timing, most, _PRICE / (1 + generous))
    room = torch.minimum((_ROOM * timing.jitter).round(), ((most - length) / 2).floor().relu())
    length = length + 2 * room
    first = typical[:, LAGS // 2, None] + lags.gather(1, start) - room[:, None]
    # A motif that repeats without a rest could start anywhere, and is left to `cut_cycles`.
    cycles = torch.minimum(length, timing.length) >= _CYCLE * period
    kept = interpolate(timing.length[:, None] / 2, timing.edges, typical) - length[:, None] / 2
    first = torch.where(cycles[:, None], torch.where(tick == 1, kept.round(), kept), first)

    timing = Timing.of(length, timing.jitter, *_speeds(motifs))
    path = interpolate((first + timing.edges)[motif], typical[motif], events.path)
    motifs = Motifs(replace(events, path=path), timing, motifs.shares)
    return cut_cycles(spikes, baseline, motifs, cycles, period) if cycles.any() else motifs


def _sharp_evidence(tally: Tally, timing: Timing) -> Tensor:
    """(M, K, lags), of firing that is as well timed and as reliable as a typical member's."""
    jitter = (timing.jitter / timing.tick).clamp(min=0.7)
    added, chance, _ = tally.mean_event(jitter)
    broad = blur(added, _BROAD * jitter)
    evidence = strength((added - broad).relu(), chance + broad)
    typical = _typical(evidence.amax(dim=2))[:, None, None]
    return evidence * (functional.max_pool1d(evidence, 5, 1, 2) / typical).clamp(max=1)


def _best_window(
    evidence: Tensor, timing: Timing, most: Tensor, share: float
) -> tuple[Tensor, Tensor]:
    """The (M, 1) first lag and (M,) frames of the stretch that is worth most beyond its price."""
    profile, tick = evidence.sum(dim=1), timing.tick[:, None, None]
    passed = _so_far(profile * functional.pad(timing.inside, (_MARGIN, _MARGIN)))
    a_cell = _typical(evidence.sum(dim=2))
    price = share * _density(passed, a_cell)[:, None] * (1 + (passed[:, 1:] < passed[:, -1:] / 2))
    held, net = _so_far(profile), _so_far(profile - price)
    # From here on the axes are the motif, the first lag and the lag after the last.
    edges = torch.arange(net.shape[1], device=net.device)
    lags = edges - edges[:, None]
    highest = torch.where(lags >= 0, net[:, None], -torch.inf).cummax(dim=2).values
    lull = (highest - net[:, None]).cummax(dim=2).values
    whole = lull <= _GAP * (held[:, None] - held[..., None]) + _GAP_CELLS * a_cell[:, None, None]
    fits = (lags * tick <= most[:, None, None] + 0.499 * tick) & whole
    allowed = (lags * tick >= 2) & (fits | (lags <= 2))
    best = torch.where(allowed, net[:, None] - net[..., None], -torch.inf).flatten(1).argmax(dim=1)
    length = (lags.flatten()[best] * timing.tick).round().minimum(most.floor())
    return best[:, None] // len(edges), length


def _density(passed: Tensor, a_cell: Tensor) -> Tensor:
    """(M,) evidence in a typical lag, from its running sums. A lull or a peak hardly changes it."""
    lags = torch.arange(passed.shape[1], device=passed.device).float().expand_as(passed)
    shares = 0.02 + 0.08 * lags[:, :13]
    reached = interpolate(passed[:, -1:] * shares, passed + 1e-6 * lags, lags)
    durations = (reached[:, 3:] - reached[:, :-3]).sort(dim=1).values[:, 4]
    sparse = (_FEW * a_cell / passed[:, -1].clamp(min=1e-9)).clamp(max=1) ** 3
    return 3 * 0.08 * passed[:, -1] / (durations.clamp(min=2) + _SPARSE * sparse)


def _speeds(motifs: Motifs) -> tuple[Tensor, Tensor]:
    """The spread and the switching of `Timing`, as the events show them."""
    events, timing, motif = motifs.events, motifs.timing, motifs.events.motif
    parts = events.path[:, ::PART].diff() / (PART * timing.tick[motif, None])
    used = timing.inside[motif, 1::PART] * events.presence[:, None]

    def total(values: Tensor | float) -> Tensor:
        return sum_by(motif, (values * used).sum(dim=1), len(timing))

    logs, count = parts.clamp(1 / _SLOWEST, _SLOWEST).log(), total(1)
    squares = total((logs - (total(logs) / count.clamp(min=1e-3))[motif, None]) ** 2)
    changes = total(functional.pad(parts.diff().abs() > 1.1 / PART, (1, 0)))
    count = count + _PRIOR_PARTS
    spread = ((_HIDDEN_VARIANCE * squares + _PRIOR_PARTS * FIRST_SPREAD**2) / count).sqrt()
    switching = (_HIDDEN_CHANGES * changes + _PRIOR_PARTS * FIRST_SWITCHING) / count
    return spread * (timing.spread > 0), switching.clamp(max=0.6)


def _typical_edges(motifs: Motifs) -> Tensor:
    """(M, LAGS + 1) frames from the first lag to each, in an event of typical speed."""
    events, timing = motifs.events, motifs.timing
    tick, weight = timing.tick[:, None], events.presence[:, None]
    logs = (events.path.diff() / tick[events.motif]).clamp(1 / _SLOWEST, _SLOWEST).log()
    total = sum_by(events.motif, weight, len(timing)).clamp(min=1e-3)
    widths = tick * (sum_by(events.motif, logs * weight, len(timing)) / total).exp()
    return _so_far(torch.where(timing.spread[:, None] > 0, widths, tick))


def _so_far(rows: Tensor) -> Tensor:
    return functional.pad(rows.cumsum(dim=1), (1, 0))


def _typical(rows: Tensor) -> Tensor:
    """The mean of each row, with each value weighted by itself."""
    return (rows**2).sum(dim=1) / rows.sum(dim=1).clamp(min=1e-9) + 1e-9
