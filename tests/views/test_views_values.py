from dataclasses import replace

import numpy as np
import pytest
import tifffile
from views.made_up import (
    BASELINE,
    CELLS,
    LENGTH,
    SHAPE,
    made_up_result,
    made_up_video,
    paused_result,
    paused_video,
)

from napari_lemonade import LemonadeError, Monitor
from napari_lemonade.recording.grid import Grid
from napari_lemonade.video import Source
from napari_lemonade.views import motif, palette, raster, raw, traces, videos
from napari_lemonade.views.cell_map import CellMap, onset_colours

RESULT, VIDEO = made_up_result(), made_up_video()


def test_cells_are_coloured_by_onset_and_fade_when_doubted():
    cell_map = CellMap(RESULT)
    shown = np.array([cell_map.image(0)[row, column] for row, column, _ in CELLS[0]])
    assert np.array_equal(shown, onset_colours(np.array([0, 0.5, 1]))[:, :3])
    assert np.ptp(cell_map.image(0)[15, 24]) == 0  # grey: a cell of the other motif
    assert np.array_equal(cell_map.image(1)[15, 24], cell_map.image(1)[4, 5])
    assert np.ptp(cell_map.image(0, doubted=True)[15, 4]) < 0.5 * np.ptp(shown[2])


def test_only_a_sequence_differs_from_synchronous_firing():
    assert not motif.synchronous_difference(RESULT.motifs[1]).any()
    difference = motif.synchronous_difference(RESULT.motifs[0])
    assert difference[2, 4, 24] == 0  # the cell that fires now
    assert difference[2, 10, 14] == -8  # one that would, were they synchronous


def sorted_levels(result, m):
    levels = raster.cell_levels(raster.with_traces(result, VIDEO, Monitor()))
    return levels[:, result.memberships[m].cells].T


def test_raster_is_sorted_by_onset_and_traces_the_recording():
    assert sorted_levels(RESULT, 0).argmax(axis=1).tolist() == [12, 15, 18]
    assert 0 == sorted_levels(RESULT, 0)[0, 30] < sorted_levels(RESULT, 0)[0, 42] < 255
    assert sorted_levels(RESULT, 1).argmax(axis=1).tolist() == [28, 28]


def test_raster_takes_labels_on_the_source_of_a_cropped_and_binned_result():
    grid = Grid(SHAPE, (4, 2, 2), (120, 18, 28), spatial_bin=2)
    shrunk = np.stack([grid.shrink(each) for each in RESULT.motifs])
    labels = np.zeros(SHAPE[1:], int)
    for name, (row, column, _) in zip((70, 5, 31), CELLS[0], strict=True):
        labels[row - 1 : row + 2, column - 1 : column + 2] = name
    labels[0, 0] = 9  # outside the crop
    result = replace(RESULT, grid=grid, motifs=shrunk, background_model=None).with_cells(labels)
    assert result.members().query("motif == 0").cell.tolist() == [70, 5, 31]
    assert sorted_levels(result, 0).argmax(axis=1).tolist() == [12, 15, 18]


def test_event_average_skips_gaps_and_windows_that_overrun():
    video, activations = VIDEO.copy(), np.zeros((2, len(VIDEO)), np.float32)
    video[12, 4, 24], activations[0, [10, 40, 115]], activations[1, 115] = np.nan, 1, 1
    result = replace(RESULT, activations=activations)
    mean = raw.event_average(video, raw.whole_events(result, 0), Monitor())
    assert mean[5, 10, 14] == pytest.approx(BASELINE + 0.8 * 8)
    assert mean[2, 4, 24] == pytest.approx(BASELINE + 0.6 * 8)
    with pytest.raises(LemonadeError, match="Lower its threshold"):
        raw.event_average(video, raw.whole_events(result, 1), Monitor())


def test_event_change_shows_activity_in_the_very_first_frame():
    change = raw.event_change(VIDEO, 12 + np.arange(LENGTH)[None], Monitor())
    assert change[0, 4, 24] == 8
    assert change.min() == 0


def every_view(result):
    weights = result.activations / videos.event_brightness(result)[:, None]
    shape, times = result.motifs[0], result.pace.times(0, result.events()[0], np.arange(LENGTH))
    return (
        result.reconstruction[:],
        videos.ColourFrames(result.drawings, weights, result.grid, result.pace)[:][..., 3],
        videos.MotifFrames(result.drawings.select([0]), 0 * shape[0], times, result.grid)[:],
    )


def test_every_view_plays_a_slow_event_slowly():
    stretch_at = np.ones_like(RESULT.activations)
    stretch_at[0, 40] = 2
    result = replace(RESULT, stretch_at=stretch_at)
    assert result.stretches()[0].tolist() == [1, 2, 1]
    assert result.event_onsets()[0].tolist() == [12, 44, 72]
    shape = result.motifs[0]
    for frames in every_view(result):
        assert frames[56, 15, 4] == frames[40:65, 15, 4].max() > frames[48, 15, 4]
    mean = raw.event_average(result.reconstruction, raw.whole_events(result, 0), Monitor())
    np.testing.assert_allclose(mean[:, 15, 4], 0.8 * shape[:, 15, 4], atol=1e-5)


