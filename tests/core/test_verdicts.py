"""Verdicts where cells are not independent, and what the p-values promise."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import torch
from scenes import denoised, f1, fitted, judged, scene

import napari_lemonade as nl
from napari_lemonade.analysis import chance
from napari_lemonade.verdicts.evidence import weigh
from napari_lemonade.verdicts.firing import Firing
from napari_lemonade.export.tables import write_motif_table
from napari_lemonade.engines.fast.spikes import Spikes
from napari_lemonade.monitor import Decided
from napari_lemonade.result.parts import BELIEVED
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
    firing = Firing(
        Spikes(frame, cell, torch.ones(len(frame)), 2000, 40, True), cell.argsort(stable=True)
    )
    starts = torch.tensor(np.sort(np.argsort(-fired.sum(axis=1))[:12]) - 3.0).float()
    assert weigh(firing, starts, torch.ones(12), 31, denoised=False).nats < 0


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


def test_a_moved_threshold_repeats_no_search(monkeypatch):
    first = nl.assess(fitted(), scene().video)
    monkeypatch.setattr(chance, "seed_motifs_quickly", None)
    again = nl.assess(first.with_threshold([1, 0.1]), scene().video)
    assert again.verdicts == ["artefact", "sequence"]


def test_sequences_that_vary_in_speed_are_believed():
    result = believed(scene(max_stretch=2, n_cells=36).video)
    assert result.verdicts == ["sequence"] * 2
    assert result.p_values.max() <= 0.002
