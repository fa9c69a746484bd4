"""A motif's cells as data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import fitted, scene

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import member_scores
from napari_lemonade.result.members import Members

COLUMNS = ["motif", "cell", "y", "x", "onset", "weight", "reliability", "plane", "active"]


def assert_consistent(result):
    table = result.members()
    assert list(table.columns) == COLUMNS
    assert result.cell_labels.shape == result.grid.source_shape[1:]
    at = result.cell_labels[table.y.round().astype(int), table.x.round().astype(int)]
    assert at.tolist() == table.cell.tolist()
    for _, rows in table.groupby("motif"):
        assert (rows.onset.iloc[0], rows.onset.is_monotonic_increasing) == (0, True)
    return table


def test_members_are_the_true_cells_in_their_true_order(tmp_path):
    table = assert_consistent(fitted())
    assert min(member_scores(table, scene().footprints, scene().motifs)) > 0.9
    assert table.reliability.median() > 0.9
    fitted().save(tmp_path / "a.lemonade")
    pd.testing.assert_frame_equal(nl.load_result(tmp_path / "a.lemonade").members(), table)


def test_reliability_falls_with_dropout():
    assert 0.5 < fitted(dropout=0.4).members().reliability.mean() < 0.9


def test_a_cropped_and_binned_fit_reports_the_sources_pixels_and_frames():
    options = {"spatial_bin": 2, "temporal_bin": 2, "region": (2, 56, 2, 72)}
    table = assert_consistent(nl.find_motifs(scene().video, 2, **options))
    assert min(member_scores(table, scene().footprints, scene().motifs)) > 0.8
    assert table.onset.max() == pytest.approx(fitted().members().onset.max(), abs=3)


def test_the_paper_engine_and_a_file_of_release_1_have_members():
    assert len(
        assert_consistent(nl.load_result(Path(__file__).parents[1] / "data/version-1.lemonade"))
    )
    result = nl.find_motifs(scene().video[:300, :32, :32], 1, engine="paper", steps=2, window=60)
    assert len(assert_consistent(result))
    assert assert_consistent(result.select([])).empty


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 14), st.integers(6, 15)), min_size=2, max_size=8))
def test_a_later_spike_moves_a_cells_onset_by_less_than_a_frame(cells):
    template = np.zeros((31, len(cells)))
    for n, (first, gap) in enumerate(cells):
        template[[first, first + gap], n] = 1, 1 + n % 2
    members, firsts = Members.of(template), np.array([first for first, _ in cells])
    assert len(members.cells) == len(cells)
    np.testing.assert_allclose(members.onsets, firsts[members.cells] - firsts.min(), atol=1)


def test_members_are_reported_as_the_users_cells_which_are_saved(tmp_path):
    footprints = scene().footprints / scene().footprints.max(axis=(1, 2), keepdims=True)
    labels = np.where(footprints.max(axis=0) > 0.3, 100 + footprints.argmax(axis=0), 0)
    tifffile.imwrite(tmp_path / "mine.tif", labels.astype(np.uint16))
    fitted().with_cells(tmp_path / "mine.tif").save(tmp_path / "a.lemonade")
    result = nl.load_result(tmp_path / "a.lemonade")
    found = {frozenset(rows.name) for _, rows in result.members().groupby("motif")}
    true = [np.flatnonzero(motif.any(axis=1)) + 100 for motif in scene().motifs]
    assert found == {frozenset(map(str, cells)) for cells in true}
    assert len(fitted().with_cells(np.ones_like(labels)).members()) == len(result.members())
    assert list(result.with_cells(None).members().columns) == COLUMNS


def test_cells_that_cannot_be_used_are_refused_by_cause(tmp_path):
    shape = scene().video.shape[1:]
    (tmp_path / "cut.zip").write_bytes(b"PK")
    np.save(tmp_path / "pickled.npy", np.array([{}]), allow_pickle=True)
    for cells, words in [
        (np.ones((3, 3), int), "shape"),
        (np.ones(shape, bool), "its own number"),
        (255 * (fitted().cell_labels > 0), "a mask or a picture"),
        (np.random.default_rng(0).integers(9999, size=shape), "a mask or a picture"),
        (np.full(shape, 0.5), "whole numbers"),
        (np.zeros(shape, int), "No cell"),
        (tmp_path / "cut.zip", "Cannot read"),
        (tmp_path / "pickled.npy", "Cannot read"),
        (tmp_path / "cells.doc", r"\.zip"),
    ]:
        with pytest.raises(nl.LemonadeError, match=words):
            fitted().with_cells(cells)
