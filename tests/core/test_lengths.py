"""Run finds how many motifs there are, how long each is, and how far each event has got."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.simulate import paint_traces
from napari_lemonade.simulate.activity import spread_onsets

CELLS = 44


def stray(seed, n_frames=3000, rate=0.002):
    rng = np.random.default_rng(seed)
    return rng, (rng.random((CELLS, n_frames)) < rate).astype(float)


def play(firing, cells, lags, starts):
    firing[np.array(cells), np.add.outer(starts, np.rint(lags).astype(int))] = 1


def run(firing, **settings):
    video = paint_traces(firing, shape=(84, 84)).video
    return nl.find_motifs(video, **{"n_motifs": "auto", "motif_length": "auto"} | settings)


@pytest.mark.parametrize("most", ["auto", 120])
def test_a_brief_assembly_and_a_long_sequence_share_a_recording(most):
    rng, firing = stray(0)
    long, brief = spread_onsets(rng, 3000, 10, 100), spread_onsets(rng, 3000, 14, 20)
    play(firing, range(30), np.linspace(0, 89, 30), long)
    play(firing, range(32, 44), np.zeros(12), brief)
    firing[32:, brief + 1] = firing[32:, brief + 2] = 0.5
    result = run(firing, motif_length=most)
    assert result.verdicts == ["sequence", "synchronous"]
    assert 88 <= result.lengths[0] <= 98
    assert 3 <= result.lengths[1] <= 8
    assert result.motif_length == (result.lengths.max() if most == "auto" else most)
    assert event_f1(result.events(), [long, brief]) == 1
    assert result.advice == []
    for length, found in zip(result.lengths, result.assessments, strict=True):
        assert f" {length} frames" in found.reason
        assert not found.periodic


@pytest.mark.parametrize(("share", "waits"), [(0.7, (4, 30)), (1, (4, 40)), (0.6, (12, 13))])
def test_two_things_that_tend_to_follow_each_other_are_two_motifs(share, waits):
    rng, firing = stray(1)
    first = spread_onsets(rng, 3000, 18, 110)
    second = first + 12 + rng.integers(*waits, 18) + 50 * (rng.random(18) > share)
    play(firing, range(12), np.arange(12), first)
    play(firing, range(14, 26), np.arange(12), second)
    result = run(firing)
    assert result.verdicts == ["sequence"] * 2
    assert result.lengths.max() <= 20
    assert event_f1(result.events(), [first, second], reach=5) > 0.95


def test_a_very_long_sequence_is_not_cut_into_several():
    rng, firing = stray(2, 4500)
    starts = spread_onsets(rng, 4500, 9, 330)
    play(firing, range(44), np.linspace(0, 260, 44), starts)
    result = run(firing)
    assert result.verdicts == ["sequence"]
    assert 250 <= result.lengths[0] <= 290


@cache
def paused():
    """A walk past 40 cells. Its speed drifts, and every third time it rests on the way."""
    rng, firing = stray(3)
    position = np.full(3000, np.nan)
    for n, start in enumerate(spread_onsets(rng, 3000, 18, 140)):
        steps = 1.5 * np.exp(rng.normal(0, 0.25, 3)).repeat(14)[:40]
        steps[rng.integers(10, 30)] += 25 * (n % 3 == 0)
        times = start + np.cumsum(steps)
        firing[np.arange(40), np.rint(times).astype(int)] = 1
        frames = np.arange(round(times[0]), round(times[-1]) + 1)
        position[frames] = np.searchsorted(times, frames + 0.5) / 40
    return firing, position, run(firing)


def test_the_phase_follows_events_that_pause_and_change_speed():
    _, position, result = paused()
    assert (result.verdicts, len(result.events()[0])) == (["sequence"], 18)
    errors = [
        np.nanstd(each.phase()[0] - position) for each in (result, replace(result, warps=None))
    ]
    assert errors[0] < min(0.03, 0.5 * errors[1])
    phase = result.phase()[0]
    assert np.mean(np.isnan(phase) == np.isnan(position)) > 0.95
    assert (np.nanmin(phase), np.nanmax(phase)) == pytest.approx((0, 1), abs=0.02)
    during = np.count_nonzero(np.isfinite(phase))
    assert during == pytest.approx(result.stretches()[0].sum() * result.lengths[0], rel=0.05)


def test_the_reconstruction_the_file_and_a_replay_honour_the_pauses(tmp_path):
    firing, _, result = paused()
    truth = paint_traces(firing, shape=(84, 84))
    clean = np.tensordot(truth.traces.T, truth.footprints, 1)[::3].ravel()
    warped, uniform = (
        np.corrcoef(clean, each.reconstruction[::3].ravel())[0, 1]
        for each in (result, replace(result, warps=None))
    )
    assert warped > uniform + 0.02
    result.save(tmp_path / "a.lemonade")
    loaded = nl.load_result(tmp_path / "a.lemonade")
    np.testing.assert_array_equal(loaded.lengths, result.lengths)
    for again in (loaded, nl.apply_motifs(loaded, truth.video), result.select([0, 0]).select([1])):
        np.testing.assert_allclose(again.phase(), result.phase(), atol=0.02)


def test_laps_without_a_rest_are_cut_where_the_cells_fields_end():
    rng, firing = stray(4)
    laps = np.rint(50 * rng.uniform(0.8, 1.25, 55)).astype(int)
    position = np.concatenate([np.linspace(0, 1, lap) for lap in laps])
    fields = np.exp(-0.5 * ((position - np.linspace(0, 1, CELLS)[:, None]) / 0.06) ** 2)
    firing[:, : len(position)] += rng.random(fields.shape) < 0.15 * fields
    result = run(firing)
    assert len(result.events()[0]) == pytest.approx(55, abs=2)
    phase = result.phase()[0, : len(position)]
    assert np.nanmedian(np.abs(phase - position)) < 0.08
    assert result.advice == []


def test_a_pattern_on_a_strict_beat_is_believed_and_marked():
    _, firing = stray(5, 1500)
    play(firing, range(20), 2 * np.arange(20), np.arange(20, 1440, 45))
    (found,) = run(firing).assessments
    assert (found.verdict, found.periodic) == ("sequence", True)
    assert "strict beat" in found.reason


@pytest.mark.parametrize("most", [9, 31, "auto"])
def test_a_few_network_bursts_keep_their_verdict_whatever_f_is(most):
    rng, firing = stray(6, 900)
    firing[:, [100, 290, 560, 790]] += rng.random((CELLS, 4)) < 0.9
    (found,) = run(firing, motif_length=most).assessments
    assert (found.verdict, found.field_wide, found.n_events) == ("synchronous", True, 4)


@pytest.mark.slow
def test_overlapping_assemblies_with_many_weak_events_pass_on_held_out_frames():
    rng, firing = stray(7, 3000, 0.012)
    for cells in (range(11), range(8, 19)):
        starts = spread_onsets(rng, 3000, 60, 12)
        firing[np.ix_(cells, starts)] += rng.random((11, 60)) < 0.33
    result = run(firing)
    assert result.verdicts == ["synchronous"] * 2
    assert min(map(len, result.events())) >= 30
