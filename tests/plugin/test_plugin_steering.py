"""Pointing at a pattern and correcting the answer, by mouse and keys."""

from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scenes import judged
from scenes import scene as small_scene
from scipy.ndimage import binary_dilation

import napari_lemonade as nl
from napari_lemonade.plugin.dock.plot import LEFT_OUT, OTHERS
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.simulate import simulate
from napari_lemonade.video import Video

RATE = 30
CTRL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def steering(app):
    """The app, with a tested fit of the small scene on show."""
    layer = app.viewer.add_image(small_scene().video)
    app.set(n_surrogates=19)
    app.widget.workspace.add(judged(), Video(layer.data), Placement.of(layer, 0, {}))
    app.activate()
    app.settle()
    return app


def undo(app, forward=False):
    keys = CTRL | Qt.KeyboardModifier.ShiftModifier if forward else CTRL
    app.qtbot.keyClick(app.activate(), Qt.Key.Key_Z, keys)
    return app["message"].text()


def test_events_are_deleted_added_refitted_weighed_and_undone(steering, tmp_path):
    app, plot, first = steering, steering["activation"].parent(), steering.result
    starts, row = first.events()[0], app["motifs"].topLevelItem(0)
    assert (row.text(1), app["undo"].isEnabled()) == ("sequence", False)
    app.click_plot("activation", plot.dots.getData()[0][2] + 0.2, 0.7)
    assert app["toggle_event"].text() == "Delete event"
    assert app.click("toggle_event") == f"Deleted the event of Motif 1 at frame {starts[2]}."
    assert app.result.events()[0].tolist() == np.delete(starts, 2).tolist()
    assert (len(plot.deleted.data), row.text(1)) == (1, "to refit")

    miss = app.run.near_misses(0)[0]
    app.click_plot("activation", plot.misses.getData()[0][0], 0.7)
    assert (app["event"].text(), app["toggle_event"].text()) == ("A near miss", "Add event")
    app.click("toggle_event")
    assert miss in app.result.events()[0]
    assert plot.chosen.getData()[0] == pytest.approx([app.viewer.dims.current_step[0] / RATE])
    red, green, _, _ = app["raster"].shading.image[0].astype(int).T
    assert (green > 2 * red).any()

    assert app.click("refit") == "Refitted."
    assert (row.text(1), app.result.needs_refit) == ("sequence", False)
    assert np.abs(app.result.events()[0] - starts[2]).min() > 5
    assert app.run.chosen(0).sum() == 1
    assert np.array_equal(app.layer("reconstruction").data[:300], app.result.reconstruction[:300])
    app.layer("cells").save(str(tmp_path / "edited.lemonade"))
    calls = [edit.call for edit in nl.load_result(tmp_path / "edited.lemonade").edits]
    assert calls == ["without_event", "with_event", "refit"]

    app.widget.workspace.set_frame_rate(10)  # which is no correction, and stays
    assert undo(app) == "Undone: Refitted."
    assert (app.result.needs_refit, app.result.frame_rate) == (True, 10)
    assert undo(app, forward=True) == "Redone: Refitted."
    for _ in range(3):
        app.click("undo")
    assert (app.result.activations is first.activations, app["undo"].isEnabled()) == (True, False)
    assert app.click("redo").startswith("Redone: Deleted")
    app.click("undo")

    app.qtbot.keyClick(app["threshold"], Qt.Key.Key_Home)
    assert len(app.result.events()[0]) > len(starts)
    assert (len(plot.misses.data), app["redo"].isEnabled()) == (0, False)
    app.qtbot.keyClick(app["threshold"], Qt.Key.Key_End)
    app.until(lambda: app.result.assessments[0].n_events == 1)
    assert (row.text(1), app["run"].isEnabled()) == ("chance", True)
    app.click("undo")  # both moves of the slider
    assert (row.text(1), app.result.thresholds is first.thresholds) == ("sequence", True)

    for name, key in (("prior_odds", Qt.Key.Key_Home), ("beta_kl", Qt.Key.Key_End)):
        app.qtbot.keyClick(app[f"weigh_{name}"], key)
    app.until(lambda: (app.result.settings.prior_odds, app.result.settings.beta_kl) == (1e-6, 10))
    assert np.array_equal(app.result.activations, nl.reweigh(first, 1e-6, 10).activations)
    assert int(row.text(3)) < len(starts)
    assert (app["prior_odds"].text(), app["runs"].count()) == ("1e-06", 1)
    app.click("undo")
    assert (app["prior_odds"].text(), int(row.text(3))) == ("0.05", len(starts))

    app.viewer.add_labels(np.zeros((56, 72), int)).paint((5, 5), 1)
    app.qtbot.keyClick(app.viewer.window._qt_viewer.canvas.native, Qt.Key.Key_Z, CTRL)
    assert not app.viewer.layers[-1].data.any()


