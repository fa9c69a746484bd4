"""From a dropped table to a finding."""

import warnings

import npe2
import numpy as np
import pytest
from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QApplication, QTabWidget

import napari_lemonade as nl

LEFT = Qt.MouseButton.LeftButton
NAME = "<b>tone"
TONES = f"what,time\n{NAME},0.4\n{NAME},1.9\n{NAME},3.4\n"


def drag(target, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    rest = Qt.DropAction.CopyAction, data, LEFT, Qt.KeyboardModifier.NoModifier
    with warnings.catch_warnings(action="ignore"):  # PySide6 has deprecated this form.
        entering = QDragEnterEvent(QPoint(9, 9), *rest)
    QApplication.sendEvent(target, entering)
    QApplication.sendEvent(target, QDropEvent(QPointF(9, 9), *rest))


def listed(app):
    """The table of relations, once it is up to date."""
    app.until(lambda: "Reading" not in app["understood"].text())
    app.until(
        lambda: "beyond chance" in app["relations_headline"].text() and app["relations"].isVisible()
    )
    tree = app["relations"]
    return [
        [tree.topLevelItem(n).text(c) for c in range(5)] for n in range(tree.topLevelItemCount())
    ]


def enter(app, name, text):
    app[name].selectAll()
    app.qtbot.keyClicks(app[name], text)
    app.qtbot.keyClick(app[name], Qt.Key.Key_Return)


def turn_to_behaviour(app):
    bar = app.widget.findChild(QTabWidget).tabBar()
    app.qtbot.mouseClick(bar, LEFT, pos=bar.tabRect(2).center())


def test_a_table_dropped_on_the_canvas_is_related_and_points_stay_points(made_up, tmp_path):
    app, canvas = made_up, made_up.viewer.window._qt_viewer
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1.5,2\n")
    drag(canvas, tmp_path / "points.csv")
    assert len(app.viewer.layers["points"].data) == 1
    (tmp_path / "day 3.csv").write_text(TONES)
    drag(canvas, tmp_path / "day 3.csv")
    first = min(listed(app))
    assert (first[:2], first[3]) == (["Motif 1", NAME], "0.2 s")
    for words in ("time from 'time', taken as s", "0.4 to 3.4 s", f"{NAME}: 3 events"):
        assert words in app["understood"].text()
    for name in ("understood", "finding", "table_trouble"):
        assert app[name].textFormat() == Qt.TextFormat.PlainText
    assert NAME in app["pair"].getAxis("bottom").label.toPlainText()
    assert [name for _, name in app["timeline"].getAxis("left")._tickLevels[0]][-1] == NAME
    area = app.widget.findChild(QTabWidget).currentWidget()
    app.settle()
    assert area.horizontalScrollBar().maximum() == area.verticalScrollBar().maximum() == 0

    enter(app, "offset", "-0,1")
    assert min(listed(app))[3] == "0.3 s"
    enter(app, "offset", "900")
    assert "outside the recording" in app["table_trouble"].text()
    assert "keeps day 3.csv, with an offset of -0.1" in app["table_trouble"].text()
    enter(app, "offset", "-0.1")
    app.set(threshold=90)
    assert min(listed(app))[2] != first[2]
    app.layer("motifs").save(str(tmp_path / "kept.lemonade"))
    app.press("remove_table")
    assert (app.result.behaviour, app["relations"].isVisible()) == (None, False)
    assert nl.load_result(tmp_path / "kept.lemonade").behaviour.offset == -0.1


def test_tables_add_up_and_each_is_corrected_or_removed_alone(made_up, tmp_path):
    app, n_frames = made_up, made_up.result.activations.shape[1]
    pulses = "".join(f"{9 + n / 20},frame\n" for n in range(n_frames))
    (tmp_path / "a.csv").write_text(TONES)
    (tmp_path / "b.csv").write_text(f"time,event\n{pulses}10.01,lick\n12.01,lick\n")
    (tmp_path / "c.csv").write_text("frame,speed\n" + "".join(f"{n},{n % 7}\n" for n in range(50)))
    drag(app.widget, tmp_path / "a.csv")
    assert ({row[1] for row in listed(app)}, app["tables"].isVisible()) == ({NAME}, False)
    drag(app.viewer.window._qt_viewer, tmp_path / "b.csv", tmp_path / "c.csv")
    app.until(lambda: "camera's rate" in app["table_trouble"].text())
    enter(app, "table_unit", "10 Hz")
    app.until(lambda: {row[1] for row in listed(app)} == {NAME, "lick", "speed"})
    app.qtbot.keyClick(app["tables"], Qt.Key.Key_Up)
    assert "aligned by its frame pulses" in app["understood"].text()
    assert app.result.placed.variables[1].times == pytest.approx([20.2, 60.2])
    app.press("remove_table")
    enter(app, "offset", "0.1")
    kept = [(table.name, table.offset) for table in app.result.behaviour.tables]
    assert kept == [("a.csv", 0.1), ("c.csv", 0)]


def test_a_table_reaches_the_reader_in_any_letter_case():
    manager = npe2.PluginManager()
    manager.register(npe2.PluginManifest.from_distribution("napari-lemonade"))
    ours = ["trials.csv", "Trials.csv", "m1_TRIALS.CSV", "Cue_times.Csv", "STIM.csv", "A.TSV"]
    names = [*ours, "points.csv", "Points.csv", "ROI.csv", "DAPI_shapes.csv", "material.csv"]
    assert [name for name in names if list(manager.iter_compatible_readers([name]))] == ours


def test_a_table_waits_for_a_run_and_a_rate_and_later_runs_inherit_it(app, scene, tmp_path):
    app.viewer.add_image(scene.video)
    (tmp_path / "trials 2.csv").write_text(TONES)
    app.drop(tmp_path / "trials 2.csv")
    app.until(lambda: "Press Run" in app["understood"].text())
    app.set(n_motifs=1, steps="3", test=False)
    app.press("run")
    assert "frame rate is unknown" in app["table_trouble"].text()
    app.set(result_frame_rate="30", frame_rate="30")
    app["result_frame_rate"].editingFinished.emit()
    behaviour = app.result.behaviour
    assert behaviour.variables[0].name == NAME
    app.press("run")
    assert (app["runs"].count(), app.result.behaviour) == (2, behaviour)
    enter(app, "offset", "5")
    app["runs"].setCurrentIndex(0)
    enter(app, "table_decimal", ".")
    app.until(lambda: app.result.behaviour is not behaviour)
    assert app.result.behaviour.offset == 0
    enter(app, "offset", "900")
    app.viewer.add_image(scene.video[:300])
    app.press("run")
    assert (app.result.behaviour, app["table_trouble"].text()) == (None, "")


def test_epochs_are_marked_by_dragging_and_a_refused_table_is_corrected(made_up, tmp_path):
    app = made_up
    turn_to_behaviour(app)
    assert not any(app[name].isVisible() for name in ("relations", "offset", "table_time"))
    app.settle()
    assert "First drag" in app.click("mark_epoch")
    for name, start, stop in (("baseline", 0.2, 2.5), ("drug", 5.5, 3)):
        app.set(epoch=name)
        app.drag_plot("timeline", (start, -1), (stop, -1))
        app.click("mark_epoch")
    spans = [(epoch.times[0], epoch.stops[0]) for epoch in app.result.behaviour.epochs]
    np.testing.assert_allclose(spans, [(4, 51), (60, 111)], atol=1)
    assert len(listed(app)) == 4
    assert "slow drift" in app["finding"].text()
    app.press("unmark_epoch")
    assert {row[1] for row in listed(app)} == {"baseline"}
    app.click_plot("timeline", 4.5, -1)
    assert app.viewer.dims.current_step[0] == pytest.approx(90, abs=1)

    app.set(epoch="baseline")
    app.press("unmark_epoch")
    (tmp_path / "bare.csv").write_text("tone,400\ntone,1900\ntone,3400\n")
    drag(app.widget, tmp_path / "bare.csv")
    app.until(lambda: "no header" in app["table_trouble"].text())
    assert app["table_time"].isVisible()
    app.qtbot.keyClick(app["table_time"], Qt.Key.Key_End)
    app.until(lambda: "outside the recording" in app["table_trouble"].text())
    enter(app, "table_unit", "ms")
    assert min(listed(app))[3] == "0.2 s"
    assert app["table_trouble"].text() == ""


def test_the_sample_ends_in_a_finding_a_search_from_a_label_and_an_nwb_file(app, tmp_path, answer):
    app.press("sample")
    app.set(n_motifs=3, test=False)
    app.press("run")
    turn_to_behaviour(app)
    assert listed(app)[0][1] == "tone"
    assert app["relations_headline"].text().startswith("Found 1 link")
    assert "follows 'tone'" in app["finding"].text()
    assert app["label"].currentText() == "tone"
    app.set(n_surrogates=19)
    assert app.click("find_label").startswith("Motif 4 has")
    assert app.result.notes[3].seeded_by == "tone"
    app.until(lambda: ["Motif 4", "tone", "", "", "not tested"] in listed(app))
    answer(tmp_path / "a.nwb")
    assert app.press("nwb").startswith("Wrote")
    app.drop(tmp_path / "a.nwb")  # which holds intervals, and no video
    app.until(lambda: "motif_1_events" in app["understood"].text())
