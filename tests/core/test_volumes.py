"""Motifs across planes, from a video and from suite2p's folder."""

from functools import cache

import numpy as np
import pytest
import tifffile
from scenes import f1
from volumes import dealt_out, write_suite2p

import napari_lemonade as nl

SIZE = {"n_frames": 900, "n_cells": 24, "shape": (48, 56)}


@cache
def volume(**changes):
    return dealt_out(300, **SIZE | changes)


def true_cells(result):
    table = result.cell_table()
    y, x = (np.rint(table[axis]).astype(int) for axis in "yx")
    return (volume().scene.footprints[:, y, x] * volume().shown[table.plane].T).argmax(axis=0)


def test_a_sequence_across_planes_is_found_saved_and_applied(tmp_path):
    tifffile.imwrite(
        tmp_path / "v.tif", volume(motion=1).video, imagej=True, metadata={"axes": "TZYX"}
    )
    with pytest.raises(nl.LemonadeError, match="or 'all'"):
        nl.open_video(tmp_path / "v.tif")
    video = nl.open_video(tmp_path / "v.tif", plane="all")
    found = nl.find_motifs(video, "auto", "auto")
    found.save(tmp_path / "v.lemonade")
    result = nl.load_result(tmp_path / "v.lemonade")
    assert result.verdicts == ["sequence"]
    assert f1(result, volume().scene) >= 0.95
    assert set(result.members().plane) == {0, 1, 2}
    assert len(set(true_cells(result))) == len(result.cell_table()) >= 22  # Each is there once.
    assert result.reconstruction.shape == result.background.shape == video.data.shape
    assert result.cell_labels.shape == result.motifs.shape[2:] == video.data.shape[1:]
    np.testing.assert_array_equal(result.motifs, found.motifs)

    assert np.abs(result.shifts[:, :2]).max() < 0.3
    assert np.corrcoef(result.shifts[:, 2, 0], volume(motion=1).shifts[:, 0])[0, 1] > 0.95
    again = nl.apply_motifs(result, video).events()[0]
    np.testing.assert_allclose(again, result.events()[0], atol=1)
    with pytest.raises(nl.LemonadeError, match="one plane at a time"):
        nl.find_motifs(video, engine="paper")


def test_three_planes_that_tifffile_stores_as_colours_are_planes(tmp_path):
    layout = {"photometric": "rgb", "planarconfig": "separate", "metadata": {"axes": "TZYX"}}
    tifffile.imwrite(tmp_path / "v.tif", frames := volume().video[:9], **layout)
    np.testing.assert_array_equal(nl.open_video(tmp_path / "v.tif", plane="all").data[:], frames)


def test_suite2p_planes_are_one_volume_with_each_cell_once(tmp_path):
    result = nl.find_motifs(write_suite2p(volume(), tmp_path), "auto", "auto")
    assert result.verdicts == ["sequence"]
    assert f1(result, volume().scene) >= 0.95
    assert set(result.members().plane) == {0, 1, 2}
    assert sorted(true_cells(result)) == list(range(SIZE["n_cells"]))


def test_outlines_in_some_planes_are_traced_under_their_own_labels():
    scene, labels = volume().scene, np.zeros(volume().video.shape[1:], int)
    outlined = [n for n in range(SIZE["n_cells"]) if n % 3 != 1]
    for n in outlined:
        labels[n % 3][scene.footprints[n] > 0.5 * scene.footprints[n].max()] = 100 + n
    result = nl.find_motifs(nl.Video(volume().video[:400]), 1, cells=labels, register="off")
    table = result.cell_table()
    assert table.cell.tolist() == [100 + n for n in outlined]
    assert table.plane.tolist() == [n % 3 for n in outlined]
    pairs = zip(result.activity.traces.T, scene.traces[outlined, :400], strict=True)
    assert np.median([np.corrcoef(*pair)[0, 1] for pair in pairs if pair[1].any()]) > 0.95
