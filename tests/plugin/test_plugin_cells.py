"""Which cells, in what order: the canvas and the rasters, by mouse and keys."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from napari.layers import Labels
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QTabWidget
from views.made_up import CELLS, SHAPE, made_up_result, paused_result, paused_video

from napari_lemonade import Monitor
from napari_lemonade.plugin.canvas.board import Board
from napari_lemonade.plugin.canvas.tiles import Tiles
from napari_lemonade.plugin.source.regions import labels_on_source
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.result import default_notes
from napari_lemonade.views.cell_map import onset_colours
from napari_lemonade.views.raster import with_traces

IN_ORDER = onset_colours(np.array([0, 0.5, 1]))[:, :3]


def tile(app, motif):
    """A point of the world within this motif's tile."""
    corner = Tiles(app.run, Board.around(app.run.placement)).corner(motif)
    return app.layer("motifs").data_to_world(np.add(corner, 15))


def all_in_view(app):
    corners = [app.layer(role).extent.world for role in ("cells", "motifs", "activations")]
    corners = corners[: 2 + app.layer("activations").visible]
    points = np.array([app.on_canvas(corner) for pair in corners for corner in pair])
    return (points >= 0).all() and (points <= app.viewer.canvas.size[::-1]).all()


def test_the_first_view_has_the_cells_by_onset_and_says_first_if_none_is_believed(
    made_up, tmp_path
):
    app = made_up
    app.until(lambda: all_in_view(app))
    assert app["headline"].text() == "1 of 2 motifs is beyond chance."
    assert app["event"].text() == "1 of 3, at 0.60 s"
    assert app["census"].text() == "5 cells"
    assert np.ptp([app.on_canvas((0, x))[0] for x in (-0.5, 29.5)]) > 420
    assert not app.layer("activations").visible
    np.testing.assert_allclose([app.seen(cell[:2]) for cell in CELLS[0]], IN_ORDER, atol=3)
    believed, doubted = (app.layer("motifs").get_value(tile(app, m), world=True) for m in (0, 1))
    assert doubted[3] < believed[3]
    app.viewer.dims.set_current_step(0, 15)
    assert app["overlay"].currentText() == "Its cells outlined on the video"
    assert app.seen((10, 14)) == [255, 255, 255]

    replace(app.result, assessments=app.result.assessments[1:] * 2).save(tmp_path / "no.lemonade")
    app.drop(tmp_path / "no.lemonade")
    assert app["headline"].text() == "No motif is believed."
    assert (app.layer("cells").data[:40] == (0xE0, 0x70, 0x1A, 255)).all(axis=-1).any()


