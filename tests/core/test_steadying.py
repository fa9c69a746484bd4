"""The passes over the pixels: jumps, turns and fixed patterns, and how often frames are read."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import tifffile
import torch
from scenes import SHARED, Counting, f1, needs_shared, scene
from scipy import ndimage, sparse

import napari_lemonade as nl
from napari_lemonade.cells.bases import bin_frames, splines
from napari_lemonade.cells.extraction.overlaps import Overlaps
from napari_lemonade.cells.registration import steady as steadying
from napari_lemonade.cells.registration.courses import motion_courses
from napari_lemonade.cells.registration.undo import Steadier
from napari_lemonade.cells.source import Source
from napari_lemonade.cells.survey import binned_shape
from napari_lemonade.recording import grid as grids
from napari_lemonade.recording.grid import Grid
from napari_lemonade.recording.motion import Motion, steadied

CPU, FRAMES, FIELD = torch.device("cpu"), 300, (60, 70)
Y, X = np.indices(FIELD)


@cache
def tissue():
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(130, 130)), 2)
    return 60 * np.exp(0.3 * texture / texture.std())


def filmed(poses, optics=lambda light: light):
    """A view of a wider tissue, at (T, 3) shifts and degrees."""
    frames, centre = [], (np.array(FIELD) - 1) / 2
    for *shift, degrees in poses:
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        back = np.array([[cos, sin], [-sin, cos]])
        offset = 65 - back @ (centre + shift)
        frames.append(ndimage.affine_transform(tissue(), back, offset, FIELD, order=1))
    return np.random.default_rng(1).poisson(optics(np.array(frames))).astype(np.uint16)


def staying(*changes):
    poses = np.zeros((FRAMES, 3))
    for t, *pose in changes:
        poses[t:] = pose
    return poses


def wandering():
    return np.random.default_rng(2).normal(size=(FRAMES, 3)) * [1.5, 1.5, 0]


def steady(video, mode="auto", grid=None):
    source = Source(video, grid or Grid.whole(video.shape), CPU)
    return steadying.steady(source, mode, np.zeros(video.shape[0], bool), nl.Monitor())


def unrest(binned, survey):
    """How much the most restless place changes, over what the shot noise of its light explains."""
    mean = np.maximum(survey.mean, np.median(survey.mean))
    return ndimage.uniform_filter(binned.var(axis=0) * 2 / mean * survey.valid, 3).max()


@pytest.mark.parametrize(
    "changes",
    [
        [(150, 8, -6, 0)],
        [(285, -6, 3, 0)],
        [(70, 5, 5, 0), (140, -9, 2, 0), (220, 1, -11, 0)],
        [(150, 0, 0, 6)],
        [(100, 0, 0, -2)],
        [(90, 4, -3, 25), (200, -5, 0, -9)],
    ],
    ids=str,
)
def test_jumps_and_turns_are_undone(changes):
    poses = staying(*changes)
    made, survey, binned = steady(filmed(poses))
    assert np.std(np.degrees(made.motion.angles) - poses[:, 2]) < 0.15
    assert unrest(binned, survey) < 2
    assert not (made.left or made.damaged.any() or made.motion.warps.size)
    if np.abs(poses).max() > 2:
        steps = np.diff(
            motion_courses(made.motion, Grid.whole((FRAMES, *FIELD)))[:, : len(changes)].T
        )
        assert sorted(1 + steps.argmax(axis=1)) == [t for t, *_ in changes]


def spots(*places):
    return sum(np.exp(-((Y - y) ** 2 + (X - x) ** 2) / 6) for y, x in places)


OPTICS = {
    "black corners": lambda light: light * (np.hypot(Y - 30, X - 35) < 33),
    "reflections": lambda light: light + 400 * spots((12, 20), (40, 50), (45, 15)),
    "columns": lambda light: light + 20 * (X % 7 == 0),
    "hot pixels": lambda light: light + 500 * ((Y % 19 == 5) & (X % 23 == 7)),
}


@pytest.mark.parametrize("optics", OPTICS)
def test_what_stays_with_the_camera_neither_holds_the_tissue_nor_flickers(optics):
    video = filmed(wandering(), OPTICS[optics])
    made, survey, binned = steady(video)
    assert np.hypot(*(made.motion.shifts - wandering()[:, :2]).std(axis=0)) < 0.15
    assert unrest(binned, survey) < 3
    assert survey.valid.mean() > 0.7


def test_steadying_does_not_lower_the_measure_of_noise():
    still, moving = (
        steady(filmed(poses))[1] for poses in (staying(), wandering() + staying((150, 9, 0, 0)))
    )
    assert np.median(moving.noise) == pytest.approx(np.median(still.noise), rel=0.08)
    edges = moving.noise[[3, -4]].mean()  # One of them is out of view for half of the time.
    assert edges == pytest.approx(np.median(still.noise), rel=0.15)


@pytest.mark.parametrize(
    "parts", ["", "angles", "warps line_offsets", "fixed", "hidden fixed angles"]
)
def test_viewing_shows_the_frames_that_were_analysed(parts):
    rng, video = np.random.default_rng(3), filmed(wandering()[:12])
    every = {
        "angles": rng.normal(0, 0.1, 12) * (np.arange(12) % 2),
        "warps": rng.normal(size=(12, 2, 3, 3)),
        "line_offsets": rng.normal(size=12),
        "fixed": 60 + 90 * spots((20, 20)),
    }
    every = {name: part.astype("f4") for name, part in every.items()} | {"hidden": Y + X < 14}
    motion = replace(
        Motion.none(video.shape),
        shifts=rng.normal(0, 4, (12, 2)).astype("f4"),
        reference=video.mean(axis=0, dtype="f4"),
        **{name: every[name] for name in parts.split()},
    )
    analysed = Steadier(motion, CPU)(torch.from_numpy(video), slice(0, 12))
    np.testing.assert_allclose(analysed, steadied(video, motion)[:], atol=0.02)


def test_a_large_moving_video_is_measured_steadied_and_binned_in_one_reading(monkeypatch):
    monkeypatch.setattr(steadying, "_LONG", 0)
    monkeypatch.setattr(steadying, "_LARGE", 0)
    monkeypatch.setattr(grids, "BLOCK_PIXELS", 14 * Y.size)
    video = filmed(wandering())
    counted, grid = Counting(video), Grid(video.shape, (3, 4, 6), (297, 56, 66), 1, 2)
    made, _, binned = steady(counted, grid=grid)
    assert counted.frames_read == 294 + 120  # and a sample
    frames = grid.read(steadied(video, made.motion), 0, 294)
    np.testing.assert_allclose(binned, bin_frames(frames, binned_shape(grid)[1]), atol=0.02)
    assert steady(filmed(staying()))[0].motion is None


@pytest.mark.parametrize("block", [2, 5, 300])
def test_binned_frames_do_not_depend_on_the_blocks(monkeypatch, block):
    monkeypatch.setattr(grids, "BLOCK_PIXELS", block * 8 * 8 // 2)
    monkeypatch.setattr("napari_lemonade.cells.survey.BINNED_FRAMES", 100)
    video = np.random.default_rng(0).poisson(50, (697, 8, 8)).astype(np.int16)
    np.testing.assert_allclose(steady(video)[2], bin_frames(video, 7), rtol=1e-5)


def test_the_outcome_does_not_depend_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr(grids, "BLOCK_PIXELS", 40 * Y.size)
    video, found = filmed(wandering() + staying((150, 0, 0, 8))), []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        found.append(steady(video, "rigid")[2])
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(("count", "smooth"), [(0, True), (9, True), (9, False)])
def test_overlaps_are_plain_products(count, smooth):
    rng = np.random.default_rng(0)
    footprints = rng.random((count, Y.size)) * (
        rng.random((count, Y.size)) < np.linspace(0, 1, count)[:, None] ** 6
    )
    rows, columns = (splines(n, 12)[:, : 99 * smooth] for n in FIELD)
    frames = rng.normal(size=(5, *FIELD)).astype("f4")
    expected = frames.reshape(5, -1) @ np.hstack([footprints.T, np.kron(rows, columns)])
    found = Overlaps(sparse.csr_array(footprints), rows, columns)(frames)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_sequences_are_found_once_across_a_jump_and_a_turn(tmp_path):
    truth = scene(camera=True)
    video = truth.video.copy()
    turned = ndimage.rotate(video[750:], 7, (1, 2), False, order=1, mode="reflect")
    video[750:], video[:, :5, :5] = np.roll(turned, (2, -3), (1, 2)), 0
    result = nl.find_motifs(video, 2)
    assert f1(result, truth) >= 0.9
    assert "rotation by up to 7" in result.details["corrected"].replace("6.9", "7")
    result.save(tmp_path / "turned.lemonade")
    shown = (
        steadied(video, r.motion)[745:755]
        for r in (result, nl.load_result(tmp_path / "turned.lemonade"))
    )
    np.testing.assert_array_equal(*shown)
    assert f1(nl.apply_motifs(result, truth.video[:]), truth) >= 0.9


def test_motion_that_is_left_after_correction_gets_a_warning():
    video = scene(camera=True, faults=("deformation",)).video[:600]
    with pytest.warns(nl.LemonadeWarning, match="was not corrected.*register to 'auto'"):
        nl.find_motifs(video, 1, register="rigid")


@needs_shared
def test_motion_in_a_video_without_its_background_gets_a_warning():
    made = steady(tifffile.imread(SHARED / "recordings/miniscope_rescaled.tif")[::3])[0]
    assert made.left
    assert made.motion is None
