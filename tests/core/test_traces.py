"""Fitting traces that come without a video, and outlines that come with one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scenes import SHARED, f1, needs_shared, scene

import napari_lemonade as nl


@cache
def traces():
    clean = scene().traces.T / scene().traces.max()
    return clean + 0.02 * np.random.default_rng(0).standard_normal(clean.shape)


@cache
def found():
    return nl.find_motifs(nl.open_cells(traces(), frame_rate=30), "auto", "auto")


def test_traces_give_the_motifs_and_their_columns_as_cells(tmp_path):
    found().save(tmp_path / "a.lemonade")
    result = nl.load_result(tmp_path / "a.lemonade")
    assert result.verdicts == ["sequence"] * 2
    assert f1(result, scene()) > 0.95
    members = result.members()
    true = {frozenset(np.flatnonzero(motif.any(axis=1)) + 1) for motif in scene().motifs}
    assert {frozenset(rows.cell) for _, rows in members.groupby("motif")} == true
    assert members[["y", "x"]].isna().all(axis=None)
    assert not result.located
    assert result.background is None


def test_motifs_are_drawn_only_when_asked_and_can_still_be_replaced():
    result = found().with_threshold(0.5).select([1, 0])
    result.members(), result.reconstruction[5], result.onsets, result.advice
    assert "motifs" not in vars(result)
    doubled = replace(result, motifs=2 * result.motifs)
    np.testing.assert_allclose(doubled.reconstruction[:], 2 * result.reconstruction[:], atol=1e-6)


def test_raw_inverted_and_damaged_traces_give_the_same_events():
    dimming = 900 - 400 * traces()
    dimming[700:704] = 0
    result = nl.find_motifs(nl.open_cells(dimming), 2, invert=True, bad_frames="700-703")
    assert f1(result, scene()) > 0.9
    assert result.details["units"] == "ΔF/F"


def test_spikes_can_be_binned_and_cropped():
    spikes = np.diff(scene().traces.T, axis=0, prepend=0).clip(min=0)
    cells = nl.open_cells(spikes, kind="spikes")
    result = nl.find_motifs(cells, 2, 40, temporal_bin=2, frames=(10, 1500))
    assert f1(result, scene()) > 0.85
    assert nl.assess(result, cells, n_surrogates=19).verdicts == ["sequence"] * 2


def test_motifs_are_applied_to_the_same_cells_by_name():
    table = pd.DataFrame(traces()).add_prefix("C")
    result = nl.find_motifs(nl.open_cells(table), 2)
    shuffled = nl.apply_motifs(result, nl.open_cells(table.iloc[:, ::-1]))
    np.testing.assert_allclose(shuffled.activations, result.activations, atol=1e-4)
    with pytest.raises(nl.LemonadeError, match="3 of the result's cells are not in"):
        nl.apply_motifs(result, nl.open_cells(table.iloc[:, 3:]))
    with pytest.raises(nl.LemonadeError, match="has 26 cells, and these are 27"):
        nl.apply_motifs(found(), nl.open_cells(np.c_[traces()[:, :1], traces()]))
    with pytest.raises(nl.LemonadeError, match="cannot be placed on a video"):
        nl.apply_motifs(result, scene().video)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"engine": "paper"}, "needs the pixels"),
        ({"cells": np.ones((1, 26), int)}, "needs the pixels"),
        ({"region": (0, 1, 0, 5)}, "no positions"),
    ],
)
def test_what_needs_pixels_says_so(options, cause):
    with pytest.raises(nl.LemonadeError, match=cause):
        nl.find_motifs(nl.open_cells(traces()), **options)


def test_among_thousands_of_cells_none_joins_by_chance():
    rng = np.random.default_rng(0)
    spikes, starts = rng.random((1200, 2500)) < 0.004, np.arange(30, 1150, 90)
    starts += rng.integers(40, size=len(starts))
    spikes[rng.integers(1200, size=2500), np.arange(2500)] = True
    spikes[starts[:, None] + np.arange(30) // 2, 80 * np.arange(30)] = True
    result = nl.find_motifs(nl.open_cells(spikes, kind="spikes"), "auto", 24)
    assert result.verdicts == ["sequence"]
    assert sorted(result.members().cell) == list(80 * np.arange(30) + 1)
    assert np.ptp(result.events()[0] - starts) <= 1


def test_outlines_are_traced_and_nothing_is_detected():
    shapes = scene().footprints[:20] / scene().footprints[:20].max(axis=(1, 2), keepdims=True)
    labels = np.where(shapes.max(axis=0) > 0.4, 10 * (shapes.argmax(axis=0) + 1), 0)
    result = nl.find_motifs(scene().video, "auto", "auto", cells=labels)
    np.testing.assert_array_equal(result.cell_labels, labels)
    assert result.cell_table().cell.tolist() == list(range(10, 201, 10))
    assert f1(result, scene()) > 0.9
    assert nl.assess(result, scene().video).verdicts == result.verdicts


@needs_shared
def test_caimans_footprints_give_caimans_traces():
    path = SHARED / "cells/caiman/cortex.hdf5"
    result = nl.find_motifs(SHARED / "recordings/cortex.tif", 1, cells=path, steps=0)
    theirs = nl.open_cells(path)
    pairs = zip(result.activity.traces.T, theirs.traces.T, strict=True)
    assert np.median([np.corrcoef(*pair)[0, 1] for pair in pairs]) >= 0.9
    assert tuple(result.cell_table().name) == theirs.names