def test_clicks_on_a_row_a_cell_a_tile_and_a_trace_select_them(made_up):
    app, raster = made_up, made_up["raster"]
    app.until(lambda: all_in_view(app))
    lit = raster.image.image[..., 3] == 255
    assert lit.argmax(axis=1) / lit.shape[1] * 120 == pytest.approx([12, 15, 18], abs=0.5)
    shaded = raster.shading.image[0, :, 3] > 0
    assert shaded[(np.array([15, 45, 75]) * len(shaded)) // 120].all()
    assert not shaded[105 * len(shaded) // 120]

    before = app.layer("cells").data.copy()
    app.click_plot("raster", 2.25, 1.5)
    assert app.viewer.dims.current_step[0] == 45
    assert raster.time_line.value() == pytest.approx(2.25)
    assert "number 2 of 3, onset 0.15 s" in app["caption"].text()
    ring = (app.layer("cells").data == 255).all(axis=-1) & ~(before == 255).all(axis=-1)
    centre = app.layer("cells").data_to_world(np.argwhere(ring).mean(axis=0))
    assert centre == pytest.approx((10, 14), abs=0.5)

    app.click_canvas((15, 4))
    assert set(raster.marks.getData()[1]) == {2.5}
    app.click_canvas((15, 24))
    assert app["motifs"].currentIndex().row() == 1
    assert raster.sheet.motifs.tolist() == [0, 0, 0, 1, 1]

    app.until(lambda: all_in_view(app))
    app.click_canvas(tile(app, 1))
    assert (app["motifs"].currentIndex().row(), app.viewer.dims.current_step[0]) == (1, 28)
    app.layer("activations").visible = True
    app.until(lambda: all_in_view(app))
    app.click_canvas(app.layer("activations").data_to_world((25, 130 + 1110 * 72.4 / 120)))
    assert (app["motifs"].currentIndex().row(), app.viewer.dims.current_step[0]) == (0, 72)


def test_lengths_a_pause_and_a_beat_are_shown_and_no_name_covers_a_tile(app, tmp_path):
    with_traces(paused_result(), paused_video(), Monitor()).save(tmp_path / "paused.lemonade")
    app.drop(tmp_path / "paused.lemonade")
    first, second = (app["motifs"].topLevelItem(m) for m in range(2))
    assert (first.text(3), first.text(4), first.toolTip(3)) == ("3", "10", "")
    assert (second.text(1), second.text(3), second.text(4)) == ("synchronous", "2 ↻", "5")
    assert "all that links its cells" in second.toolTip(3)
    assert "5 frames (0.25 s)" in second.toolTip(4)

    shaded = app["raster"].shading.image[0, :, 3] > 0
    at_frames = shaded[((np.arange(120) + 0.5) * len(shaded) / 120).astype(int)]
    assert np.flatnonzero(at_frames).tolist() == [*range(10, 20), *range(40, 60), *range(70, 80)]
    for frame, said in ((59, "2 of 3, at 2.10 s, 2× long"), (60, "3 events")):
        app.viewer.dims.set_current_step(0, frame)
        assert app["event"].text() == said
    app["plots"].setCurrentIndex(1)
    peaks = app["events_raster"].sheet.levels.reshape(3, -1, 3).argmax(axis=1)
    assert (peaks - peaks[0, 0]).tolist() == [[0, 3, 6]] * 3

    motifs = np.zeros((10, 4, 48, 200), np.float32)
    for m in range(10):
        motifs[m, 1, 20:26, 20 * m + 5 : 20 * m + 11] = 1
    wide = made_up_result(
        motifs=motifs,
        activations=np.eye(10, 120, dtype=np.float32),
        thresholds=np.full(10, 0.5, np.float32),
        notes=default_notes(10),
        outgrown=(False,) * 10,
        grid=Grid.whole((120, 48, 200)),
        assessments=None,
        background_model=None,
    )
    wide.save(tmp_path / "wide.lemonade")
    app.drop(tmp_path / "wide.lemonade")
    tiles = Tiles(app.run, Board.around(app.run.placement))
    before = app.layer("motifs").data.copy()
    for m in range(10):
        app["motifs"].topLevelItem(m).setText(0, "W" * 60)
    lettering = (app.layer("motifs").data != before).any(axis=-1)
    assert lettering.any()
    for m in range(10):
        (y, x), (height, width) = tiles.corner(m), tiles._tile
        assert width > 150
        assert not lettering[y : y + height, x : x + width].any()


def test_the_rasters_zoom_and_line_up_and_pictures_follow_a_moved_source(made_up):
    app, raster = made_up, made_up["raster"]
    at = QPointF(raster.viewport().rect().center())
    rest = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    screen = QPointF(raster.viewport().mapToGlobal(at.toPoint()))
    QApplication.sendEvent(
        raster.viewport(), QWheelEvent(at, screen, QPoint(), QPoint(0, 600), *rest, False)
    )
    (left, right), rows = raster.box.viewRange()
    assert (right - left < 3, rows) == (True, [0, 5])
    app.viewer.dims.set_current_step(0, 115)
    assert raster.box.viewRange()[0][1] > 115 / 20

    tabs = app["plots"]
    app.qtbot.mouseClick(tabs, Qt.MouseButton.LeftButton, pos=tabs.tabRect(1).center())
    peaks = app["events_raster"].sheet.levels.reshape(3, -1, 3).argmax(axis=1)
    assert (peaks - peaks[0, 0]).tolist() == [[0, 3, 6]] * 3
    app.click_plot("events_raster", 2.4, 0.5)
    assert 70 <= app.viewer.dims.current_step[0] <= 80
    app.set(threshold=25)
    assert app["events_raster"].sheet.end == 4

    source = app.viewer.layers["slice"]
    app.set(overlay="Reconstruction")
    before = {layer: layer.extent.world[0, -2:] for layer in app.viewer.layers}
    source.translate = (0, 7, -11)
    app.settle()
    for layer, corner in before.items():
        assert layer.extent.world[0, -2:] - corner == pytest.approx((7, -11)), layer.name
    app.viewer.canvas.grid.enabled = True
    low, high = app.layer("cells").extent.world + np.array([[-0.5], [0.5]])
    for role in ("motifs", "activations"):
        assert (app.layer(role).extent.world >= low).all()
        assert (app.layer(role).extent.world <= high).all()


def test_the_keys_and_the_dashed_line_work_at_once_and_a_second_video_gets_the_stage(made_up):
    app = made_up
    app.activate()
    for key, frame in ((Qt.Key.Key_Right, 13), (Qt.Key.Key_Right, 14), (Qt.Key.Key_Left, 13)):
        app.qtbot.keyClick(QApplication.focusWidget(), key)
        assert app.viewer.dims.current_step[0] == frame
    for name in ("next", "motifs", "raster"):
        app[name].setFocus()
        app.qtbot.keyClick(app[name], Qt.Key.Key_Right)
    assert app.viewer.dims.current_step[0] == 16

    graph = app["activation"]
    app.settle()
    before = graph.mapToGlobal(QPoint()), graph.size()
    app.mouse("activation", "hover", 2.8, 0.5)
    app.mouse("activation", "press", 2.8, 0.5)
    for level, events in ((0.7, 2), (0.9, 1), (1.04, 0), (0.2, 4)):
        app.mouse("activation", "move", 2.8, level)
        app.settle()  # by when the advice has changed
        assert (graph.mapToGlobal(QPoint()), graph.size()) == before
        assert len(app.result.events()[0]) == events
        assert "longer recording" not in app["notices"].text()
    app.mouse("activation", "release", 2.8, 0.2)

    assert (app["n_motifs"].value(), app["motif_length"].value()) == (2, 10)
    assert app["frame_rate"].text() == "20"
    assert app["cautions"].text() == ""
    app.viewer.add_image(np.broadcast_to(np.uint8(0), (1000, 128, 128)))
    app.set(engine="paper")
    assert "hours" in app["cautions"].text()

    app.viewer.dims.set_current_step(0, 100)
    short = app.viewer.add_image(np.ones((40, 90, 90)), contrast_limits=(0, 1))
    app.settle()
    assert [layer for layer in app.viewer.layers if layer.visible] == [short]
    assert (app.viewer.dims.nsteps[0], app["raster"].isVisible()) == (40, False)
    assert app.seen((2, 2)) == app.seen((87, 87)) == [255] * 3
    bar = app.widget.findChild(QTabWidget).tabBar()
    app.qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(1).center())
    app.settle()
    assert (short.visible, app.viewer.dims.nsteps[0]) == (False, 120)
    assert app["raster"].isVisible()
    assert all_in_view(app)


def test_members_take_the_names_of_a_labels_layer_however_huge_but_not_of_a_movie(made_up):
    app, labels = made_up, np.zeros(SHAPE[1:], int)
    for label, (row, column, _) in zip((10**9, 2, 5), CELLS[0], strict=True):
        labels[row - 1 : row + 2, column - 1 : column + 2] = label
    app.viewer.add_labels(labels, name="mine")
    app.set(cells="Those in mine")
    app["cells"].activated.emit(app["cells"].currentIndex())
    assert "3 of your cells are active" in app["message"].text()
    app["raster"].box.setYRange(0, 3, padding=0)
    names = [name for _, name in app["raster"].getAxis("left")._tickLevels[0]]
    assert (names[0][:4], names[1:]) == ("1000", ["2", "5"])
    assert "unsaved" in app["runs"].currentText()

    huge = np.zeros((2, 20_000, 20_000), np.uint8)  # Zeros take no memory.
    row, column, _ = CELLS[0][0]
    huge[1, row - 1 : row + 2, column - 1 : column + 2] = 200
    labels = labels_on_source(Labels([huge, huge[:, ::100, ::100]]), app.run.placement)
    assert app.result.with_cells(labels).cells.names[0] == "200"
    movie = np.random.default_rng(0).integers(1, 99, SHAPE)
    app.viewer.add_labels(movie, name="movie")
    app.set(cells="Those in movie")
    app["cells"].activated.emit(app["cells"].currentIndex())
    assert "as in a movie" in app["message"].text()


def test_run_analyses_the_channel_and_the_video_that_are_on_screen(app, scene, tmp_path):
    data = np.stack([np.ones_like(scene.video), scene.video], axis=1)
    tifffile.imwrite(tmp_path / "two.tif", data, imagej=True, metadata={"axes": "TCYX"})
    app.drop(tmp_path / "two.tif")
    app.set(n_motifs=1, steps="3", test=False)
    slider = app.viewer.window._qt_viewer.dims.slider_widgets[1].slider
    app.qtbot.keyClick(slider, Qt.Key.Key_End)
    assert app.press("run") == ""
    assert "two, channel 1" in app["runs"].currentText()

    other = app.viewer.add_image(scene.video[:300], name="other")
    assert app.press("run") == ""
    assert app.result.source.name == "other"
    app.qtbot.keyClick(app["runs"], Qt.Key.Key_Up)
    assert not other.visible
    assert app.press("run") == ""
    assert "Run 3 (unsaved): two, channel 1" in app["runs"].currentText()
    assert len(app.viewer.layers) == 2 + 4
    app.viewer.layers["two"].visible = False
    assert "is hidden" in app.press("run")
