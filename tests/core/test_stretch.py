"""Events that vary in speed: in a fit, in its file, and in another recording."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import f1, fitted, judged, scene

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1, paired_stretches
from napari_lemonade.result.reconstruction import lag_weights
from napari_lemonade.simulate import paint_traces

VARIED = {"max_stretch": 2}


def test_stretches_follow_the_truth_and_the_sequences_are_believed():
    result, truth = judged(**VARIED), scene(**VARIED)
    assert f1(result, truth) >= 0.95
    assert result.verdicts == ["sequence"] * 2
    for found, true in paired_stretches(
        result.events(), result.stretches(), truth.onsets, truth.stretches
    ):
        assert np.corrcoef(found, true)[0, 1] > 0.9


@pytest.mark.parametrize(
    "changes", [{}, {"synchronous": True}, {"jitter": 1.5, "dropout": 0.2}], ids=str
)
def test_motifs_that_keep_their_speed_are_rigid(changes):
    assert set(np.concatenate(fitted(**changes).stretches())) == {1}


def test_the_limit_is_kept():
    video = scene(**VARIED).video
    assert set(np.concatenate(nl.find_motifs(video, 2, max_stretch=1).stretches())) == {1}
    stretches = np.concatenate(nl.find_motifs(video, 2, max_stretch=1.3).stretches())
    assert 1 / 1.301 < stretches.min() < 0.85 < 1.2 < stretches.max() < 1.301


def test_the_reconstruction_is_better_for_its_stretches():
    result, truth = fitted(**VARIED, spurious=0.0), scene(**VARIED, spurious=0.0)
    clean = np.tensordot(truth.traces.T, truth.footprints, 1).ravel()
    stretched, rigid = (
        np.corrcoef(clean, r.reconstruction[:].ravel())[0, 1]
        for r in (result, replace(result, stretch_at=None))
    )
    assert stretched > max(0.85, rigid + 0.02)


@pytest.mark.parametrize("seed", range(10))
def test_a_stretched_event_plays_the_motif_at_that_speed(seed):
    rng = np.random.default_rng(seed)
    motif, stretch, start = rng.random(12), 2 ** rng.uniform(-3, 2), rng.integers(60)
    played = lag_weights(start + stretch * np.arange(12)[None], 70) @ motif
    lags = (np.arange(70) - start) / stretch
    np.testing.assert_allclose(played, np.interp(lags, range(12), motif, 0, 0), atol=1e-3)


@pytest.mark.parametrize("changes", [{}, VARIED, {"spurious": 0.85}, {"camera": True}], ids=str)
def test_a_saved_result_finds_in_its_own_recording_just_what_the_fit_did(tmp_path, changes):
    result = nl.find_motifs(scene(**changes).video, 4).with_threshold(0.8)
    result.save(tmp_path / "a.lemonade")
    again = nl.apply_motifs(nl.load_result(tmp_path / "a.lemonade"), scene(**changes).video)
    np.testing.assert_allclose(again.activations, result.activations, atol=0.02)
    for ours, theirs in zip(*((*r.events(), *r.stretches()) for r in (again, result)), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("faster", [4, 8])
def test_compressed_replay_is_found_when_asked_for(faster):
    def recording(lags, seed):
        rng, starts = np.random.default_rng(seed), np.arange(40, 1400, 130)
        firing = (rng.random((30, 1500)) < 0.003).astype(float)
        firing[np.arange(16), starts[:, None] + lags] = 1
        return paint_traces(firing, shape=(64, 64)).video, starts

    lags = 3 * np.arange(16)
    learnt = nl.find_motifs(recording(lags, 0)[0], 1, 52)
    video, starts = recording(np.rint(lags / faster).astype(int), 1)
    assert len(nl.apply_motifs(learnt, video).events()[0]) <= 1
    replayed = nl.apply_motifs(learnt, video, max_stretch=10)
    assert event_f1(replayed.events(), [starts], reach=2) == 1
    durations = replayed.stretches()[0] * replayed.lengths[0]
    assert np.median(durations) == pytest.approx(learnt.lengths[0] / faster, abs=2)  # frames
    with pytest.raises(nl.LemonadeError, match="max_stretch"):
        nl.apply_motifs(learnt, video, max_stretch=0)
