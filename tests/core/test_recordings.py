"""The faults of real recordings, and the ways to analyse a part of one."""

import dask.array
import numpy as np
import pytest
import tifffile
import zarr
from scenes import SHARED, Counting, assert_same, coverage, f1, fitted, needs_shared, scene

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.cells import cache
from napari_lemonade.recording import grid
from napari_lemonade.simulate import plant_motifs, simulate

quiet = pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")


@pytest.mark.parametrize(
    "faults",
    [
        {"camera": True},
        {"camera": True, "flicker": 0.1},
        {"flashes": 3},
        {"jitter": 1.5, "dropout": 0.2},
        {"spurious": 0.8},
        {"synchronous": True},
    ],
    ids=str,
)
def test_motifs_are_found_under(faults):
    assert f1(fitted(**faults), scene(**faults)) >= 0.9


@pytest.mark.slow
def test_a_large_field_is_searched_and_its_motion_measured():
    large = {"n_frames": 200, "shape": (390, 400), "n_cells": 60, "camera": True}
    truth = plant_motifs(simulate(200, n_motifs=0, **large).video, gain=4)
    assert f1(nl.find_motifs(truth.video, 2, 15), truth) >= 0.9
    moving = simulate(200, motion=3, **large)
    error = nl.find_motifs(moving.video, 1).shifts - moving.frames.shifts
    assert np.hypot(*error.std(axis=0)) < 0.15


def test_jitter_raises_the_timing_tolerance():
    assert fitted(jitter=2.5).details["timing_tolerance"] > fitted().details["timing_tolerance"]


def test_rank_and_decay_are_chosen_from_the_data():
    assert 24 <= fitted().details["rank"] <= 45
    assert fitted().details["decay_frames"] == pytest.approx(12, rel=0.3)


def test_the_background_is_kept_apart_from_the_motifs():
    result, truth = fitted(camera=True, flicker=0.1), scene(camera=True, flicker=0.1)
    between = truth.footprints.max(axis=0) == 0
    video, background = truth.video[:, between], result.background[:][:, between]
    assert (video - background).mean(axis=1).std() < 0.03 * video.mean(axis=1).std()
    assert np.sum(result.motifs[..., between] ** 2) < 0.02 * np.sum(result.motifs**2)
    assert result.details["units"] == "ΔF/F"


def wave():
    """A smooth wave that crosses the whole field, with no cells in it."""
    rng = np.random.default_rng(0)
    onsets = np.array([30, 110, 170, 290, 350, 440, 520])
    since = np.arange(600)[:, None, None] - onsets[:, None] - np.linspace(0, 10, 60)
    glow = (np.exp(-0.5 * (since / 3) ** 2)).sum(axis=1)[:, None] * np.hanning(50)[:, None]
    return 100 + 20 * glow + rng.normal(size=(600, 50, 60)), onsets


@pytest.mark.parametrize("background", ["auto", "regions"])
def test_regional_signals_are_not_taken_for_background(background):
    video, onsets = wave()
    result = nl.find_motifs(video, 1, 25, background=background)
    assert result.details["signals"] == "regions"
    assert event_f1(result.events(), [onsets]) == 1
    assert result.motifs.max() == pytest.approx(0.2, rel=0.2)


def test_the_choice_of_background_can_be_overridden():
    assert nl.find_motifs(wave()[0], 1, 25, background="cells").details["signals"] == "cells"


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("u1", 30, 40), ("u2", 3000, 35000), ("i2", 3000, -20000), ("f2", 1, 0), ("f8", 1e-6, -1)],
)
def test_the_type_and_range_of_values_do_not_matter(dtype, scale, offset):
    result = nl.find_motifs((scene().video.astype(float) * scale + offset).astype(dtype), 2)
    assert np.corrcoef(result.motifs.ravel(), fitted().motifs.ravel())[0, 1] > 0.98


def test_normalised_input_is_not_divided_again():
    assert fitted().details["units"] == "ΔF"
    assert 0.8 < fitted().motifs.max() < 4  # one to three spikes


def test_an_indicator_that_dims():
    assert coverage(nl.find_motifs(10 - scene().video, 2, invert=True), scene()) > 0.95


def moving_border(video, value):
    for frame, width in zip(
        video, np.random.default_rng(0).integers(4, size=len(video)), strict=True
    ):
        frame[:width] = frame[:, frame.shape[1] - width :] = value


def bad_pixels(video):
    video[:, 10, 10], video[:, 20, 30], video[::7, 30, 40], video[5, 40, 9] = 0, 6e4, np.inf, np.nan
    video[::50, 25, 25] = 6e4


def scattered_nan(video):
    video[np.random.default_rng(0).random(video.shape) < 0.01] = np.nan


def black_frames(video):
    video[[0, 300, 301, 700, 1100]], video[[900, 1300]] = 0, np.nan


