"""Looking at a result whose numbers are known."""

from dataclasses import replace

import napari
import numpy as np
import pytest
from full_disk import needs_limits
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QDialog, QScrollArea, QTabWidget
from superqt import QCollapsible
from views.made_up import BASELINE, DROPPED, SHAPE, made_up_video

import napari_lemonade as nl


def marked_frames(app, motif):
    """Where the canvas marks this motif's events."""
    marks = app.layer("activations").data[52 * motif + 48, 130:, 3] > 0
    firsts = np.flatnonzero(np.diff(marks.astype(int)) > 0) + 2
    return np.round(firsts / len(marks) * SHAPE[0]).astype(int).tolist()


def open_view(app, title):
    next(action for action in app["views"].actions() if title in action.text()).trigger()
    assert app.finish() == ""
    return app.widget.findChildren(QDialog)[-1]


def test_slider_and_dragged_line_set_the_events_and_the_cursor_follows_time(made_up):
    app, graph = made_up, made_up["activation"]
    assert marked_frames(app, 0) == [12, 42, 72]
    app.set(threshold=25)
    assert marked_frames(app, 0) == [12, 42, 72, 102]
    assert app["motifs"].topLevelItem(0).text(3) == "4"
    assert "3 events, at another threshold" in app["reason"].text()
    app.set(threshold=70)
    assert app.result.events()[0].tolist() == [10, 70]
    assert graph.parent().dots.data["x"] == pytest.approx([0.6, 3.6])
    app.drag_plot("activation", (2.8, 0.7), (2.8, 0.9))
    assert app["threshold"].value() == pytest.approx(90, abs=3)
    assert marked_frames(app, 0) == [12]
    assert marked_frames(app, 1) == [28, 88]
    app["reset_threshold"].click()
    assert app.result.thresholds.tolist() == [0.5, 0.5]

    app.viewer.dims.set_current_step(0, 50)
    assert graph.parent().time_line.value() == pytest.approx(2.5)
    app.click_plot("activation", 4.5, 0.9)
    assert app.viewer.dims.current_step[0] == pytest.approx(90, abs=1)
    app.set(result_frame_rate="10 Hz")
    app["result_frame_rate"].editingFinished.emit()
    assert app.result.frame_rate == 10
    assert graph.parent().time_line.value() == pytest.approx(9, abs=0.11)


def test_overlays_follow_the_threshold_and_hiding_and_notes_are_saved(made_up, tmp_path):
    app, weak = made_up, (102, 4, 24)
    app.viewer.dims.set_current_step(0, 102)
    app.set(overlay="Residual")
    assert np.abs(app.layer("residual").data[:]).max() < 1e-4
    app.set(only_events=True)
    assert app.layer("residual").get_value(weak) == pytest.approx(2.4, abs=1e-4)
    app.set(overlay="Reconstruction")
    assert app.layer("reconstruction").get_value(weak) == 0
    app.set(threshold=20)
    assert app.layer("reconstruction").get_value(weak) == pytest.approx(2.4)
    app.set(overlay="This motif's reconstruction")
    assert (app.layer("part").data[12].max(), app.layer("part").data[28].max()) == (8, 0)
    app.set(overlay="Background")
    assert app.layer("background").get_value(weak) == BASELINE
    over = [layer for layer in app.viewer.layers if layer.visible and layer.ndim == 3]
    assert over == [app.viewer.layers["slice"], app.layer("background")]

    name = "<i>{wave}</i>"
    app["motifs"].topLevelItem(0).setText(0, name)
    app["motifs"].topLevelItem(0).setText(0, "  ")
    app.choose("Accept")
    app["motifs"].topLevelItem(1).setCheckState(0, Qt.CheckState.Unchecked)
    app.set(overlay="All motifs in colour")
    assert not app.layer("colour").data[28].any()
    assert len(app.layer("activations").data) < 2 * 52
    app.layer("motifs").name = "renamed in the layer list"
    app.layer("motifs").save(str(tmp_path / "noted.lemonade"))
    notes = nl.load_result(tmp_path / "noted.lemonade").notes
    assert [(n.name, n.decision, n.hidden) for n in notes] == [
        (name, "accepted", False),
        ("Motif 2", "undecided", True),
    ]
    for m, state in ((0, "Unchecked"), (1, "Checked")):  # by way of none shown
        app["motifs"].topLevelItem(m).setCheckState(0, getattr(Qt.CheckState, state))
    assert marked_frames(app, 0) == [28, 88]
    with pytest.raises(nl.LemonadeError, match="holds one run"):
        app.viewer.layers["slice"].save(str(tmp_path / "video.lemonade"))


