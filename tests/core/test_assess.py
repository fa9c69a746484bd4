from dataclasses import replace

import numpy as np
import pytest
from scenes import f1, fitted, judged, scene

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.monitor import Monitor, Stopped
from napari_lemonade.result.parts import BELIEVED
from napari_lemonade.simulate import paint_traces

quiet = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")


def assess(result, video):
    return nl.assess(result, video, n_surrogates=19)


def with_events(result, starts):
    """The first motif of `result`, with these events instead of its own."""
    activations = np.zeros((1, result.activations.shape[1]), np.float32)
    activations[0, starts] = 1
    return replace(result.select([0]), activations=activations, thresholds=np.array([0.5]))


def test_true_sequences_pass():
    result = judged()
    assert result.verdicts == ["sequence", "sequence"]
    assert result.p_values.tolist() == [0.05, 0.05]
    assert fitted().verdicts is fitted().p_values is None
    for found, starts in zip(result.assessments, result.events(), strict=True):
        assert found.n_events == len(starts)
        assert found.agreement > 0.9
        assert 0.1 < found.variance_explained < 0.8


@pytest.mark.parametrize("spread", [1, 2.5])
def test_synchronous_assemblies_are_not_sequences(spread):
    result = judged(synchronous=True, decay_spread=spread, n_cells=36)
    assert result.verdicts == ["synchronous"] * 2


@quiet
@pytest.mark.slow
def test_motif_free_scenes_seldom_pass():
    kinds = [{}, {"busy_cell": True}, {"overlap": 0.8, "shape": (44, 44)}, {"camera": True}]
    kinds += [{"flashes": 3}, {"flicker": 0.1}, {"n_cells": 0}, {"camera": True, "motion": 0.7}]
    verdicts = [judged(300 + k, n_motifs=0, **kind).verdicts for k, kind in enumerate(kinds)]
    assert sum(any(v in BELIEVED for v in found) for found in verdicts) <= 1


@quiet
def test_the_misfit_of_noiseless_cells_is_no_assembly():
    p_values = []
    for seed in range(3):
        truth = scene(seed, n_motifs=0)
        video = np.tensordot(truth.traces.T, truth.footprints**0.8, 1)
        p_values.append(assess(nl.find_motifs(video, 1), video).p_values[0])
    assert np.median(p_values) > 0.05


def test_two_motifs_that_share_cells_are_kept_apart():
    truth = scene(synchronous=True, n_cells=36, n_motifs=3, spurious=0.0)
    assert f1(nl.find_motifs(truth.video, 3), truth) >= 0.95


def test_cells_that_line_up_by_chance_after_whole_shifts_are_no_sequence():
    # Many cells that all fire at the same moments: shifted, some always fall close together.
    firing = np.zeros((40, 600))
    firing[:, np.cumsum(np.random.default_rng(0).integers(25, 60, 13))] = 1
    passed = 0
    for seed in range(4):
        turns = np.random.default_rng(seed).integers(600, size=40)
        shifted = np.stack([np.roll(cell, turn) for cell, turn in zip(firing, turns, strict=True)])
        video = paint_traces(shifted, seed, shape=(72, 72)).video
        passed += any(v in BELIEVED for v in assess(nl.find_motifs(video, 2, 20), video).verdicts)
    assert passed <= 1


def test_a_shifted_duplicate_is_a_copy():
    twice = fitted().select([0, 0, 1])
    twice.activations[1] = np.roll(twice.activations[1], 9)
    result = assess(twice, scene().video)
    assert result.verdicts == ["sequence", "copy", "sequence"]
    assert "Motif 1" in result.assessments[1].reason


def test_one_off_events_and_silence_are_not_believed():
    once = assess(with_events(fitted(), fitted().events()[0][:1]), scene().video)
    assert once.verdicts == ["artefact"]
    assert "too few repeats" in once.advice[0]
    never = assess(with_events(fitted(), []), scene().video)
    assert (never.verdicts, never.p_values) == (["chance"], [1])
    assert "raise ã" in never.advice[0]


