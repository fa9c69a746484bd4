"""Layers of every kind as the source, and results that line up with them."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels, Shapes
from views.made_up import SHAPE, made_up_result

import napari_lemonade as nl
from napari_lemonade.plugin.source.placement import Placed, Placement
from napari_lemonade.plugin.source.regions import labels_on_source, region_mask
from napari_lemonade.plugin.source.videos import guess_time_axis, layer_video, other_axes

QUICK = {"n_motifs": 2, "steps": "5", "test": False}


def test_a_channel_of_a_scaled_layer_gives_aligned_results(app, scene):
    data = np.stack([scene.video[::-1], scene.video])
    place = {"scale": (1, 0.04, 2, 3), "translate": (0, 10, -5, 7)}
    units = ("pixel", "s", "um", "um")
    source = app.viewer.add_image(data, axis_labels=("dye", "when", "y", "x"), units=units, **place)
    assert app["time_axis"].currentText() == "when (600 long)"
    app.set(axis_0=1, **QUICK)
    assert app.press("run") == ""
    expected = nl.find_motifs(scene.video, 2, steps=5)
    assert np.array_equal(app.result.activations, expected.activations)
    assert app.result.frame_rate == pytest.approx(25)
    assert app.viewer.dims.axis_labels == ("dye", "when", "y", "x")
    layer = app.layer("reconstruction")
    assert np.allclose(layer.extent.world, source.extent.world)
    assert np.array_equal(layer.data[1], expected.reconstruction[:])
    assert not layer.data[0].any()
    app.viewer.dims.current_step = (0, 599, 0, 0)
    app["next"].click()
    assert app.viewer.dims.current_step[:2] == (1, expected.event_onsets()[0][0])


def test_region_frame_range_and_binning_reach_the_fit(app, scene):
    app.viewer.add_image(da.from_array(scene.video, chunks=(50, -1, -1)))
    drawn = app.viewer.add_shapes(name="roi", ndim=3)
    app.set(region="roi", first_frame="100", spatial_bin=2, **QUICK)
    assert "Draw one" in app.press("run")
    drawn.add_rectangles(
        [[(7, y, x) for y, x in [(3.5, 7.5), (3.5, 49.5), (43.5, 49.5), (43.5, 7.5)]]]
    )
    assert app.press("run") == ""
    grid = app.result.grid
    assert (grid.start, grid.stop, grid.spatial_bin) == ((100, 4, 8), (600, 44, 50), 2)
    lit = np.argwhere(app.layer("reconstruction").data[:])
    assert (lit.min(axis=0) >= (100, 4, 8)).all()
    assert (lit.max(axis=0) < (600, 44, 50)).all()


def test_a_layer_with_time_last_is_stood_upright_and_another_readers_counts_as_its_file(
    app, scene, scene_file
):
    app.viewer.add_image(np.moveaxis(scene.video, 0, -1))
    assert app["time_axis"].isVisible()
    app.set(time_axis="Axis 2 (600 long)", frame_rate="20", **QUICK)
    assert app.press("run") == ""
    assert (app.result.grid.source_shape, app.result.frame_rate) == (scene.video.shape, 20)
    upright = next(layer for layer in app.viewer.layers if layer.visible)
    assert np.array_equal(upright.data[7], scene.video[7])

    (layer,) = app.viewer.open(scene_file, plugin="napari")
    video = layer_video(layer, 0, {})
    assert (video.frame_rate, video.source.paths) == (25, (str(scene_file),))
    layer.data = scene.video[::-1]
    assert layer_video(layer, 0, {}).source.paths == ()


def test_a_dropped_file_shows_all_channels_and_one_is_chosen(app, scene, tmp_path):
    path = tmp_path / "two.tif"
    data = np.stack([np.ones_like(scene.video), scene.video], axis=1)
    tifffile.imwrite(path, data, imagej=True, metadata={"axes": "TCYX"})
    app.drop(path)
    assert app.viewer.layers[0].data.shape == data.shape
    app.set(axis_1=1, **QUICK)
    assert "channel 1" in app["summary"].text()
    assert app.press("run") == ""
    assert app.result.source.options == {"channel": 1}

    app.viewer.layers.remove(app.viewer.layers["two"])
    app.drop(path)  # again, which the run takes for its own
    assert app.layer("field") is None
    assert app.widget.workspace.run.placement.data is app.viewer.layers["two"].data


def test_multiscale_rgb_and_channel_last_layers_give_the_video(scene):
    video = scene.video
    pyramid = Image([video, video[:, ::2, ::2]], multiscale=True)
    assert layer_video(pyramid, 0, {}).data is video
    assert Placement.of(pyramid, 0, {}).box == (-0.5, -0.5, 48, 56)
    grey = Image(np.stack([video] * 3, axis=-1), rgb=True, contrast_limits=(0, 1))
    assert np.array_equal(layer_video(grey, 0, {}).data[5], video[5])
    two = Image(np.stack([0 * video, video], axis=-1), rgb=False)
    assert (guess_time_axis(two), other_axes(two, 0)) == (0, [3])
    assert np.array_equal(layer_video(two, 0, {3: 1}).data, video)


def test_regions_are_read_in_the_sources_pixels():
    source = Image(np.zeros(SHAPE), scale=(1, 2, 2), translate=(0, 100, 0))
    placement = Placement.of(source, 0, {})
    corners = np.array([(103, 9), (103, 21), (111, 21), (111, 9)])
    box = np.zeros(SHAPE[1:], bool)
    box[2:6, 5:11] = True
    assert np.array_equal(region_mask(Shapes([corners], shape_type="rectangle"), placement), box)
    oval = region_mask(Shapes([corners], shape_type="ellipse"), placement)
    assert (oval[3, 7], oval[2, 5], (oval & ~box).any()) == (True, False, False)
    painted = np.zeros((200, 60), int)
    painted[103:111, 9:21] = 4
    assert np.array_equal(labels_on_source(Labels(painted), placement), 4 * box)


@pytest.mark.parametrize(
    ("lead", "time", "fixed"), [((120, 2, 3), 0, {1: 1, 2: 2}), ((3, 120, 2), 1, {0: 2, 2: 0})]
)
def test_placed_frames_index_as_numpy_does(lead, time, fixed):
    frames = made_up_result().reconstruction
    placement = Placement(None, (*lead, *SHAPE[1:]), time, fixed, (), (), ())
    whole = np.zeros(placement.shape, np.float32)
    whole[tuple(fixed.get(axis, slice(None)) for axis in range(3))] = frames[:]
    placed, at = Placed(frames, placement), tuple(fixed.get(axis, 12) for axis in range(3))
    slices = tuple(slice(i, i + 1) for i in at)
    for key in (
        at,
        slices,
        (*at, 4),
        (0, 0, 0),
        2,
        (slice(None), 1),
        (-1, slice(None), -1, slice(2, 9)),
    ):
        assert np.array_equal(placed[key], whole[key])
    assert np.array_equal(placed, whole)
