"""Verdicts where cells are not independent, and what the p-values promise."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import torch
from scenes import denoised, f1, fitted, judged, scene
from scipy import sparse

import napari_lemonade as nl
from napari_lemonade.engines.fast.spikes import Spikes
from napari_lemonade.export.tables import write_motif_table
from napari_lemonade.monitor import Decided
from napari_lemonade.result.parts import BELIEVED
from napari_lemonade.verdicts import chance
from napari_lemonade.verdicts.beat import keeps_a_beat
from napari_lemonade.verdicts.evidence import weigh
from napari_lemonade.verdicts.firing import Firing
from napari_lemonade.verdicts.repeats import Repeats
from napari_lemonade.verdicts.together import Trial, p_values
from napari_lemonade.views import text

quiet = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")


def believed(video):
    result = nl.assess(nl.find_motifs(video, 4), video)
    return result.select([m for m, verdict in enumerate(result.verdicts) if verdict in BELIEVED])


def kinds(result):
    return sorted((found.verdict, found.field_wide) for found in result.assessments)


@pytest.mark.parametrize("haze", [0.0, 1.0])
def test_bursts_are_field_wide_and_cost_no_sequence_its_verdict(haze):
    truth = scene(camera=True, bursts=10, haze=haze)
    result = believed(truth.video)
    assert kinds(result) == [("sequence", False)] * 2 + [("synchronous", True)]
    assert f1(result, truth) >= 0.9
    alone = believed(scene(camera=True, bursts=10, haze=haze, n_motifs=0).video)
    assert kinds(alone) == [("synchronous", True)]


def test_a_shared_rate_is_no_motif():
    assert all(a.field_wide for a in believed(scene(arousal=True, n_motifs=0).video).assessments)
    assert believed(scene(arousal=True).video).verdicts.count("sequence") == 2


def test_an_assembly_is_not_field_wide():
    assert kinds(judged(synchronous=True, n_cells=36)) == [("synchronous", False)] * 2


@quiet
def test_a_denoised_video_gives_sequences_and_no_assemblies():
    video = denoised(scene(n_motifs=0).video)
    result = nl.assess(nl.find_motifs(video, 3), video)
    assert not set(result.verdicts) & set(BELIEVED)
    assert any("denoised" in found.reason for found in result.assessments)
    assert believed(denoised(scene().video)).verdicts == ["sequence"] * 2


def test_exact_motifs_beat_their_blend():
    three = fitted().select([0, 0, 1])
    three.activations[0] += three.activations[2]
    assert nl.assess(three, scene().video).verdicts == ["copy", "sequence", "sequence"]


def test_an_unrelated_motif_is_chance_and_no_copy():
    three = fitted().select([0, 1, 1])
    three.activations[2] = 0
    three.activations[2, np.arange(70, 1400, 173)] = 1
    assert nl.assess(three, scene().video).verdicts == ["sequence", "sequence", "chance"]


@pytest.mark.parametrize("seed", range(5))
def test_the_busiest_moments_of_independent_cells_are_no_evidence(seed):
    fired = np.random.default_rng(seed).random((2000, 40)) < 0.02
    frame, cell = map(torch.tensor, np.nonzero(fired))
    spikes = Spikes(frame, cell, torch.ones(len(frame)), 2000, 40, True)
    firing = Firing(spikes, cell.argsort(stable=True), np.arange(40))
    starts = np.sort(np.argsort(-fired.sum(axis=1))[:12]) - 3.5
    events = Repeats(starts[:, None] + np.linspace(0, 31, 33), 31, 1.0)
    assert weigh(firing, events, denoised=False).nats < 0


def test_the_test_of_held_out_frames_is_calibrated_and_has_power():
    def p_value(seed, linked):
        rng = np.random.default_rng(seed)
        gain = np.exp(np.sin(np.arange(1500) / 9))[:, None]
        fired = rng.random((1500, 40)) < 0.01 * gain * rng.lognormal(0, 0.5, 40)
        fired[:, :8] |= (rng.random((1500, 1)) < 0.02 * linked) & (rng.random((1500, 8)) < 0.4)
        frame, cell = map(torch.tensor, np.nonzero(fired))
        spikes = Spikes(frame, cell, torch.ones(len(frame)), 1500, 40, True)
        trial = Trial((torch.arange(40) < 8).float()[:, None], 1, 1, 3, torch.ones(1500) > 0)
        return p_values(spikes, sparse.eye_array(40, dtype=bool, format="csr"), [trial], rng)[0]

    null = np.array([p_value(seed, False) for seed in range(100)])
    assert np.mean(null <= 0.05) <= 0.08
    assert 0.35 < np.mean(null) < 0.65
    assert np.mean([p_value(seed, True) <= 0.05 for seed in range(10)]) >= 0.9


def test_only_an_even_grid_is_a_beat():
    rng = np.random.default_rng(0)
    grid = np.rint(33.45 * np.arange(20)) + rng.integers(-1, 2, 20)
    assert keeps_a_beat(grid)
    assert keeps_a_beat(np.sort(np.r_[np.delete(grid, [3, 4, 11]), 80, 350, 515]))
    uneven = [np.cumsum(rng.uniform(40, 70, rng.integers(5, 40))) for _ in range(100)]
    assert sum(map(keeps_a_beat, uneven)) <= 3


def test_a_p_value_at_its_floor_is_shown_as_at_most(tmp_path):
    result = nl.assess(fitted(), scene().video)
    assert result.p_values.tolist() == [0.001, 0.001]
    assert text.verdict(result, 0) == "sequence, p ≤ 0.001"
    assert text.p_value(replace(result.assessments[0], p_value=0.002)) == "0.002"
    write_motif_table(result, tmp_path / "motifs.csv")
    with (tmp_path / "motifs.csv").open(encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    assert (row["p_value"], row["p"], row["field_wide"]) == ("0.001", "≤ 0.001", "False")


def test_verdicts_are_reported_one_by_one():
    reports = []
    result = nl.assess(fitted(), scene().video, monitor=nl.Monitor(reports.append))
    early = {r.motif: r.assessment.verdict for r in reports if isinstance(r, Decided)}
    assert early == dict(enumerate(result.verdicts))


def test_a_raised_threshold_makes_no_artefact_and_leaves_the_others_tested(monkeypatch):
    first, weighed = nl.assess(fitted(), scene().video), []
    monkeypatch.setattr(chance, "weigh", lambda *given: weighed.append(given[1]) or weigh(*given))
    again = nl.assess(first.with_threshold([1, 0.1]), scene().video)
    assert again.verdicts == ["chance", "sequence"]
    assert "threshold" in again.assessments[0].reason
    assert {len(events.times) for events in weighed} == {1}


def test_sequences_that_vary_in_speed_are_believed():
    result = believed(scene(max_stretch=2, n_cells=36).video)
    assert result.verdicts == ["sequence"] * 2
    assert result.p_values.max() <= 0.005