def test_every_view_waits_while_an_event_pauses():
    result = paused_result()
    shape = result.motifs[0]
    for frames in every_view(result):
        assert [40 + frames[40:65, y, x].argmax() for y, x, _ in CELLS[0]] == [42, 45, 58]
    mean = raw.event_average(result.reconstruction, raw.whole_events(result, 0), Monitor())
    np.testing.assert_allclose(mean[:, 15, 4], 0.8 * shape[:, 15, 4], atol=1e-4)


def test_events_side_by_side_line_up_across_a_pause():
    result = raster.with_traces(paused_result(), paused_video(), Monitor())
    lags = raster.active_lags(result, 0, result.events()[0])
    frames = raster.event_windows(result, 0, result.events()[0], lags)
    levels = raster.at_frames(raster.cell_levels(result), frames)[..., result.memberships[0].cells]
    assert lags[levels.argmax(axis=1)].tolist() == [[2, 5, 8]] * 3


def test_events_side_by_side_do_not_show_their_neighbours():
    result = paused_result()
    assert raster.active_lags(result, 1, np.array([10, 15, 20])).tolist() == [0, 1, 2, 3, 4]
    assert raster.active_lags(result, 1, np.array([10, 60])).tolist() == list(range(-3, 11))


def test_the_key_runs_over_the_motifs_length_and_has_each_cells_colour_at_its_onset():
    cell_map = CellMap(paused_result())
    ramp, length = cell_map.key(0, 11)
    assert length == 10
    shown = [cell_map.image(0)[row, column] for row, column, _ in CELLS[0]]
    np.testing.assert_allclose(ramp[[0, 3, 6], :3], shown, atol=2)


def test_a_brief_motif_is_shown_without_the_rest_of_the_window():
    result = paused_result()
    assert [len(motif.own_frames(result, m)) for m in range(2)] == [10, 7]
    assert len(motif.own_frames(RESULT, 1)) == LENGTH  # It has learnt no length.
    activations = np.zeros_like(result.activations)
    activations[1, 112] = 1
    late = raw.whole_events(replace(result, activations=activations), 1)
    assert late.tolist() == [list(range(112, 119))]


def test_colours_superpose_and_are_clear_between_events():
    weights = RESULT.activations / videos.event_brightness(RESULT)[:, None]
    frames = videos.ColourFrames(RESULT.drawings, weights, RESULT.grid)
    assert frames[15][10, 14].tolist() == [0xE6, 0x9F, 0x00, 255]
    assert frames[28][15, 24].tolist() == [0x56, 0xB4, 0xE9, 255]
    assert frames[15][..., 3].astype(bool).sum() == 9
    assert not frames[0].any()


def test_a_motif_that_is_absent_is_not_scaled_up_to_look_present():
    absent = replace(RESULT, activations=RESULT.activations / 100)
    weights = absent.activations / videos.event_brightness(absent)[:, None]
    assert not videos.ColourFrames(absent.drawings, weights, absent.grid)[:].any()


def test_motif_plays_at_its_events_and_is_never_blank():
    times = RESULT.pace.times(0, np.array([10, 40]), np.arange(LENGTH))
    frames = videos.MotifFrames(
        RESULT.drawings.select([0]), motif.footprint(RESULT, 0), times, RESULT.grid
    )[:]
    assert np.flatnonzero(frames[:, 10, 14] == 8).tolist() == [15, 45]
    assert frames.max(axis=(1, 2)).min() > 0


def test_residual_is_what_the_reconstruction_leaves():
    video = VIDEO.copy()
    video[33, 1, 2] += 5
    residual = videos.ResidualFrames(RESULT, video, RESULT.reconstruction)[:]
    assert np.argwhere(np.abs(residual) > 1e-3).tolist() == [[33, 1, 2]]
    with pytest.raises(LemonadeError, match="background"):
        videos.ResidualFrames(replace(RESULT, background_model=None), video, RESULT.reconstruction)


def test_thinning_keeps_every_peak():
    trace = np.zeros(18_001)
    trace[[7, 9000, 18_000]] = 1
    kept = traces.outline(trace, 500)
    assert len(kept) <= 1002
    assert {7, 9000, 18_000} <= set(kept)
    assert raster.pooled(trace, np.arange(len(trace)), (0, len(trace)), 500).sum() == 3


def test_the_source_is_reopened_only_if_it_still_fits(tmp_path):
    path = tmp_path / "slice.tif"
    result = replace(RESULT, source=Source("slice", (str(tmp_path / "gone" / path.name),)))
    tifffile.imwrite(path, VIDEO)
    assert raw.source_video(result) is None
    assert np.array_equal(raw.source_video(result, beside=tmp_path).data[12], VIDEO[12])
    tifffile.imwrite(path, VIDEO[:50])
    assert raw.source_video(result, beside=tmp_path) is None
    with pytest.raises(LemonadeError, match="shape"):
        raw.source_video(result, VIDEO[:50])


@pytest.mark.parametrize("value", [0, 7, np.nan, 1e30])
def test_contrast_limits_of_a_constant_video_are_a_range(value):
    low, high = raw.display_range(np.full((5, 4, 4), value))
    assert low < high


def test_ten_motifs_have_ten_colours():
    assert len({palette.colour(m) for m in range(10)}) == 10
