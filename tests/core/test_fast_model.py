"""What training the fast engine's VAE gains, and what its priors mean."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scenes import assert_same, f1, fitted, scene
from torch.utils._python_dispatch import TorchDispatchMode

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.engines.fast import proposals
from napari_lemonade.engines.fast.model import Model
from napari_lemonade.engines.fast.parts import Events, Motifs, Timing
from napari_lemonade.engines.fast.spikes import Spikes
from napari_lemonade.model.latent import BestPosterior
from napari_lemonade.simulate import paint_traces

CPU, FRAMES, CELLS = torch.device("cpu"), 2000, 40


def firing(seed, *motifs, stray=0.004):
    """(T, K) spikes. A motif is its cells, their lags, its starts and perhaps their stretches."""
    spikes = (np.random.default_rng(seed).random((FRAMES, CELLS)) < stray).astype(np.float32)
    for cells, lags, starts, *stretches in motifs:
        for start, stretch in zip(
            starts, stretches[0] if stretches else [1] * len(starts), strict=True
        ):
            spikes[start + np.rint(np.multiply(lags, stretch)).astype(int), cells] = 1
    return spikes


def trained(spikes, seeds, length=31, steps=8):
    """Refit and split motifs that have these start frames, without any search."""
    model = Model.of(Spikes.of(spikes, True, CPU), nl.Settings(), length)
    motif = torch.tensor([m for m, starts in enumerate(seeds) for _ in starts])
    timing = Timing.rigid(torch.full((len(seeds),), float(length)), torch.ones(len(seeds)))
    paths = torch.tensor(np.concatenate(seeds)).float()[:, None] - 0.5 + timing.edges[motif]
    shares = torch.ones(len(seeds), len(model.spikes.count))
    motifs = Motifs(Events.along(motif, paths), timing, shares)
    for step in range(steps):
        if step == 3 and len(motifs):
            motifs = proposals.split(model, motifs, np.random.default_rng(0))
        fit = model.refit(motifs, 10, proposals.FAVOUR * (step < 2))
        motifs, model = fit.motifs, replace(model, baseline=fit.baseline)
    return fit


def events(fit):
    found, first = fit.motifs.events, fit.motifs.timing.inside.int().argmax(dim=1)
    starts = found.path[range(len(found)), first[found.motif]].ceil().long()
    return [starts[(found.motif == m) & (found.presence > 0.5)].numpy() for m in range(len(first))]


STARTS, LAGS = np.arange(50, 1950, 95), np.arange(2, 22, 2)


def test_the_loss_is_lower_for_a_better_answer():
    spikes = firing(0, (range(10), LAGS, STARTS))
    jittered = STARTS + np.random.default_rng(0).integers(-3, 4, len(STARTS))
    right, blurred, none = (
        trained(spikes, [starts], steps=1).loss for starts in (STARTS, jittered, STARTS + 45)
    )
    assert right + 50 < blurred < none - 50


def test_a_sequence_that_was_seeded_once_for_each_speed_is_merged():
    stretches = np.resize([0.7, 1.5], len(STARTS))
    training = trained(
        firing(1, (range(10), LAGS, STARTS, stretches)), [STARTS[::2], STARTS[1::2]], 36
    )
    assert sorted(map(len, events(training))) == [len(STARTS)]
    assert event_f1(events(training), [STARTS]) == 1


def test_overlapping_assemblies_that_were_seeded_as_one_are_split():
    truth = [STARTS[::2], STARTS[1::2]]
    spikes = firing(2, (range(16), [2] * 16, truth[0]), (range(6, 22), [2] * 16, truth[1]))
    assert event_f1(events(trained(spikes, [STARTS], 10)), truth, reach=4) == 1


def test_a_motif_whose_cells_change_through_the_session_stays_one():
    lags = np.arange(2, 26)
    spikes = firing(
        3, (range(24), lags, STARTS[:10]), ([*range(17), *range(24, 31)], lags, STARTS[10:])
    )
    assert sorted(map(len, events(trained(spikes, [STARTS[:10], STARTS[10:]])))) == [20]


def test_the_populations_rate_is_no_motif():
    rng = np.random.default_rng(5)
    gain = np.exp(1.5 * np.sin(np.arange(FRAMES) / 50))
    spikes = (rng.random((FRAMES, CELLS)) < 0.006 * gain[:, None]).astype(np.float32)
    training = trained(spikes, [np.arange(65, FRAMES, 314)], steps=1)
    assert not len(trained(spikes, [np.arange(65, FRAMES, 314)]).motifs)
    assert np.corrcoef(training.baseline.gain.mean(dim=0), gain)[0, 1] > 0.9


def test_one_cells_bursts_are_no_motif():
    assert not len(trained(firing(6, ([0] * 4, [2, 7, 12, 17], STARTS)), [STARTS]).motifs)


def test_a_motif_does_not_match_itself_at_a_shift():
    twice = [*range(16), *range(6)], range(2, 24)
    assert list(map(len, events(trained(firing(7, (*twice, STARTS), stray=0), [STARTS])))) == [20]


@pytest.mark.parametrize("seed", range(3))
def test_steps_beyond_convergence_do_no_harm(seed):
    rng = np.random.default_rng(seed)
    stretches = 1.5 ** rng.uniform(-1, 1, len(STARTS)) if seed else np.ones(len(STARTS))
    spikes = firing(seed, (range(10), LAGS, STARTS, stretches))
    for steps in (6, 30):
        assert event_f1(events(trained(spikes, [STARTS[:4]], steps=steps)), [STARTS]) >= 0.9


def test_training_converges():
    truth, result = scene(max_stretch=2), fitted(max_stretch=2)
    assert 2 < len(result.losses) < 60
    assert not result.details["stopped"]
    assert_same(nl.find_motifs(truth.video, 2, steps=5000), result)
    assert f1(result, truth) >= f1(nl.find_motifs(truth.video, 2, steps=0), truth)


class RoundTrips(TorchDispatchMode):
    """Counts what makes the host wait for a GPU: values, sizes that depend on them, and copies."""

    WAITS = ("_local_scalar_dense", "nonzero", "_unique2", "lift_fresh", "masked_select")

    def __init__(self, monkeypatch):
        super().__init__()
        self.count = 0
        for name in ("tolist", "numpy"):
            monkeypatch.setattr(torch.Tensor, name, self._counted(getattr(torch.Tensor, name)))

    def _counted(self, method):
        def counted(*args, **kwargs):
            self.count += 1
            return method(*args, **kwargs)

        return counted

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        name, kwargs = func.overloadpacket.__name__, kwargs or {}
        masks = name.startswith("index") and isinstance(args[1], list | tuple)
        masks = masks and any(i is not None and i.dtype == torch.bool for i in args[1])
        unsized = name == "repeat_interleave" and kwargs.get("output_size") is None
        self.count += name in self.WAITS or masks or unsized
        return func(*args, **kwargs)


@pytest.mark.parametrize("count", [2, 5])
def test_a_step_makes_few_round_trips_to_the_host_however_many_motifs(monkeypatch, count):
    video, trips, seen = scene(max_stretch=2, n_motifs=count).video, RoundTrips(monkeypatch), []
    monkeypatch.setattr(nl.Monitor, "watched", False)  # Previews are drawn only now and then.
    monitor = nl.Monitor(lambda progress: progress.stage == "Training" and seen.append(trips.count))
    with trips:
        nl.find_motifs(video, 8, "auto", monitor=monitor)
    assert len(seen) > 10
    assert 5 < np.diff(seen).max() <= 30


def test_surplus_motifs_are_empty_and_last():
    result = nl.find_motifs(scene().video, 4)
    assert f1(result.select([0, 1]), scene()) == 1
    assert not result.motifs[2:].any()
    assert not result.activations[2:].any()
    assert "Motif 3 is empty" in result.advice[0]


@cache
def partial_repeats():
    """A motif of which each event shows another number of cells."""
    sizes = np.resize([10, 2, 10, 3, 10, 4, 10, 5], len(STARTS))
    spikes = firing(8, *((range(n), LAGS[:n], [t]) for n, t in zip(sizes, STARTS, strict=True)))
    return paint_traces(spikes.T, shape=(72, 72)).video


@pytest.mark.parametrize(
    ("name", "values"), [("prior_odds", (1, 0.01, 1e-5)), ("beta_kl", (0, 2, 100))]
)
def test_lower_odds_and_a_heavier_prior_leave_fewer_events(name, values):
    counts = [len(nl.find_motifs(partial_repeats(), 1, **{name: v}).events()[0]) for v in values]
    assert counts[0] > counts[1] > counts[2]


def test_the_best_posterior_is_monotonic_and_never_a_loss():
    evidence = torch.linspace(-5, 200, 400)
    for changes in (
        {},
        {"prior_odds": 1e-8},
        {"prior_odds": 100},
        {"lambda_1": 0.05},
        {"lambda_2": 5},
    ):
        _, presence, cost = BestPosterior(nl.Settings(**changes), CPU)(evidence)
        assert presence.diff().min() >= 0
        assert presence[0] == 0 < 0.8 < presence[-1]
        assert (presence * evidence - cost).min() >= 0


@pytest.mark.filterwarnings("ignore:Training was stopped")
def test_a_stopped_fit_resumes_from_its_checkpoint(tmp_path):
    video, path, seen = scene(max_stretch=2).video, tmp_path / "run.checkpoint", []
    monitor = nl.Monitor(lambda p: p.stage == "Training" and p.done == 3 and monitor.stop())
    assert nl.find_motifs(video, 2, checkpoint=path, monitor=monitor).details["stopped"]
    result = nl.find_motifs(video, 2, checkpoint=path, monitor=nl.Monitor(seen.append))
    assert next(p.done for p in seen if p.stage == "Training") == 4
    assert_same(result, fitted(max_stretch=2))


@pytest.mark.parametrize("span", [8, 50])
def test_the_length_is_measured(span):
    truth = scene(span=span, motif_length=span + 1)
    result = nl.find_motifs(truth.video, 2, "auto", temporal_bin=1 + (span > 8))
    assert 0.9 * span <= result.motif_length <= 1.3 * span + 8
    assert event_f1(result.events(), truth.onsets) >= 0.95
    assert (result.settings.motif_length, result.advice) == ("auto", [])


def test_a_motif_ends_before_its_next_repeat_whatever_f_is():
    starts = np.arange(10, 1950, 20)
    video = paint_traces(firing(9, (range(10), range(10), starts)).T, shape=(72, 72)).video
    result = nl.find_motifs(video, 1)
    assert 10 <= result.lengths[0] < 20
    assert (len(result.events()[0]), result.advice) == (len(starts), [])
    assert "lower F to 20" in replace(result, learnt_lengths=None).advice[0]