def test_each_view_opens_and_stepping_visits_the_selected_motifs_onsets(made_up, tmp_path, answer):
    app = made_up
    player = open_view(app, "Play")
    app.until(lambda: player.slider.value() == 5)
    image = player.picture.pixmap().toImage()
    assert image.pixelColor(14 * 14 + 7, 10 * 14 + 7).name() == "#e69f00"
    player.close()
    assert open_view(app, "Difference").figure.axes[2].images[0].get_array()[10, 14] == -8
    window = open_view(app, "Average")
    average = window.figure.axes[5]
    assert average.images[0].get_array()[10, 14] == pytest.approx(0.8 * 8, abs=1e-4)
    assert average.get_title() == "0.15 s"
    answer(tmp_path / "average.svg")
    window.findChild(type(app["run"]), "save_view").click()
    assert "<svg" in (tmp_path / "average.svg").read_text()

    for dialog in app.widget.findChildren(QDialog):
        dialog.close()
    visited = []
    app["motifs"].setCurrentItem(app["motifs"].topLevelItem(1))
    app.set(overlay="This motif at its events")
    for name in ("next", "next", "next", "previous"):
        app[name].click()
        visited.append(app.viewer.dims.current_step[0])
    assert visited == [28, 88, 28, 88]
    assert app.layer("motif").get_value((88, 15, 24)) == 8
    app.qtbot.keyClick(app.activate(), Qt.Key.Key_Comma)
    assert app.viewer.dims.current_step[0] == 28


def test_a_result_opens_without_its_recording_and_takes_it_up_later(made_up, tmp_path):
    app = made_up
    app.press("remove")
    app.viewer.layers.clear()
    (tmp_path / "slice.tif").unlink()
    app.viewer.window.remove_dock_widget(app.widget)
    app.drop(tmp_path / "slice.lemonade")
    assert (
        len(app.viewer.window.dock_widgets) == 2
    )  # the widget and the raster, which the drop has opened
    assert "is not open" in app["notices"].text()
    assert app.layer("field").data.shape[:2] == SHAPE[1:]
    assert "Open the recording" in app["caption"].text()
    app["next"].click()
    assert app.viewer.dims.current_step[0] == 42
    app.set(overlay="Residual")
    assert "needs the recording 'slice'" in app["message"].text()
    assert app["overlay"].currentText() == "This motif at its events"

    app.viewer.add_image(made_up_video(), name="slice", translate=(0, 50, 0))
    app.until(lambda: app.layer("field") is None)
    app.set(overlay="Residual")
    assert app.layer("residual").translate.tolist() == [0, 50, 0]


