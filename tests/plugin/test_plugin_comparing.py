"""Runs side by side, through the real worker."""

from dataclasses import replace

import numpy as np
import pandas as pd
from qtpy.QtCore import QPoint, Qt
from scenes import fitted

import napari_lemonade as nl
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.worker import compute
from napari_lemonade.video import Source

LEFT = Qt.MouseButton.LeftButton


def add(app, result, label, name=None):
    """A run that is not shown, since making its layers is slow."""
    workspace, named = app.widget.workspace, replace(result, source=Source(name or label))
    workspace.runs.append(Run(label, named, None, app.run.placement))
    workspace.run_changed.emit()


def press(app, name):
    app.click(name)
    app.until(app["compare_start"].isEnabled)
    app.settle()
    return app["compare_message"].text()


def click_run(app, row, x):
    """The tick is at the left."""
    runs = app["compared_runs"]
    at = QPoint(x, runs.visualItemRect(runs.item(row)).center().y())
    app.qtbot.mouseClick(runs.viewport(), LEFT, pos=at)


def test_runs_are_chosen_compared_and_exported(app, tmp_path, answer, monkeypatch):
    first = fitted()
    replace(first, source=Source("day 1")).save(tmp_path / "day 1.lemonade")
    app.drop(tmp_path / "day 1.lemonade")
    assert app["compare"].isHidden()
    for label in ("old", "new"):
        add(app, first.without_motif(1), label, "<b>day 2")
    app.click("compare")
    click_run(app, 2, 100)
    app.click("earlier")
    app.click("earlier")
    assert press(app, "compare_start") == ""
    window = app["comparison"]
    shown = window.sides.comparison
    assert shown.recordings.name.tolist() == ["new, <b>day 2", "day 1"]
    assert "no verdicts" in app["compare_warnings"].text()
    assert "2 of 2 families of motifs recur" in app["compared_headline"].text()
    assert "is also in recording 2" in app["sentence_2"].text()
    vivid = []
    for name in ("field_1", "field_2"):
        image = app[name].grab().toImage()
        spots = [image.pixelColor(x, y) for x in range(0, 250, 3) for y in range(0, 200, 3)]
        vivid.append({spot.name() for spot in spots if spot.value() == 255})
    assert len(vivid[0] & vivid[1]) >= 10
    before = app["raster_1"].grab().toImage()
    app.qtbot.keyClick(app["family"], Qt.Key.Key_Down)
    assert "Family 2 is also in recording 1, whose own fit missed it" in app["sentence_1"].text()
    assert app["raster_1"].grab().toImage() != before
    assert app["order_of"].currentText() == "1: new, <b>day 2"
    app.qtbot.keyClick(app["order_of"], Qt.Key.Key_Down)
    assert app["order_of"].currentText() == "2: day 1"

    app.qtbot.mouseClick(app["compare_start"], LEFT)
    assert press(app, "compare_stop") == "Stopped."
    with monkeypatch.context() as patch:
        patch.setattr(compute, "compare", lambda *_: 1 / 0)
        assert "ZeroDivisionError" in press(app, "compare_start")
    assert window.sides.comparison is shown

    app.set(threshold=50)
    assert "“day 1” has changed" in app["outdated"].text()
    answer(tmp_path / "out", yes=True)
    app.press("remove")
    assert "“day 1” has been removed" in app["outdated"].text()
    assert press(app, "compare_start") == "Tick at least two runs."

    noise = nl.open_cells(np.random.default_rng(0).exponential(size=(300, 6)), frame_rate=30)
    empty = nl.find_motifs(noise, 1, 10, steps=2).with_note(0, decision="rejected")
    add(app, empty, "traces")
    assert press(app, "compare_start") == ""
    assert app["outdated"].isHidden()
    assert "share no cells" in app["compared_headline"].text()
    assert "of other cells" in app["sentence_2"].text()
    add(app, empty, "more")
    click_run(app, 0, 12)
    assert press(app, "compare_start") == ""
    assert "None has a motif" in app["compared_headline"].text()
    assert not any(app[name].isVisible() for name in ("family", "field_1", "raster_1"))
    assert press(app, "compare_export").startswith("Wrote 9 files")
    assert pd.read_csv(tmp_path / "out" / "recordings.csv").name.tolist() == ["traces", "more"]

    app.viewer.window.remove_dock_widget(app.widget)
    assert not window.isVisible()