def test_cells_are_left_out_and_drawn_and_motifs_merged_removed_and_found_again(steering):
    app, raster, first = steering, steering["raster"], steering.result
    cells, member = first.cells, first.memberships[0].cells[1]
    app.click_canvas(cells.centres[member])
    assert app.choose("Leave out") == f"Left out cell {cells.names[member]}."
    assert member not in app.result.memberships[0].cells
    assert app["census"].text().endswith("1 left out")
    assert (raster.sheets[-1].cells[-1], raster.sheets[-1].motifs[-1]) == (member, LEFT_OUT)
    crossed = app.layer("cells").get_value(cells.centres[member], world=True)
    assert crossed.tolist() == [255, 64, 64, 255]

    app.choose("Draw")
    spot = np.argwhere(~binary_dilation(cells.labels > 0, iterations=6, border_value=1))[0]
    app.drag_canvas(spot - 3, spot + 3)
    pixels = np.array(app.result.edits[-1].arguments[0])
    assert pixels.mean(axis=0) == pytest.approx(spot, abs=0.6)
    assert "Missed cell" not in app.viewer.layers
    assert app.click("refit") == "Refitted."
    assert app.result.cell_labels[*spot] > 0
    assert app["census"].text().startswith(f"{len(cells.numbers) + 1} cells")
    for _ in range(3):
        undo(app)
    assert app.result is first

    assert app.choose("Merge") == "Merged Motif 2 into Motif 1."
    assert app["motifs"].topLevelItemCount() == app.result.n_motifs == 1
    app.choose("Remove")
    assert (app.layer("motifs"), set(raster.sheet.motifs)) == (None, {OTHERS})
    app.settle()

    assert "First drag" in app.click("find_repeats")
    raster.box.setXRange(0, 50, padding=0)
    spans = first.pace.frames(0, first.events()[0], first.extents[0])[1:3] + np.array([-2, 3])
    below = raster.sheet.bottom * 1.04  # on the time axis
    for span, y, key in zip(spans / RATE, (3, below), ("No", "Control"), strict=True):
        app.drag_plot("raster", (span[0], y), (span[1], y), key)
    np.testing.assert_allclose(app.run.stretches, spans, atol=4)
    assert "sequence" in app.click("find_repeats")
    found, wanted = app.result.event_onsets()[0], first.event_onsets()[0]
    assert len(found) == len(wanted)
    assert np.abs(found - wanted).max() <= 5
    assert (app.run.chosen(0).sum(), app.run.stretches) == (2, [])
    assert app.layer("motifs").visible

    app["motifs"].topLevelItem(0).setText(0, "W" * 60)
    assert raster.getAxis("left")._tickLevels[0][0][1].startswith("WW")
    raster.box.setXRange(10, 20, padding=0)
    for kind, x in (("press", 15), ("move", 13), ("release", 15)):  # 15 is under the mouse again
        app.mouse("raster", kind, x, 3, "Shift")
    assert (raster.box.viewRange()[0][0], app.run.stretches) == (pytest.approx(12, abs=0.2), [])
    app.press("copy")
    assert "find_repeats(" in QApplication.clipboard().text()


def test_a_run_without_motifs_shows_its_cells_their_traces_and_its_candidates(app, tmp_path):
    app.viewer.add_image(simulate(1, n_frames=600, shape=(48, 48), n_cells=14, n_motifs=0).video)
    app.set(auto=True, n_surrogates=19)
    assert app.press("run") == ""
    app.settle()
    result, raster = app.result, app["raster"]
    count = len(result.cells.numbers)
    assert (result.n_motifs, app["census"].text()) == (0, f"{count} cells")
    assert "No motif repeats beyond chance" in app["notices"].text()
    assert sorted(raster.sheet.cells) == list(range(count))
    assert not app["trace"].isVisible()
    red, green, _, _ = app.layer("cells").data.astype(int).transpose(2, 0, 1)
    outlined = np.argwhere(green > red + 60)
    at = np.rint([app.layer("cells").data_to_world(p) for p in outlined[::7]]).astype(int)
    assert set(result.cell_labels[*at.T]) == set(result.cells.numbers)

    app.click_canvas(result.cells.centres[2])
    column = result.cells.components[2]
    trace, spikes = result.activity.traces[:, column], result.activity.spikes[:, [column]]
    assert np.corrcoef(app["trace"].calcium.yData, trace)[0, 1] > 0.999
    assert set(app["trace"].spikes.getData()[0]) == set(spikes.nonzero()[0])
    app.settle()
    app.click_plot("raster", 100, 0.5)
    assert app.run.marked == raster.sheet.cells[0]
    assert app["trace"].box.viewRange()[0] == pytest.approx(raster.box.viewRange()[0])

    app.viewer.layers.save(str(tmp_path / "none.lemonade"))
    app.drop(tmp_path / "none.lemonade")
    assert (app["runs"].count(), app.result.n_motifs) == (2, 0)

    once = nl.assess(judged().with_threshold(1.0), small_scene().video, n_surrogates=19)
    replace(judged().select([]), doubted=once).save(tmp_path / "doubted.lemonade")
    app.drop(tmp_path / "doubted.lemonade")
    result = app.result
    assert app["candidates"].text() == "Show 2 candidates"
    app.click("candidates")
    assert app["motifs"].topLevelItemCount() == result.candidates.n_motifs > 0
    assert app["reason"].text() == result.candidates.assessments[0].reason
    assert app["notices"].text().startswith(result.candidates.advice[0])
    app.click("candidates")
    assert (app.result, app["runs"].count(), app.layer("motifs")) == (result, 3, None)
