"""Search by example, corrections, and verdicts that stay honest after them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scenes import SHARED, f1, needs_shared, scene

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import pair_f1


@cache
def run():
    return nl.find_motifs(scene().video, "auto", "auto", frame_rate=30)


def saved(result, tmp_path):
    result.save(tmp_path / "a.lemonade")
    return nl.load_result(tmp_path / "a.lemonade")


def test_one_example_gives_its_motif_and_is_no_evidence(tmp_path):
    onsets = scene().onsets[1]
    result = saved(nl.find_repeats(scene().video, [(onsets[2], onsets[2] + 31)]), tmp_path)
    assert result.verdicts == ["sequence"]
    assert pair_f1(result.events()[0], onsets, 31) == 1
    assert "The event that you chose was not counted" in result.assessments[0].reason

    every = nl.find_repeats(scene().video, [(start, start + 31) for start in onsets])
    assert (every.verdicts, every.p_values[0]) == (["chance"], 1)
    assert "cannot be tested" in every.assessments[0].reason


def test_a_found_motif_joins_a_run_and_leaves_the_others_as_they_were():
    start, one = run().events()[0][1], run().without_motif(0)
    both = nl.find_repeats(scene().video, [(start, start + 28)], add_to=one)
    assert (both.verdicts, f1(both, scene())) == (["sequence"] * 2, 1)
    assert [note.name for note in both.notes] == ["Motif 2", "Motif 3"]
    np.testing.assert_array_equal(both.activations[0], one.activations[0])
    again = nl.find_repeats(scene().video, [(start, start + 28)], add_to=run())
    assert again.verdicts == ["sequence", "sequence", "copy"]


def test_a_busy_stretch_of_chance_is_not_believed_whatever_is_added():
    video = scene(n_motifs=0).video
    busy = np.convolve(scene(n_motifs=0).traces.sum(axis=0), np.ones(30), "valid")
    result = nl.find_repeats(video, [(busy.argmax(), busy.argmax() + 30)])
    for frame in np.argsort(-result.activations[0])[:10]:
        result = result.with_event(0, frame)
    result = nl.refit(result, video)
    assert len(result.events()[0]) >= 5
    assert result.verdicts == ["chance"]


def test_a_motif_sought_from_a_stimulus_has_no_p_value_for_following_it():
    tones = scene().onsets[0]
    table = pd.DataFrame(
        {"frame": np.r_[tones, tones + 3], "event": np.repeat(["a", "b"], len(tones))}
    )
    by_name = nl.find_repeats(scene().video, "a", behaviour=table, motif_length=31)
    assert by_name.verdicts == ["sequence"]
    assert pair_f1(by_name.events()[0], tones, 31) == 1
    assert np.isnan(nl.relate(by_name).set_index("variable").p_value).all()
    by_times = nl.find_repeats(scene().video, [(t, t + 31) for t in tones[:3]])
    assert nl.relate(by_times, table).p_value.isna().all()
    by_eye = nl.find_repeats(scene().video, [(tones[0], tones[0] + 31)])
    assert (nl.relate(by_eye, table).p_value < 0.05).all()


def test_corrections_show_at_once_and_survive_the_file_and_a_refit(tmp_path):
    starts, cell = run().events()[0], int(run().members().cell[0])
    quiet = int(starts[np.diff(starts).argmax()] + np.diff(starts).max() // 2)
    edited = run().with_event(0, quiet).without_event(0, starts[2] + 1).without_cell(cell)
    refitted = nl.refit(saved(edited, tmp_path), scene().video)
    for result in (edited, refitted, saved(refitted, tmp_path), nl.reweigh(refitted, 0.5)):
        assert result.events()[0].tolist() == pytest.approx(
            sorted({*starts, quiet} - {starts[2]}), abs=1
        )
        assert cell not in result.members().cell.tolist()
        assert not result.cell_table().set_index("cell").used[cell]
    assert (edited.needs_refit, refitted.needs_refit, run().edits) == (True, False, ())
    assert [edit.call for edit in refitted.edits][2:] == ["without_cell", "refit"]
    assert refitted.verdicts == ["sequence"] * 2
    undone = refitted.with_event(0, starts[2]).without_event(0, quiet)
    assert nl.refit(undone, scene().video).events()[0].tolist() == pytest.approx(starts, abs=1)


def test_the_two_halves_of_a_motif_merge_into_the_whole():
    whole, length = run().select([0, 0]), run().lengths[0]
    templates, activations = whole.signature.templates.copy(), whole.activations.copy()
    templates[0, (half := length // 2) :] = 0
    templates[1] = np.roll(templates[1] - templates[0], -half, axis=0)
    activations[1] = np.roll(activations[1], half)
    halves = replace(
        whole,
        signature=replace(whole.signature, templates=templates),
        activations=activations,
        learnt_lengths=np.array([half, length - half]),
    )
    result = nl.refit(halves.merged(1, 0), scene().video)
    assert (result.verdicts, result.lengths.tolist()) == (["sequence"], [length])
    assert result.events()[0].tolist() == pytest.approx(run().events()[0], abs=1)
    assert set(result.members().cell) == set(run().members().query("motif == 0").cell)


def test_a_drawn_cell_is_traced_and_joins_its_motif():
    shapes = scene().footprints / scene().footprints.max(axis=(1, 2), keepdims=True)
    labels = np.where(shapes.max(axis=0) > 0.4, shapes.argmax(axis=0) + 1, 0)
    missed = np.flatnonzero(scene().motifs[0].any(axis=1))[0] + 1
    result = nl.find_motifs(scene().video, 2, cells=labels * (labels != missed))
    drawn = nl.refit(result.with_cell(labels == missed), scene().video)
    number = drawn.cell_labels[labels == missed][0]
    assert len(drawn.cell_table()) == len(result.cell_table()) + 1
    assert number in drawn.members().cell.tolist()
    assert nl.assess(drawn, scene().video).verdicts == drawn.verdicts == ["sequence"] * 2


def test_near_misses_lie_below_the_threshold_and_the_prior_moves_them():
    video, start = scene().video.copy(), run().events()[0][3]
    video[start + 7 : start + 60] = np.median(video, axis=0)
    result = nl.apply_motifs(run(), video)
    near = result.activations[0, start - 2 : start + 3].max()
    assert 0 < near < result.thresholds[0]
    heights = [nl.reweigh(result, odds).activations[0].sum() for odds in (1e-8, 1)]
    assert heights[0] < result.activations[0].sum() < heights[1]
    assert len(nl.reweigh(nl.reweigh(result, 1), 0.1).edits) == 1


def test_results_of_earlier_releases_and_of_the_paper_engine_can_be_refitted():
    old = nl.find_motifs(scene().video, 2)
    old = replace(old, motifs=old.motifs, learnt_lengths=None, warps=None, signature=None)
    result = nl.refit(old.without_event(0, old.events()[0][0]), scene().video)
    assert result.verdicts == ["sequence"] * 2
    assert len(result.events()[0]) == len(old.events()[0]) - 1
    first = nl.load_result(Path(__file__).parents[1] / "data/version-1.lemonade")
    assert len(first.with_event(0, 50).without_cell(1).events()[0]) == 8


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: run().with_event(2, 10), "no motif 2"),
        (lambda: run().with_event(0, 1500), "no frame 1500"),
        (lambda: run().without_event(0, run().events()[0][0] + 12), "no event that starts near"),
        (lambda: run().without_cell(999), "no cell 999"),
        (lambda: run().with_cell(np.zeros((56, 72), bool)), "some pixels set"),
        (lambda: run().merged(1, 1), "two different motifs"),
        (lambda: nl.find_repeats(scene().video, [(1490, 1520)]), "does not fit"),
        (lambda: nl.find_repeats(scene().video, [(0, 900)]), "single repeat"),
        (lambda: nl.find_repeats(scene().video, []), "list of"),
        (lambda: nl.find_repeats(scene().video, "tone"), "Give a table"),
        (lambda: nl.refit(run(), scene().video[:700]), "the video that it was found in"),
    ],
)
def test_a_correction_that_cannot_be_made_says_why(action, cause):
    with pytest.raises(nl.LemonadeError, match=cause):
        action()


@needs_shared
@pytest.mark.filterwarnings("ignore:.*pixels never change")
def test_the_zebrafish_shows_every_response_and_keeps_its_candidate(tmp_path):
    result = saved(nl.find_motifs(SHARED / "recordings/zebrafish.tif", "auto", "auto"), tmp_path)
    starts = result.events(0.02)[0]
    assert 11 <= len(starts) <= 12
    assert np.abs(np.diff(starts) - 20).max() <= 3
    assert len(result.events()[0]) < len(starts)
    candidates = result.candidates
    assert not any(found.believed for found in candidates.assessments)
    assert len(candidates.advice) == candidates.n_motifs > 0
    assert candidates.cell_table().equals(result.cell_table())
