"""The simulator and the measures, on which every benchmark rests."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.signal import lfilter

from napari_lemonade.analysis import similarity
from napari_lemonade.cells.extraction.deconvolve import _nonnegative_fit
from napari_lemonade.simulate import paint_traces, plant_motifs, simulate
from napari_lemonade.simulate.activity import calcium
from napari_lemonade.simulate.scenes import DECAY, RISE


@pytest.mark.parametrize("spurious", [0, 0.5, 0.9])
def test_the_standard_scene_is_as_the_paper_describes(spurious):
    scene = simulate(3, spurious=spurious)
    clean = np.tensordot(scene.traces.T, scene.footprints, 1)
    assert scene.video.shape == (1800, 128, 128)
    assert 30 <= len(scene.footprints) <= 50
    assert 10 <= (clean.max() - clean.mean()) / (scene.video - clean).std() <= 20
    assert min(np.diff(onsets).min() for onsets in scene.onsets) >= 31
    # A motif's window cuts its transients short, so count its spikes from their rises.
    rises = lfilter([1, -np.exp(-1 / DECAY)], 1, scene.motifs)
    in_motifs = sum(
        len(onsets) * rise.sum() for onsets, rise in zip(scene.onsets, rises, strict=True)
    )
    total = lfilter([1, -np.exp(-1 / DECAY)], 1, scene.traces).sum()
    assert 1 - in_motifs / total == pytest.approx(spurious, abs=0.03)


def test_a_transient_rises_in_50_ms_and_decays_in_400():
    trace = calcium(np.eye(1, 40), DECAY, RISE)[0]
    assert (trace.argmax(), trace.max()) == (3, 1)
    assert trace[[0, 15]] == pytest.approx([np.exp(-2), np.exp(-1)])


def test_frames_are_the_same_however_they_are_read():
    scene = simulate(1, n_frames=100, shape=(30, 40), camera=True, motion=1, flashes=1, flicker=0.1)
    np.testing.assert_array_equal(scene.frames[[70, 3]], scene.video[[70, 3]])
    assert scene.video.dtype == np.uint16
    np.testing.assert_array_equal(
        simulate(1, shape=(30, 40), n_motifs=0).footprints, scene.footprints
    )


def test_planted_spikes_have_the_stated_gain():
    noise = 5 * np.random.default_rng(0).standard_normal((300, 50, 50))
    scene = plant_motifs(noise, gain=2, most_spikes=1, radius=(1.5, 2))
    assert [len(onsets) for onsets in scene.onsets] == [8, 8]
    assert (scene.video - noise).max() == pytest.approx(10, rel=0.1)


def test_painted_traces_can_be_read_back():
    firing = np.random.default_rng(0).random((9, 200)) < 0.03
    scene = paint_traces(firing, shape=(50, 50))
    read = similarity.cell_traces(scene.video[None], scene.footprints)[0]
    assert np.corrcoef(read.ravel(), calcium(firing, DECAY, RISE).ravel())[0, 1] > 0.98


def test_similarity_ignores_shifts_and_coverage_sees_copies():
    truth = np.zeros((2, 4, 10))
    truth[0, [0, 1], [2, 5]] = truth[1, [2, 3], [1, 4]] = 1
    copies = np.stack([truth[0], 3 * np.roll(truth[0], 3, axis=1)])
    assert similarity.similarity_and_coverage(copies, truth) == pytest.approx((1, 0.5))
    assert similarity.shifted_cosines(truth[:1, :, ::-1], truth[:1]) == pytest.approx(0.5**0.5)


def test_event_f1_allows_one_offset_and_two_frames():
    truth = np.array([100, 200, 300, 400])
    assert similarity.event_f1([truth + np.array([5, 9, 7, 6])], [truth]) == 1
    assert similarity.event_f1([truth + np.array([0, 0, 0, 5])], [truth]) == 0.75
    assert similarity.event_f1([np.append(truth, 402)], [truth]) == pytest.approx(8 / 9)
    assert similarity.event_f1([truth], [truth, truth + 1]) == 0.5
    assert similarity.event_f1([], [truth]) == 0


@pytest.mark.parametrize("keep", [0.15, 0.6, 0.95])
def test_deconvolution_is_non_negative_least_squares(keep):
    rng = np.random.default_rng(0)
    kernel = lfilter([1], [1, -keep], np.eye(400), axis=0)
    trace = kernel @ (rng.random(400) < 0.05) + rng.normal(0, 0.2, 400)
    np.testing.assert_allclose(
        _nonnegative_fit(trace, keep)[1:], nnls(kernel, trace)[0][1:], atol=1e-3
    )
