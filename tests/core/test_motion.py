"""Motion correction, and finding a field again."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import f1, fitted, scene
from scipy import ndimage
from skimage.registration import phase_cross_correlation

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.export import export_all
from napari_lemonade.recording.motion import steadied, translate

MOVING = {"camera": True, "motion": 2.0}


def rms(found, true):
    return np.hypot(*(found - true).std(axis=0))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-9, 9), st.floats(-9, 9), st.integers(24, 40))
def test_translation_agrees_with_scipy(y, x, width):
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(31, width)), 3)
    expected = ndimage.shift(image, (-y, -x), mode="nearest")
    np.testing.assert_allclose(translate(image.astype("f4"), (y, x)), expected, atol=0.01)


@pytest.mark.parametrize(
    "kind",
    [MOVING, MOVING | {"motion": 0.7, "flicker": 0.1}, MOVING | {"faults": ("lens_edge",)}],
    ids=str,
)
def test_rigid_motion_is_measured_and_undone(kind):
    result, truth = fitted(**kind), scene(**kind)
    assert rms(result.shifts, truth.frames.shifts) < (0.45 if "faults" in kind else 0.2)
    assert f1(result, truth) >= 0.9


def test_shifts_agree_with_scikit_image():
    still = scene(camera=True, n_motifs=0)
    image = 100 + np.tensordot(np.ones(len(still.footprints)), still.footprints, 1) * 80
    true = np.random.default_rng(0).uniform(-2, 2, (120, 2))
    video = np.stack(
        [np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(image), s)).real for s in true]
    )
    video += np.random.default_rng(1).normal(size=video.shape)
    theirs = [
        -phase_cross_correlation(image, frame, upsample_factor=50, normalization=None)[0]
        for frame in video
    ]
    assert rms(nl.find_motifs(video, 1, 10, register="rigid").shifts, np.array(theirs)) < 0.05


@pytest.mark.parametrize("kind", [{}, {"camera": True}, {"camera": True, "bursts": 10}], ids=str)
def test_a_still_video_is_left_alone(kind):
    assert fitted(**kind).motion is fitted(**kind).shifts is None


def test_tissue_that_deforms_is_followed_by_patches():
    truth, still = (scene(camera=True, faults=f) for f in (("deformation",), ()))
    result = fitted(camera=True, faults=("deformation",))
    worst = np.argsort(np.abs(result.motion.warps).sum(axis=(1, 2, 3)))[-20:]

    def misfit(frames):
        return np.std(ndimage.gaussian_filter(frames - still.video[worst].astype(float), (0, 1, 1)))

    assert misfit(steadied(truth.video, result.motion)[worst]) < 0.6 * misfit(truth.video[worst])
    assert f1(result, truth) >= 0.95


@pytest.mark.parametrize("top", [0, 3])
def test_the_line_offset_is_corrected(top):
    video = scene(camera=True).video.copy()
    video[:, 1::2] = np.roll(video[:, 1::2], 2, axis=2)
    result = nl.find_motifs(video, 2, region=(top, 56, 0, 72))
    assert result.motion.line_offsets == pytest.approx(2, abs=0.25)
    assert result.shifts is None


def test_motion_that_is_left_is_pointed_out_and_not_believed():
    video = scene(n_motifs=0, **MOVING).video
    with pytest.warns(nl.LemonadeWarning, match="image moves"):
        result = nl.find_motifs(video, 2, register="off")
    assert result.shifts is None
    assert "motion" in nl.assess(result, video).assessments[0].reason


def test_shifts_are_in_the_sources_pixels_and_frames():
    truth = scene(**MOVING)
    options = {"spatial_bin": 2, "temporal_bin": 2, "frames": (100, 900), "region": (4, 50, 6, 70)}
    shifts = nl.find_motifs(truth.video, 1, **options).shifts
    assert shifts.shape == (1500, 2)
    assert rms(shifts[100:900], truth.frames.shifts[100:900]) < 0.2


def test_motion_is_saved_reported_and_exported(tmp_path):
    video, result = scene(**MOVING).video, fitted(**MOVING).select([0])
    result.save(tmp_path / "moving.lemonade")
    loaded = nl.load_result(tmp_path / "moving.lemonade")
    np.testing.assert_array_equal(
        steadied(video, loaded.motion)[:9], steadied(video, result.motion)[:9]
    )
    export_all(loaded.select([]), tmp_path, video=video)
    table = np.loadtxt(tmp_path / "shifts.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 2:], result.shifts, atol=1e-5)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The shift of each frame" in page
    assert "corrected for rigid motion" in page
    absurd = replace(result.motion, shifts=result.shifts * 1e9)
    replace(result, motion=absurd).save(tmp_path / "absurd.lemonade")
    with pytest.raises(nl.LemonadeError, match="more than its size"):
        nl.load_result(tmp_path / "absurd.lemonade")


@pytest.mark.parametrize("camera", [True, False])
def test_a_field_that_has_moved_by_the_next_day_is_found_again(camera):
    truth = scene(camera=camera)
    later = ndimage.shift(truth.video, (0, 4, -5), order=0, mode="nearest")
    result = nl.apply_motifs(fitted(camera=camera), later)
    assert result.shifts.mean(axis=0) == pytest.approx([4, -5], abs=0.5)
    assert event_f1(result.events(), fitted(camera=camera).events(), reach=0) >= 0.95


def test_a_moving_recording_gives_its_own_events_again():
    again = nl.apply_motifs(fitted(**MOVING), scene(**MOVING).video)
    assert list(map(list, again.events())) == list(map(list, fitted(**MOVING).events()))


@pytest.mark.parametrize("camera", [True, False])
def test_another_field_is_pointed_out(camera):
    with pytest.warns(nl.LemonadeWarning, match="not look like the same field"):
        nl.apply_motifs(fitted(camera=camera), scene(201, camera=camera).video)


def test_tiny_frames_cannot_be_registered():
    with pytest.raises(nl.LemonadeError, match="less than 16 pixels"):
        nl.find_motifs(scene().video[:, :12], register="rigid")


@pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")
def test_a_moving_video_with_gaps():
    truth = scene(**MOVING)
    video = truth.video.astype(np.float32)
    video[:, :3], video[50], video[90] = np.nan, np.nan, 0
    result = nl.find_motifs(video, 2)
    assert {50, 90} <= set(result.background_model.blank)
    assert np.median(np.abs(result.shifts - truth.frames.shifts)) < 0.3
    assert f1(result, truth) >= 0.9


def test_buffer_slips_in_a_moving_video_are_bridged_and_not_followed():
    kind = MOVING | {"faults": ("buffer_slips",)}
    with pytest.warns(nl.LemonadeWarning, match="frames were bridged"):
        result = nl.find_motifs(scene(**kind).video, 2)
    assert 40 <= len(result.background_model.blank) <= 70
    assert np.abs(result.shifts - scene(**kind).frames.shifts).max() < 5
