"""Events, the lazy reconstruction, and the result file."""

import json
from dataclasses import fields, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scenes import SHARED, assert_same, fitted, judged, needs_shared, scene
from views.made_up import made_up_result, paused_result

import napari_lemonade as nl
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.events import find_events
from napari_lemonade.result.reconstruction import Reconstruction

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@seeded
@given(arrays.arrays("f4", 60, elements=st.integers(0, 9)), st.floats(0, 9), st.floats(0, 9))
def test_raising_the_threshold_only_removes_events(trace, one, other):
    trace = trace + np.linspace(0, 0.01, 60, dtype="f4")  # no ties
    low, high = (find_events(trace, level, 12) for level in sorted((one, other)))
    assert set(high) <= set(low)
    assert np.argmax(trace) in find_events(trace, trace.max(), 12)
    assert np.all(np.diff(low) > 3)


def test_a_threshold_is_a_fraction_of_each_maximum():
    result = fitted()
    assert [e.tolist() for e in result.events(1)] == [[a.argmax()] for a in result.activations]
    changed = result.with_threshold([1, 0.1])
    assert [len(e) for e in changed.events()] == [1, len(result.events(0.1)[1])]
    for bad in (-0.1, 70, "high", float("nan"), [0.1, 0.2, 0.3]):
        with pytest.raises(nl.LemonadeError, match="0 to 1"):
            result.events(bad)


@seeded
@given(
    arrays.basic_indices((12, 3, 4), allow_newaxis=True)
    | st.lists(st.integers(-12, 11), min_size=1)
)
def test_the_reconstruction_is_the_convolution_however_it_is_sliced(key):
    rng = np.random.default_rng(0)
    motifs = rng.random((2, 5, 3, 4), np.float32)
    activations = rng.random((2, 12), np.float32) * (rng.random((2, 12)) < 0.4)
    expected = np.zeros((17, 3, 4))
    for m, t in np.ndindex(activations.shape):
        expected[t : t + 5] += activations[m, t] * motifs[m]
    lazy = Reconstruction(Drawings.of(motifs), activations, Grid.whole((12, 3, 4)))
    assert np.shape(lazy[key]) == np.shape(expected[:12][key])
    np.testing.assert_allclose(lazy[key], expected[:12][key], atol=1e-5)


def test_the_reconstruction_leaves_out_nothing():
    result, t = fitted(), int(fitted().events()[0][1]) + 12
    expected = np.tensordot(result.activations[:, t - np.arange(31)], result.motifs, 2)
    np.testing.assert_allclose(result.reconstruction[t], expected, atol=1e-6)


def assert_equal(one, other):
    if isinstance(one, np.ndarray):
        np.testing.assert_array_equal(one, other)
    elif hasattr(one, "toarray"):
        np.testing.assert_array_equal(one.toarray(), other.toarray())
    elif hasattr(one, "__dataclass_fields__"):
        for field in fields(one):
            assert_equal(getattr(one, field.name), getattr(other, field.name))
    else:
        assert one == other


def test_everything_survives_the_file(tmp_path):
    cropped = nl.find_motifs(
        scene().video, 2, region=(3, 50, 4, 70), frames=(9, 900), spatial_bin=2
    )
    noted = judged().with_note(1, name="<b>=é\0\n", hidden=True, decision="rejected")
    for result in (cropped, replace(noted, pixel_size=(0.5, 0.7)).with_threshold(0.7)):
        result.save(tmp_path / "é x.lemonade")
        assert_equal(result, nl.load_result(tmp_path / "é x.lemonade"))


def test_the_file_is_plain_hdf5_as_documented(tmp_path):
    judged().save(tmp_path / "a.lemonade")
    manual = (Path(__file__).parents[2] / "docs/file-format.md").read_text(encoding="utf-8")
    with h5py.File(tmp_path / "a.lemonade") as file:
        about = json.loads(file["about"][0])
        assert (file.attrs["format_version"], file.attrs["frame_rate"]) == (4, 30)
        assert about["assessments"][0]["verdict"] == "sequence"
        np.testing.assert_array_equal(file["events/1"], judged().events()[1])
        for name in (*file, *file.attrs, *about, *file["background"], *file["signature"]):
            assert f"`{name}" in manual or f"/{name}`" in manual, name


def test_a_version_1_file_opens_whole():
    result = nl.load_result(Path(__file__).parents[1] / "data/version-1.lemonade")
    assert result.event_onsets()[0].tolist() == [10, 37, 70, 95, 131, 160, 183]
    assert (result.notes[0].name, result.verdicts, result.frame_rate) == ("hop", ["sequence"], 20)
    assert result.background.shape == result.reconstruction.shape == (210, 24, 26)
    assert result.signature.templates.shape[:2] == (1, 8)


def test_a_version_2_file_opens_whole():
    result = nl.load_result(Path(__file__).parents[1] / "data/version-2.lemonade")
    assert result.event_onsets()[0].tolist() == [10, 37, 71, 95, 131, 160, 183]
    assert result.stretches()[0].tolist() == [1, 1, 1.5, 1, 1, 1, 1]
    assert (result.settings.max_stretch, result.times[100]) == ("auto", 6)
    assert result.signature.timing.shape == (1, 4)


def test_files_of_earlier_versions_gain_lengths_and_a_phase_and_are_saved_whole(tmp_path):
    for version in (1, 2):
        result = nl.load_result(Path(__file__).parents[1] / f"data/version-{version}.lemonade")
        assert (result.lengths.tolist(), result.assessments[0].periodic) == ([8], False)
        first = result.events()[0][0]
        np.testing.assert_allclose(
            result.phase()[0, first : first + 8], np.linspace(0, 1, 8), atol=1e-6
        )
        result.save(tmp_path / "a.lemonade")
        assert_equal(result, nl.load_result(tmp_path / "a.lemonade"))


