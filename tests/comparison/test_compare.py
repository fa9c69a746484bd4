"""The same cells and motifs in separate fits, and a motif that is applied to another day."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scenes import scene
from scipy import ndimage

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1

LONG = {"n_frames": 3000, "camera": True}


def turned(images):
    moved = ndimage.rotate(images, 7, (1, 2), reshape=False, order=1, mode="nearest")
    return np.roll(moved, 3, axis=2)


@cache
def later():
    return turned(scene(**LONG).video[1500:])


@cache
def days():
    videos = scene(**LONG).video[:1500], later()[:, 2:, :-4]
    return tuple(nl.find_motifs(video, "auto", "auto", frame_rate=30) for video in videos)


def test_cells_and_motifs_are_matched_across_a_turn_and_a_crop(tmp_path):
    days()[1].select([1, 0]).save(tmp_path / "b.lemonade")
    comparison = nl.compare([days()[0], tmp_path / "b.lemonade"], names=["=a", "<b>"])
    shapes, true = (scene(**LONG).footprints, turned(scene(**LONG).footprints)[:, 2:, :-4]), []
    for result, own in zip(days(), shapes, strict=True):
        table = result.cell_table()
        true += list(own[:, table.y.round().astype(int), table.x.round().astype(int)].argmax(0))
    cells = comparison.cells.assign(true=true)
    assert (cells.groupby("identity").true.nunique() == 1).all()
    assert (cells.groupby("identity").size() == 2).sum() >= 0.9 * cells.recording.sum()
    assert cells.confidence.between(0, 1).all()

    motifs = comparison.motifs
    assert motifs[["family", "recording"]].to_numpy().tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert motifs.present.all()
    assert (motifs[["cells_kept", "order_similarity"]] > 0.8).all(axis=None)
    assert (motifs.p_value < 0.05).all()
    assert motifs.events_per_minute[0] == pytest.approx(len(days()[0].events()[0]) * 1800 / 1500)
    assert comparison.recordings.name.tolist() == ["=a", "<b>"]


def test_a_family_is_sought_where_the_fit_missed_it():
    whole, missed = (nl.compare([days()[0], b]).motifs for b in (days()[1], days()[1].select([0])))
    row = missed[missed.motif.isna()]
    assert row.present.tolist() == [True]
    assert row.events_per_minute.item() == pytest.approx(
        whole.events_per_minute[row.index[0]], abs=1.3
    )


def test_another_field_gets_no_matches():
    other = nl.find_motifs(scene(201).video, "auto", "auto", frame_rate=30)
    with pytest.warns(nl.LemonadeWarning, match="another field"):
        comparison = nl.compare([days()[0], other])
    assert comparison.cells.identity.is_unique
    assert comparison.motifs.family.is_unique


@pytest.mark.filterwarnings("ignore:.*same names for cells")
def test_the_reverse_order_is_another_family_and_another_rate_is_not():
    rng, found = np.random.default_rng(0), []
    for order, slow in ((1, 1), (-1, 1), (1, 2)):
        spikes, starts = rng.random((900 * slow, 30)) < 0.004 / slow, np.arange(20, 850, 70)
        starts += rng.integers(30, size=len(starts))
        spikes[slow * (starts[:, None] + 2 * np.arange(12)[::order]), np.arange(12)] = True
        spikes[0] |= ~spikes.any(axis=0)
        cells = nl.open_cells(spikes, kind="spikes", frame_rate=10 * slow)
        found.append(nl.find_motifs(cells, "auto", "auto"))
    motifs = nl.compare(found).motifs
    assert motifs[motifs.present][["family", "recording"]].to_numpy().tolist() == [
        [0, 0],
        [0, 2],
        [1, 1],
    ]
    sought = nl.compare([found[0], found[2].select([])]).motifs
    assert sought.events_per_minute.tolist() == pytest.approx([8, 8])


@pytest.mark.filterwarnings("ignore::napari_lemonade.LemonadeWarning")
def test_results_of_both_releases_can_be_compared():
    paths = [Path(__file__).parents[1] / f"data/version-{n}.lemonade" for n in (1, 2, 3)]
    motifs = nl.compare(paths).motifs
    assert (motifs.family.tolist(), motifs.motif.tolist()) == ([0, 0, 0], [0, 0, 0])


@pytest.mark.parametrize(
    ("results", "options", "cause"),
    [
        (lambda: days()[0], {}, "at least two"),
        (lambda: [days()[0], np.zeros(3)], {}, "Cannot compare a ndarray"),
        (days, {"groups": ["a"]}, "list of 2 labels"),
    ],
)
def test_what_cannot_be_compared_is_refused(results, options, cause):
    with pytest.raises(nl.LemonadeError, match=cause):
        nl.compare(results(), **options)


def test_motifs_are_applied_to_a_field_that_has_turned():
    result = nl.apply_motifs(days()[0], later())
    onsets = [at[(at >= 1500) & (at < 2975)] - 1500 for at in scene(**LONG).onsets]
    assert event_f1(result.events(), onsets) >= 0.95
    assert np.degrees(result.motion.angles.mean()) == pytest.approx(7, abs=0.7)
    assert result.members().active.mean() > 0.9
    assert result.verdicts == ["sequence"] * 2


def test_an_applied_run_has_only_the_members_that_fire_in_it(tmp_path):
    first, video = days()[0], scene(**LONG).video[1500:].copy()
    video[:, :, :36] = video[:, :, :36][np.random.default_rng(0).permutation(1500)].mean(axis=0)
    video[:, :, :36] += np.random.default_rng(1).integers(0, 9, video[:, :, :36].shape, video.dtype)
    nl.apply_motifs(first, video, frame_rate=30).save(tmp_path / "a.lemonade")
    result = nl.load_result(tmp_path / "a.lemonade")
    m = int(np.argmax([len(starts) for starts in result.events()]))
    members = result.members().query("motif == @m")
    assert set(members.cell) >= set(first.members().query("motif == @m").cell)
    assert members.query("x < 31").active.tolist() == [False] * (members.x < 31).sum() != []
    assert members.query("x > 41").active.all()
    assert f"Its {members.active.sum()} cells" in result.assessments[m].reason
    assert result.motifs[m, :, :, :28].max() < 0.1 * result.motifs[m].max()
    assert first.members().active.all()
    rejected = replace(result, notes=tuple(replace(n, decision="rejected") for n in result.notes))
    assert nl.compare([first, rejected]).recordings.motifs.tolist() == [2, 0]