def test_exports_ask_before_replacing_and_every_tab_fits_a_small_screen(made_up, tmp_path, answer):
    app = made_up
    (tmp_path / "events.csv").write_text("mine")
    app.set(export_cells=False, export_tiffs=False, export_movies=False, export_pages=False)
    asked = answer(tmp_path, yes=False)
    app.press("export")
    assert "events.csv" in asked[0]
    assert (tmp_path / "events.csv").read_text() == "mine"
    assert not (tmp_path / "motifs.csv").exists()
    answer(tmp_path, yes=True)
    app.press("export")
    assert "onset_s" in (tmp_path / "events.csv").read_text()

    asked = answer(tmp_path / "slice", yes=False)  # The suffix that is added makes it a clash.
    assert app.press("save") == ""
    assert "slice.lemonade" in asked[0]
    answer(tmp_path / "events.csv" / "figure.pdf")
    assert "Cannot write" in app.press("figure")
    answer(tmp_path / "report.html")
    assert app.press("report").startswith("Wrote")
    assert "Mean of the raw video" in (tmp_path / "report.html").read_text(encoding="utf-8")

    tabs = app.widget.findChild(QTabWidget)
    app.widget.workspace.say("")
    for index in range(tabs.count()):
        tabs.setCurrentIndex(index)
        app.settle()
        area = tabs.currentWidget()
        assert isinstance(area, QScrollArea)
        assert area.horizontalScrollBar().maximum() == area.verticalScrollBar().maximum() == 0, (
            index
        )
    app.viewer.add_image(made_up_video())  # which brings the button that applies the motifs
    tabs.widget(0).findChild(QCollapsible).expand(animate=False)
    dock = app.widget.parentWidget()
    dock.parent().resizeDocks([dock], [100], Qt.Orientation.Horizontal)
    app.settle()
    assert app["seed"].isVisible()
    assert tabs.widget(0).horizontalScrollBar().maximum() == 0
    at, none = QPointF(5, 5), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    turn = QWheelEvent(at, at, QPoint(), QPoint(0, 120), *none, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(app["seed"], turn)
    assert app["seed"].value() == 0
    assert (app.widget.window().width(), app.widget.window().height()) == (1366, 768)
    app.viewer.theme = "light"
    assert app["activation"].backgroundBrush().color().name() == "#ffffff"
    assert app["activation"].parent().line.pen.color().lightness() < 60


def test_removing_layers_or_a_run_harms_neither_this_canvas_nor_another(made_up, tmp_path):
    app = made_up
    for percent in (30, 40):
        app.repaint()
        app.set(threshold=percent)  # a repaint of the window, which leaves Qt's context current
        app["next"].click()
        app.repaint()
        app.viewer.layers.select_all()
        app.viewer.layers.selection.remove(app.viewer.layers["slice"])
        app.viewer.layers.remove_selected()
        app.drop(tmp_path / "slice.lemonade")
    assert app.viewer.screenshot(flash=False)[..., 0].max() > 200

    other = napari.Viewer()
    other.add_image(np.ones((5, 5)), contrast_limits=(0, 1))
    app.repaint(other)
    other.screenshot(flash=False)
    app.press("remove")
    app.repaint()
    picture = other.screenshot(flash=False)
    assert picture[len(picture) // 2, picture.shape[1] // 2].tolist() == [255] * 4


def test_results_are_shown_beside_a_larger_layer_and_with_dropped_frames(made_up, tmp_path):
    app, camera = made_up, made_up.viewer.scene.camera
    before = (*camera.center, camera.zoom)
    other = app.viewer.add_image(np.zeros((2, 3, 300, 300)))
    camera.zoom = 1
    app.drop(tmp_path / "slice.lemonade")
    assert not other.visible
    assert app.viewer.dims.current_step[1] == 12
    assert (*camera.center, camera.zoom) == pytest.approx(before, rel=0.1)

    replace(app.result, timestamps=DROPPED).save(tmp_path / "dropped.lemonade")
    app.drop(tmp_path / "dropped.lemonade")
    app.widget.workspace.go_to(20)
    app["next"].click()
    assert app["event"].text() == "2 of 3, at 4.05 s"
    plot = app["activation"].parent()
    assert plot.time_line.value() == pytest.approx(4.05)
    assert plot.dots.getData()[0] == pytest.approx([0.6, 4.05, 5.55])


@needs_limits
def test_a_run_that_cannot_be_saved_stays_to_be_saved_elsewhere(made_up, tmp_path, answer):
    import resource

    app, before = made_up, resource.getrlimit(resource.RLIMIT_FSIZE)
    app.choose("Accept")
    answer(tmp_path / "full/a.lemonade")
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, before[1]))
    try:
        message = app.press("save")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert "Cannot write" in message
    assert not list((tmp_path / "full").iterdir())
    answer(tmp_path / "elsewhere.lemonade")
    assert "Wrote" in app.press("save")
    assert nl.load_result(tmp_path / "elsewhere.lemonade").notes[0].decision == "accepted"