@quiet
def test_repeated_flashes_are_an_artefact():
    video, flashes = scene(n_motifs=0, camera=True).video.astype(float), np.arange(100, 1400, 170)
    video[flashes + 5] *= 2
    assert not nl.find_motifs(video, "auto", "auto").n_motifs
    result = nl.find_motifs(video, 1, background="none")
    assert len(result.events()[0]) == len(flashes)
    assert "flash or flicker" in assess(result, video).assessments[0].reason


def test_drift_is_an_artefact():
    ramp = np.linspace(1, 0, 1500, dtype=np.float32)[None]
    drifting = replace(fitted().select([0]), activations=ramp)
    assert "drift" in assess(drifting, scene().video).assessments[0].reason


def test_a_window_that_is_too_short_is_pointed_out():
    assert "fills its window; raise F" in nl.find_motifs(scene().video, 2, 9).advice[0]


def test_odds_that_are_too_low_are_pointed_out():
    assert "raise ã" in nl.find_motifs(scene().video, 2, prior_odds=1e-8).advice[-1]


@pytest.mark.parametrize("count", [0, 1, 3])
def test_auto_counts_the_motifs(count):
    result = nl.find_motifs(scene(n_motifs=count).video, "auto", n_surrogates=29)
    assert result.verdicts == ["sequence"] * count
    assert result.motifs.shape == (count, 31, 56, 72)


def test_no_motifs_is_a_result_like_any_other(tmp_path):
    judged().select([]).save(tmp_path / "none.lemonade")
    result = nl.load_result(tmp_path / "none.lemonade")
    assert (result.events(), result.verdicts, len(result.p_values)) == ([], [], 0)
    assert not result.reconstruction[10].any()
    assert "No motif" in result.advice[0]
    assert assess(result, scene().video).verdicts == nl.apply_motifs(result, scene().video).events()


def test_assessing_can_be_stopped():
    monitor = Monitor(
        lambda progress: progress.stage == "Testing against chance" and monitor.stop()
    )
    with pytest.raises(Stopped):
        nl.assess(fitted(), scene().video, monitor=monitor)


def test_assess_refuses_another_video_and_too_few_surrogates():
    with pytest.raises(nl.LemonadeError, match="apply_motifs"):
        nl.assess(fitted(), scene().video[:700])
    with pytest.raises(nl.LemonadeError, match="19 to"):
        nl.assess(fitted(), scene().video, n_surrogates=5)


def test_saved_motifs_are_found_in_another_recording(tmp_path):
    truth = scene(n_frames=3000, camera=True)
    nl.find_motifs(truth.video[:1500], 2).save(tmp_path / "first.lemonade")
    learnt = nl.load_result(tmp_path / "first.lemonade")
    result = nl.apply_motifs(learnt, truth.video[1500:2900] * 0.5)
    later = [onsets[(onsets >= 1500) & (onsets < 2880)] - 1500 for onsets in truth.onsets]
    assert event_f1(result.events(), later) >= 0.95
    assert result.reconstruction.shape == (1400, 56, 72)
    np.testing.assert_array_equal(result.motifs, learnt.motifs)


def test_applying_to_the_same_recording_gives_the_same_events():
    again = nl.apply_motifs(fitted(), scene().video)
    assert f1(again, scene()) == 1
    assert event_f1(again.events(), fitted().events(), reach=0) == 1


@quiet
@pytest.mark.parametrize("other", [{"n_motifs": 0}, {"n_motifs": 0, "n_cells": 0}])
def test_an_absent_motif_has_no_events(other):
    result = nl.apply_motifs(fitted(), scene(**other).video)
    assert not any(map(len, result.events()))
    assert "does not occur" in result.advice[0]


def test_apply_refuses_another_size_or_rate():
    with pytest.raises(nl.LemonadeError, match=r"56 x 72.*56 x 70"):
        nl.apply_motifs(fitted(), scene().video[..., :70])
    with pytest.raises(nl.LemonadeError, match=r"30 Hz.*15 Hz"):
        nl.apply_motifs(fitted(), nl.Video(scene().video, frame_rate=15))
