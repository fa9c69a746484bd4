"""Patterns of the instrument, few photons, and cells with processes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import f1, fitted, judged, scene

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.result.parts import BELIEVED

quiet = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")


@quiet
@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ("stripes", "Stripes or ripple"),
        ("ripple", "Stripes or ripple"),
        ("stepping_light", "frames were bridged"),
        ("buffer_slips", "frames were bridged"),
    ],
)
def test_a_pattern_of_the_instrument_is_removed(fault, warning):
    kind = {"camera": True, "faults": (fault,), "n_cells": 36}
    result = judged(**kind)
    assert f1(result, scene(**kind)) >= 0.9
    assert result.verdicts == ["sequence"] * 2
    assert warning in " ".join(result.warnings).replace("Light", "light")
    assert not set(judged(n_motifs=0, **kind).verdicts) & set(BELIEVED)


@quiet
def test_wide_light_that_stays_on_becomes_background():
    kind = {"camera": True, "faults": ("staying_light",), "n_cells": 36}
    result, video = judged(**kind), scene(**kind).video
    assert (f1(result, scene(**kind)) >= 0.9, result.verdicts) == (True, ["sequence"] * 2)
    level = video.mean(axis=(1, 2))
    assert np.corrcoef(level, result.background[:].mean(axis=(1, 2)))[0, 1] > 0.95
    assert not set(judged(n_motifs=0, **kind).verdicts) & set(BELIEVED)


@quiet
def test_light_that_is_left_in_is_an_artefact():
    video = scene(n_motifs=0, camera=True).video.astype(np.float32)
    for t in range(60, 1400, 130):
        for k in range(4):  # one small spot after another, which no frame shows two of
            video[t + 4 * k : t + 4 * k + 3, 8 + 11 * k : 14 + 11 * k, 30:36] += 900
    result = nl.assess(nl.find_motifs(video, 1), video)
    assert result.verdicts == ["artefact"]
    assert "without the decay of calcium" in result.assessments[0].reason


def test_few_photons():
    kind = {"camera": True, "photons": 0.6}
    assert np.mean(scene(**kind).video == 0) > 0.3
    assert fitted(**kind).details["rank"] < 40
    # The weaker motif, five cells that repeat five times, is at the limit and can be missed.
    assert event_f1(fitted(**kind).events(), scene(**kind).onsets[:1]) >= 0.85


def test_a_soma_and_its_dendrites_are_one_cell():
    kind = {"n_motifs": 0, "dendrites": True}
    neuron = scene(**kind).footprints[-1].ravel()
    found = fitted(**kind).signature.components.footprints.toarray()
    assert np.max(found @ neuron / np.linalg.norm(found, axis=1)) > 0.9 * np.linalg.norm(neuron)
    assert not set(judged(**kind).verdicts) & set(BELIEVED)


def test_bad_frames_are_left_out():
    video = scene().video.copy()
    video[300:304] = video[900] = 1e4 * np.random.default_rng(0).random(video.shape[1:])
    result = nl.find_motifs(video, 2, bad_frames=[range(300, 304), 900])
    assert result.settings.bad_frames == "300-303, 900"
    assert result.background_model.blank.tolist() == [300, 301, 302, 303, 900]
    assert f1(result, scene()) == 1
    assert f1(nl.apply_motifs(result, video, bad_frames="900, 300 - 303"), scene()) == 1


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_every_way_to_name_bad_frames_agrees(mask):
    text = nl.Settings(bad_frames=np.array(mask)).bad_frames
    for frames in (text, mask, np.flatnonzero(mask), np.flatnonzero(mask).tolist()):
        assert nl.Settings(bad_frames=frames).left_out(len(mask)).tolist() == mask


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ("9-3", "neither a frame"),
        ("five", "neither a frame"),
        ([-1], "whole numbers"),
        ([1500], "from 0 to 1499"),
        ("0-1400", "Only 99 of 1500"),
    ],
)
def test_wrong_bad_frames_are_refused(frames, message):
    with pytest.raises(nl.LemonadeError, match=message):
        nl.find_motifs(scene().video, bad_frames=frames)


@quiet
@pytest.mark.parametrize(("sign", "remedy"), [(-1, "set invert"), (1, "Turn invert off")])
def test_transients_that_point_down_are_pointed_out(sign, remedy):
    result = nl.find_motifs(10 + sign * scene().video[:500], 1, invert=sign > 0)
    assert remedy in result.warnings[-1]


def test_dff_of_a_baseline_near_zero_gets_a_warning():
    with pytest.warns(nl.LemonadeWarning, match="baseline is near zero"):
        nl.find_motifs(scene().video[:500] + 0.02, 1, dff="on")


def test_joined_components_give_their_own_events_again():
    result = fitted(dendrites=True, spurious=0.8)
    again = nl.apply_motifs(result, scene(dendrites=True, spurious=0.8).video)
    np.testing.assert_allclose(again.activations, result.activations, atol=1e-3)