def bleaching_and_steps(video):
    video *= np.linspace(1, 0.6, len(video))[:, None, None]
    video[500:1000] *= 1.3


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda video: moving_border(video, np.nan), "NaN or infinite"),
        (lambda video: moving_border(video, 0), "border or a stripe"),
        (bad_pixels, "2 pixels never change"),
        (scattered_nan, "Scattered NaN"),
        (black_frames, "7 black or empty frames"),
        (bleaching_and_steps, ""),
    ],
)
@quiet
def test_faulty_values_are_masked_and_reported(spoil, warning):
    truth = scene(camera=True)
    video = truth.video.astype(np.float32)
    spoil(video)
    result = nl.find_motifs(video, 2)
    assert f1(result, truth) >= 0.95
    assert coverage(result, truth) > 0.85
    assert warning in " ".join(result.warnings)
    paper = nl.find_motifs(video, 1, 5, engine="paper", steps=2, window=50, frames=(0, 400))
    for values in (result.motifs, result.background[:3], paper.motifs, paper.activations):
        assert np.isfinite(values).all()


def test_saturated_pixels_are_masked():
    video = scene(camera=True).video.copy()
    video[::40, 28, 36] = 65535
    with pytest.warns(nl.LemonadeWarning, match="1 pixels reach saturation"):
        assert not nl.find_motifs(video, 2).motifs[..., 28, 36].any()


def test_the_video_is_read_twice_in_chunks_and_then_reused(monkeypatch):
    monkeypatch.setattr(grid, "BLOCK_PIXELS", 100 * 56 * 72)
    video = Counting(scene().video)
    result = nl.find_motifs(video, 2)
    assert (video.frames_read, video.largest_read) == (3002, 100)  # with a glance at two frames
    nl.find_motifs(video, 3, 21, 0.01, 1.0)
    nl.assess(result, video, n_surrogates=19)
    assert video.frames_read == 3002
    nl.find_motifs(video, 2, spatial_bin=2)
    assert video.frames_read == 6004


def test_a_changed_array_or_file_is_read_again(tmp_path):
    video, path = scene().video.copy(), tmp_path / "video.tif"
    for truth in (scene(), scene(201)):
        video[:] = truth.video
        tifffile.imwrite(path, video)
        assert f1(nl.find_motifs(video, 2), truth) == f1(nl.find_motifs(path, 2), truth) == 1


@pytest.mark.parametrize(
    "wrap",
    [
        lambda v: dask.array.from_array(v, chunks=(64, 32, 32)),
        lambda v: zarr.array(v, chunks=(64, 32, 32)),
        np.asfortranarray,
    ],
)
def test_lazy_arrays_give_the_same_motifs(wrap):
    cache.forget()
    result = nl.find_motifs(wrap(scene().video), 2)
    np.testing.assert_allclose(result.motifs, fitted().motifs, atol=0.01)


def test_cropped_and_binned_results_stay_aligned_with_the_source():
    truth = scene(spurious=0.0)
    region = np.zeros((56, 72), bool)
    region[5:52, 9:70] = True
    region[5:20, 9:25] = False
    result = nl.find_motifs(
        truth.video, 2, region=region, frames=(101, 1400), spatial_bin=2, temporal_bin=2
    )
    assert result.motifs.shape == (2, 31, 23, 30)
    assert result.activations.shape == (2, 1500)
    inside = [o[(o >= 101) & (o < 1390)] for o in truth.onsets]
    assert event_f1(result.event_onsets(), inside, reach=2) > 0.9
    rebuilt = np.asarray(result.reconstruction)
    assert rebuilt.shape == truth.video.shape
    assert not rebuilt[:101].any()
    assert not rebuilt[:, :5].any()
    assert not rebuilt[:, :18, :23].any()
    clean = np.tensordot(truth.traces.T, truth.footprints, 1)
    assert (
        np.corrcoef(clean[101:1400, region].ravel(), rebuilt[101:1400, region].ravel())[0, 1] > 0.8
    )


def test_a_box_is_the_same_as_its_mask():
    mask = np.zeros((56, 72), int)
    mask[4:50, 10:60] = 3
    assert_same(*(nl.find_motifs(scene().video, 2, region=r) for r in (mask, (4, 50, 10, 60))))


@needs_shared
@quiet
@pytest.mark.parametrize(("name", "gain"), [("mouse_two_photon", 2), ("miniscope", 8)])
@pytest.mark.slow
def test_motifs_planted_in_real_recordings(name, gain):
    truth = plant_motifs(tifffile.imread(SHARED / f"recordings/{name}.tif"), gain, seed=200)
    assert f1(nl.find_motifs(truth.video, 4, 15), truth) >= 0.85


def test_motifs_planted_in_a_simulated_recording():
    truth = plant_motifs(scene(n_motifs=0, camera=True).video[:500], gain=4, seed=200)
    assert f1(nl.find_motifs(truth.video, 4, 15), truth) >= 0.9