def test_a_version_3_file_opens_whole():
    result = nl.load_result(Path(__file__).parents[1] / "data/version-3.lemonade")
    assert result.event_onsets()[0].tolist() == [10, 37, 70, 95, 131, 160, 183]
    assert (result.notes[0].name, result.verdicts, result.frame_rate) == ("hop", ["sequence"], 20)
    assert (result.lengths.tolist(), result.warps.start.tolist()) == ([7], [69])
    np.testing.assert_allclose(result.phase()[0, 36:43], np.linspace(0, 1, 7), atol=1e-6)
    lags = [np.nan, 0, 1, 2, 3, 4, 5, 5.25, 5.5, 5.75, 6, np.nan]  # This event rests for 3 frames.
    np.testing.assert_allclose(6 * result.phase()[0, 68:80], lags, atol=1e-3)


def test_a_version_4_file_opens_whole():
    result = nl.load_result(Path(__file__).parents[1] / "data/version-4.lemonade")
    assert result.events()[0].tolist() == [9, 36, 94, 130, 159, 182, 214]
    assert result.members().name.tolist() == [f"C{n}" for n in range(6)]
    assert [edit.call for edit in result.edits] == ["without_event", "without_cell", "refit"]
    assert (result.motifs.shape, result.candidates.n_motifs) == ((1, 9, 1, 12), 0)


def test_advice_never_asks_for_both_a_lower_and_a_higher_f():
    activations = np.zeros((2, 120), np.float32)
    activations[0, 10:100:6] = activations[1, 10:100:30] = 1
    crowded = made_up_result(activations=activations, assessments=None)
    assert crowded.advice == ["Motif 1 runs into its next repeat; lower F to 6 or less."]
    assert replace(crowded, learnt_lengths=np.array([5, 5])).advice == []
    both = replace(crowded, outgrown=(False, True))
    assert both.advice == ["Motif 2 fills its window; raise F."]
    unset = replace(both, settings=nl.Settings(motif_length="auto"))
    assert unset.advice == ["Motif 2 fills its window; raise F above 10 by hand."]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("lengths", [11, 5]),
        ("lengths", [10, 0]),
        ("warps/motif", [2]),
        ("warps/start", [120]),
        ("warps/shares", [np.linspace(1, 0, 33)]),
    ],
)
def test_impossible_lengths_and_pauses_are_refused(tmp_path, name, value):
    paused_result().save(tmp_path / "a.lemonade")
    assert_equal(paused_result(), nl.load_result(tmp_path / "a.lemonade"))
    with h5py.File(tmp_path / "a.lemonade", "r+") as file:
        file[name][...] = value
    with pytest.raises(nl.LemonadeError, match=r"its window|no length|impossible path"):
        nl.load_result(tmp_path / "a.lemonade")


def newer(file):
    file.attrs["format_version"] += 1


def foreign(file):
    del file.attrs["format"]


def linked(file):
    del file["drawings"]
    file["drawings"] = h5py.ExternalLink("other.h5", "drawings")


def huge(file):
    del file["losses"]
    file.create_dataset("losses", (10**12,), "f4", chunks=(1000,))


def mismatched(file):
    del file["thresholds"]
    file["thresholds"] = [1.0, 2.0, 3.0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "Upgrade"),
        (foreign, "not a LeMoNADe"),
        (linked, "link"),
        (huge, "claims"),
        (mismatched, "shape"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, spoil, message):
    fitted().save(tmp_path / "a.lemonade")
    with h5py.File(tmp_path / "a.lemonade", "r+") as file:
        spoil(file)
    with pytest.raises(nl.LemonadeError, match=message):
        nl.load_result(tmp_path / "a.lemonade")


def test_cut_or_damaged_files_are_refused_or_unharmed(tmp_path):
    path, rng = tmp_path / "a.lemonade", np.random.default_rng(0)
    whole = (Path(__file__).parents[1] / "data/version-1.lemonade").read_bytes()
    path.write_bytes(whole)
    intact = nl.load_result(path)
    for size in (0, 4, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(nl.LemonadeError):
            nl.load_result(path)
    refused = 0
    for _ in range(200):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(len(whole), size=2)] ^= 0xFF
        path.write_bytes(damaged.tobytes())
        try:
            assert_equal(intact, nl.load_result(path))
        except nl.LemonadeError:
            refused += 1
    assert refused > 20


def test_the_authors_layout_opens(tmp_path):
    path = tmp_path / "results_M2_F31_a0.01_kld0.2_lam10.4_lam20.3_b150_ep9_lr1e-05_slice.h5"
    with h5py.File(path, "w") as file:
        file["final_motifs"], file["final_z"] = fitted().motifs, fitted().activations
    result = nl.load_result(path)
    assert_same(result, fitted())
    stated = result.settings
    assert (stated.prior_odds, stated.beta_kl, stated.lambda_1, stated.steps) == (0.01, 0.2, 0.4, 9)
    with pytest.raises(nl.LemonadeError, match="through assess"):
        nl.apply_motifs(result, scene().video)
    result = nl.assess(result, scene().video, n_surrogates=19)
    assert result.verdicts == ["sequence", "sequence"]
    assert list(map(len, nl.apply_motifs(result, scene().video).events())) == list(
        map(len, fitted().events())
    )


@needs_shared
def test_a_real_file_of_the_authors_opens():
    result = nl.load_result(next((SHARED / "reference").glob("results_*.h5")))
    assert result.motifs.shape == (2, 11, 32, 36)
    assert result.reconstruction[100].max() > 0
    assert result.settings.learning_rate == 1e-5
