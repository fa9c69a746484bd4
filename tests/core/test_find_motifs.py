import subprocess
import sys

import numpy as np
import pytest
import tifffile
from scenes import SHARED, assert_same, coverage, f1, fitted, needs_shared, scene

import napari_lemonade as nl
from napari_lemonade.cells import cache
from napari_lemonade.monitor import Stopped


def test_finds_the_motifs_and_their_events():
    result, truth = fitted(), scene()
    assert result.motifs.shape == (2, 31, 56, 72)
    assert result.activations.shape == (2, 1500)
    assert result.motifs.dtype == result.activations.dtype == np.float32
    assert result.motifs.min() == 0
    assert f1(result, truth) == 1
    assert coverage(result, truth) > 0.95
    assert result.advice == []


def test_events_start_when_the_cells_do():
    for found in fitted().event_onsets():
        true = next(o for o in scene().onsets if len(o) == len(found) and abs(o[0] - found[0]) < 9)
        assert np.abs(found - true).max() <= 2


def test_reconstruction_matches_the_video_in_time_and_in_size():
    truth = scene(spurious=0.0)
    clean = np.tensordot(truth.traces.T, truth.footprints, 1).ravel()
    rebuilt = np.asarray(fitted(spurious=0.0).reconstruction).ravel()
    assert np.corrcoef(clean, rebuilt)[0, 1] > 0.88
    assert clean @ rebuilt / (rebuilt @ rebuilt) == pytest.approx(1, abs=0.15)


def test_the_seed_decides_the_result():
    cache.forget()
    assert_same(nl.find_motifs(scene().video, 2), fitted())


def test_stopping_keeps_what_was_learnt():
    def stop_at_step_five(progress):
        if progress.stage == "Training" and progress.done == 5:
            monitor.stop()

    monitor = nl.Monitor(stop_at_step_five)
    with pytest.warns(nl.LemonadeWarning, match="stopped after 5 of"):
        result = nl.find_motifs(scene().video, 2, monitor=monitor)
    assert len(result.losses) == 5
    assert f1(result, scene()) > 0.9


def test_stopping_while_reading_says_that_nothing_was_learnt():
    cache.forget()
    monitor = nl.Monitor(lambda _: monitor.stop())
    with pytest.raises(Stopped, match="reading"):
        nl.find_motifs(scene().video, monitor=monitor)


def test_progress_carries_loss_time_and_preview():
    seen = []
    nl.find_motifs(scene().video, 2, steps=5, monitor=nl.Monitor(seen.append))
    training = [p for p in seen if p.stage == "Training"]
    assert [p.done for p in training] == [1, 2, 3, 4, 5]
    assert training[0].seconds_left > 0 == training[-1].seconds_left
    members = scene().footprints[scene().motifs.any(axis=(0, 2))].max(axis=0) > 0.1
    preview = training[0].preview.max(axis=0)
    assert preview[members].mean() > 10 * preview[~members].mean()


NOISE = np.random.default_rng(0).random((100, 30, 30))


@pytest.mark.parametrize(
    ("video", "settings", "message"),
    [
        (NOISE[0], {}, "single|2D"),
        (np.full((100, 30, 30), 7, np.uint16), {}, "constant"),
        (np.zeros((100, 30, 30)), {}, "constant"),
        (np.full((100, 30, 30), np.nan), {}, "constant"),
        (NOISE[:61], {}, "at least 62"),
        (NOISE, {"n_motifs": 0}, r"Motifs \(M\)"),
        (NOISE, {"n_motifs": "many"}, "auto"),
        (NOISE, {"motif_length": 1}, "motif_length"),
        (NOISE, {"max_stretch": 0.5}, "max_stretch"),
        (NOISE, {"max_stretch": 2, "engine": "paper"}, "rigid"),
        (NOISE, {"prior_odds": 0}, "prior_odds"),
        (NOISE, {"beta_kl": float("nan")}, "finite"),
        (NOISE, {"engine": "slow"}, "'fast' or 'paper'"),
        (NOISE, {"stpes": 3}, "no setting 'stpes'"),
        (NOISE, {"window": 10}, "Raise window"),
        (NOISE, {"device": "cuda:99"}, "not available.*cpu"),
        (NOISE, {"device": "abacus"}, "unknown"),
        (NOISE, {"frames": (50, 200)}, "at most 100"),
        (NOISE, {"region": np.ones((5, 5))}, "30 x 30"),
        (NOISE, {"region": np.zeros((30, 30))}, "no pixel"),
        (NOISE, {"spatial_bin": 20}, "less spatial binning"),
        (NOISE, {"frame_rate": -1}, "above 0"),
        (NOISE - 1, {"dff": True}, "baseline above zero"),
        (NOISE[:, :23], {"engine": "paper"}, "24 x 24"),
        (np.broadcast_to(np.uint8(1), (999, 16000, 16000)), {}, "GB.*Bin"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(video, settings, message):
    with pytest.raises(nl.LemonadeError, match=message):
        nl.find_motifs(video, **settings)


@pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_small_video_gives_a_whole_finite_result(seed):
    rng = np.random.default_rng(seed)
    length = int(rng.integers(2, 12))
    shape = (max(8, 2 * length) + int(rng.choice([0, 1, 50, 300])), *rng.choice([2, 3, 9, 30], 2))
    video = [
        rng.normal(size=shape),
        rng.poisson(0.02, shape).astype(np.uint8) + np.eye(shape[0], 1, dtype=np.uint8)[..., None],
        np.ones(shape) * rng.random(shape[0])[:, None, None] * 1e-9,
        rng.normal(size=shape).cumsum(axis=0) * 1e9,
        np.eye(shape[0], shape[1] * shape[2]).reshape(shape),
    ][seed % 5]
    background = str(rng.choice(["auto", "cells", "regions", "none"]))
    assert nl.find_motifs(video, 1, "auto" if seed < 10 else length, steps=0).motif_length >= 2
    result = nl.find_motifs(video, 2, length, background=background)
    result = nl.assess(result, video, n_surrogates=19)
    assert result.motifs.shape == (2, length, *shape[1:])
    for values in (result.motifs, result.activations, result.reconstruction[:], result.p_values):
        assert np.isfinite(values).all()
        assert values.min() >= 0
    assert np.isfinite(nl.apply_motifs(result, video).activations).all()


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import napari_lemonade as nl; nl.open_video, nl.load_result", "torch"),
        ("import napari_lemonade.cli", "torch"),
        ("import napari_lemonade as nl; nl.find_motifs", "qtpy napari PyQt6 PySide6"),
        (
            "import numpy, napari_lemonade as nl; video = numpy.random.rand(70, 24, 24); "
            "nl.find_motifs(video, engine='paper', low_memory=True, steps=1)",
            "torch._dynamo",
        ),
    ],
)
def test_heavy_imports_wait_until_needed(code, unwanted):
    check = f"import sys; print(set({unwanted.split()}) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", f"{code}; {check}"]).strip() == b"set()"


@needs_shared
@pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")
def test_zebrafish_events_fall_on_the_beat():
    result = nl.find_motifs(tifffile.imread(SHARED / "recordings/zebrafish.tif"), 2, 15)
    assert result.details["signals"] == "regions"
    assert len(result.events()[0]) >= 6
    for starts in result.events():
        assert np.abs((np.diff(starts) + 10) % 20 - 10).max(initial=0) <= 3
