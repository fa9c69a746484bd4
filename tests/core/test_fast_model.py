"""What training the fast engine's VAE gains, and what its priors mean."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scenes import assert_same, f1, fitted, scene

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1, pair_f1
from napari_lemonade.engines.fast import moves
from napari_lemonade.engines.fast.spikes import Spikes
from napari_lemonade.engines.fast.training import Training
from napari_lemonade.engines.fast.vae import Vae
from napari_lemonade.model.latent import BestPosterior
from napari_lemonade.prepare.compress import compress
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


def trained(spikes, seeds, length=31):
    """Train from these start frames, with a search that finds nothing more."""
    vae = Vae.of(Spikes.of(spikes, True, CPU), nl.Settings())
    for m, starts in enumerate(seeds):
        vae = moves.plant(vae, m, np.array(starts, int), length)
    training = Training(vae, 200, lambda *_: np.empty(0, int))
    while not training.finished:
        training.step()
    return training


def events(training):
    return [m.events.start[m.events.presence > 0.5].numpy() for m in training.vae.motifs]


STARTS, LAGS = np.arange(50, 1950, 95), np.arange(2, 22, 2)


def test_the_loss_is_lower_for_a_better_answer():
    vae = Vae.of(Spikes.of(firing(0, (range(10), LAGS, STARTS)), True, CPU), nl.Settings())
    jittered = STARTS + np.random.default_rng(0).integers(-3, 4, len(STARTS))
    spurious = np.sort(np.r_[STARTS, STARTS + 45])
    right, *worse = (
        moves.plant(vae, 0, s, 31).loss() for s in (STARTS, STARTS[::2], jittered, spurious)
    )
    assert right + 50 < min(worse)
    assert worse[0] < vae.loss()


def test_a_sequence_that_was_seeded_once_for_each_speed_is_merged():
    stretches = np.resize([0.7, 1.5], len(STARTS))
    training = trained(
        firing(1, (range(10), LAGS, STARTS, stretches)), [STARTS[::2], STARTS[1::2]], 36
    )
    assert sorted(map(len, events(training))) == [0, len(STARTS)]
    assert event_f1(events(training), [STARTS]) == 1


def test_overlapping_assemblies_that_were_seeded_as_one_are_split():
    truth = [STARTS[::2], STARTS[1::2]]
    spikes = firing(2, (range(16), [2] * 16, truth[0]), (range(6, 22), [2] * 16, truth[1]))
    assert event_f1(events(trained(spikes, [STARTS, []], 10)), truth, reach=4) == 1


def test_a_motif_whose_cells_change_through_the_session_stays_one():
    lags = np.arange(2, 26)
    spikes = firing(
        3, (range(24), lags, STARTS[:10]), ([*range(17), *range(24, 31)], lags, STARTS[10:])
    )
    assert sorted(map(len, events(trained(spikes, [STARTS[:10], STARTS[10:]])))) == [0, 20]


def test_laps_without_a_pause_are_cut_where_they_start():
    stretches = np.random.default_rng(4).uniform(0.75, 1.3, 40)
    starts = np.rint(20 + np.cumsum([0, *(40 * stretches[:-1])])).astype(int)
    spikes = firing(4, (range(40), range(40), starts, stretches))
    (found,) = events(trained(spikes, [starts + np.rint(12 * stretches).astype(int)], 46))
    assert pair_f1(found, starts, reach=2) > 0.9


def test_the_populations_rate_is_no_motif():
    rng = np.random.default_rng(5)
    gain = np.exp(1.5 * np.sin(np.arange(FRAMES) / 50))
    spikes = (rng.random((FRAMES, CELLS)) < 0.006 * gain[:, None]).astype(np.float32)
    training = trained(spikes, [np.arange(65, FRAMES, 314)])
    assert training.vae.motifs[0].empty
    assert np.corrcoef(training.vae.baseline.gain.mean(dim=0), gain)[0, 1] > 0.9


def test_one_cells_bursts_are_no_motif():
    assert trained(firing(6, ([0] * 4, [2, 7, 12, 17], STARTS)), [STARTS]).vae.motifs[0].empty


def test_a_motif_does_not_match_itself_at_a_shift():
    twice = [*range(6)] * 2, [*range(2, 8), *range(18, 24)]
    assert list(map(len, events(trained(firing(7, (*twice, STARTS), stray=0), [STARTS])))) == [20]


@pytest.mark.parametrize("changes", [{}, {"dropout": 0.3}, {"max_stretch": 2}], ids=str)
def test_steps_beyond_convergence_do_no_harm(changes):
    truth = scene(**changes)
    training = trained(scene_spikes(**changes), [starts[:4] for starts in truth.onsets])
    before = event_f1(events(training), truth.onsets)
    vae = training.vae
    for _ in range(20):  # without the check that a change lowers the loss
        vae = moves.refit(moves.refit(vae, 0), 1).with_new_baseline()
    training.vae = vae
    assert event_f1(events(training), truth.onsets) >= before - 0.02 > 0.85


def scene_spikes(**changes):
    video = scene(**changes).video
    return compress(video, fitted(**changes).grid, nl.Settings(), nl.Monitor()).spikes


def test_training_converges_lowers_the_loss_and_gains_on_the_search():
    truth, result = scene(max_stretch=2), fitted(max_stretch=2)
    assert 2 < len(result.losses) < 60
    assert not result.details["stopped"]
    assert np.diff(result.losses).max() <= 0 < result.losses[0] - result.losses[-1]
    assert_same(nl.find_motifs(truth.video, 2, steps=5000), result)
    assert f1(result, truth) > f1(nl.find_motifs(truth.video, 2, steps=0), truth) + 0.1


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
    assert 0.9 * span <= result.motif_length <= 1.3 * span + 6
    assert event_f1(result.events(), truth.onsets) >= 0.95
    assert (result.settings.motif_length, result.advice) == ("auto", [])


def test_a_window_that_runs_into_the_next_repeat_is_pointed_out():
    starts = np.arange(10, 1950, 20)
    video = paint_traces(firing(9, (range(10), range(10), starts)).T, shape=(72, 72)).video
    result = nl.find_motifs(video, 1)
    assert "lower F to 20" in result.advice[0]
    assert nl.find_motifs(video, 1, "auto").motif_length <= 20
    assert not replace(result, motifs=result.motifs[:, :20]).advice
