"""Another tool's cells, the user's own outlines, and volumes."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QApplication
from scipy.signal import lfilter

import napari_lemonade as nl
from napari_lemonade.plugin.dock.plot import RasterPlot, Sheet
from napari_lemonade.plugin.panels.find.source import SourcePanel
from napari_lemonade.plugin.source.videos import find_recording

QUICK = {"n_motifs": 1, "motif_length": 20, "test": False, "steps": "5"}
FRAMES, SIDE = 500, 40
# (plane, y, x). The first nine fire in this order.
PLACES = np.array([(k % 3, 7 + 13 * (k // 6), 4 + 6 * (k % 6)) for k in range(15)])


@pytest.fixture(scope="module")
def traces():
    rng = np.random.default_rng(0)
    spikes = 1.0 * (rng.random((FRAMES, len(PLACES))) < 0.004)
    spikes[:, 9:] = rng.random((FRAMES, 6)) < 0.025
    for start in range(10, FRAMES - 30, 40):
        spikes[start + rng.integers(12) + 2 * np.arange(9), np.arange(9)] = 1
    return lfilter([1], [1, -0.7], spikes, axis=0) + rng.normal(0, 0.03, spikes.shape)


@pytest.fixture(scope="module")
def labels():
    """(Z, Y, X), with each cell under ten times its number."""
    image = np.zeros((3, SIDE, SIDE), int)
    for k, (z, y, x) in enumerate(PLACES):
        image[z, y - 2 : y + 3, x - 2 : x + 3] = 10 * (k + 1)
    return image


@pytest.fixture(scope="module")
def volume(traces, labels):
    light = np.pad(traces, ((0, 0), (1, 0)))[:, labels // 10]
    return np.random.default_rng(0).poisson(100 + 40 * (labels > 0) + 150 * light).astype(np.uint16)


def write_suite2p(folder, traces, labels):
    for z, image in enumerate(labels):
        (plane := folder / f"plane{z}").mkdir(parents=True)
        cells = np.flatnonzero(PLACES[:, 0] == z)
        pixels = [np.nonzero(image == 10 * (k + 1)) for k in cells]
        stat = [{"ypix": y, "xpix": x, "lam": np.ones(len(y))} for y, x in pixels]
        ops = {"Ly": SIDE, "Lx": SIDE, "fs": 10.0, "neucoeff": 0.7, "meanImg": 1.0 * (image > 0)}
        light = 100 + 100 * traces[:, cells].T
        saved = {"F": light, "Fneu": 0 * light, "spks": 0 * light, "stat": stat, "ops": ops}
        for name, value in (saved | {"iscell": np.ones((len(cells), 2))}).items():
            np.save(plane / f"{name}.npy", value)


def drop_on_canvas(app, path):
    mime, canvas = QMimeData(), app.viewer.window._qt_viewer
    mime.setUrls([QUrl.fromLocalFile(str(path))])
    rest = Qt.DropAction.CopyAction, mime, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(canvas, QDragEnterEvent(QPointF(5, 5).toPoint(), *rest))
    QApplication.sendEvent(canvas, QDropEvent(QPointF(5, 5), *rest))
    return app.finish()


def choose_cells(app, text):
    app.set(cells=text)
    app["cells"].activated.emit(app["cells"].currentIndex())


def offered(choice):
    return [choice.itemText(n) for n in range(choice.count())]


def test_a_suite2p_folder_of_planes_is_dropped_run_clicked_and_reopened(
    app, tmp_path, traces, labels
):
    write_suite2p(folder := tmp_path / "suite2p", traces, labels)
    app.drop(folder)
    (source,) = app.viewer.layers
    assert source.data.shape == (FRAMES, 3, SIDE, SIDE, 3)
    red, green, _ = source.data[0, *PLACES[4]]
    assert green > red
    assert app["summary"].text().startswith("15 cells x 500 frames, 10 Hz")
    assert not app["register"].isEnabled()
    assert not app["cells"].isVisible()
    app.set(engine="paper")
    assert "needs the pixels" in app.press("run")

    app.set(engine="fast", **QUICK)
    assert app.press("run") == ""
    assert app.result.members()["plane"].tolist() == [0, 1, 2] * 3
    assert not {"Residual", "Background"} & set(offered(app["overlay"]))
    assert [action.isEnabled() for action in app["views"].actions()] == [True, True, False, True]
    assert app.layer("reconstruction").data.shape == source.data.shape[:-1]
    app.settle()
    for plane in (2, 1):  # The picture follows the slider, and stays on the anatomy.
        app.viewer.dims.set_current_step(1, plane)
        shown = [app.layer("cells").get_value(at[1:], world=True) for at in PLACES[:3]]
        assert [len(set(pixel[:3])) > 1 for pixel in shown] == [z == plane for z in range(3)]
    app.click_canvas(PLACES[4, 1:])
    assert "(plane 1): number 5 of 9" in app["caption"].text()
    app.click_plot("raster", np.mean(app["raster"].box.viewRange()[0]), 8.5)
    assert app.viewer.dims.current_step[1] == 2

    app.run.save(str(tmp_path / "planes.lemonade"))
    app.widget.workspace.remove(app.run)
    app.viewer.layers.clear()
    folder.rename(tmp_path / "archived")
    app.drop(tmp_path / "planes.lemonade")
    app.viewer.dims.set_current_step(1, 2)
    assert np.array_equal(app.layer("field").data[..., 0] > 0, labels[2] > 0)
    app.widget.workspace.remove(app.run)
    assert not app.viewer.layers


def test_dropped_traces_have_a_raster_and_no_anatomy(app, tmp_path, traces, answer):
    table = pd.DataFrame(traces, columns=[f"C{k:02}" for k in range(len(PLACES))])
    table.insert(0, "Time (s)", np.arange(FRAMES) / 10)
    table.to_csv(path := tmp_path / "traces.csv", index=False)
    app.repaint()
    assert drop_on_canvas(app, path) == ""
    assert app["summary"].text().startswith("15 cells x 500 frames, 10 Hz")
    app.set(**QUICK)
    assert app.press("run") == ""
    assert [app.layer(role) for role in ("field", "reconstruction")] == [None, None]
    assert not app["overlay"].isVisible()
    assert [action.isVisible() for action in app["views"].actions()[:2]] == [False, False]
    assert (np.diff(app.run.seen.lags[0].argmax(axis=1)) > 0).all()
    app.settle()
    app.click_canvas((400 * 3.5 / 15, 330))
    assert "Cell C03: number 4 of 9" in app["caption"].text()
    assert app.viewer.dims.current_step[0] == pytest.approx(FRAMES / 2, abs=5)

    app.run.save(str(tmp_path / "traces.lemonade"))
    assert find_recording(app.result, app.viewer.layers)[1].data is app.run.placement.data
    table.iloc[7, 2] = np.nan
    table.to_csv(gappy := tmp_path / "gappy.csv", index=False)
    assert "Open with options" in drop_on_canvas(app, gappy)
    answer(gappy)
    app.set(fill_gaps=True)
    assert app.press("open") == ""
    assert "gaps were bridged" in app["cautions"].text()
    assert app.press("apply") == ""
    assert len(app.result.events()[0]) == 12

    path.unlink()
    app.viewer.layers.remove("traces")
    app.drop(tmp_path / "traces.lemonade")
    assert app.layer("raster").data[250].max() == 255
    app["next"].click()
    assert app.viewer.dims.current_step[0] in app.result.event_onsets()[0]


def test_each_shape_is_a_cell_and_a_file_can_be_chosen(app, tmp_path, volume, labels, answer):
    app.viewer.add_image(volume.max(axis=1), name="flat")
    corners = 2.6 * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
    kinds = ["ellipse", "rectangle", "polygon"] * 4
    app.viewer.add_shapes([at + corners for at in PLACES[:12, 1:]], shape_type=kinds, name="drawn")
    choose_cells(app, "Those in drawn")
    drawn = app["cells"].cells()
    assert np.allclose(
        [np.argwhere(drawn == n).mean(axis=0) for n in range(1, 13)], PLACES[:12, 1:]
    )
    assert np.bincount(drawn.ravel())[1:4].tolist() == [21, 25, 25]

    tifffile.imwrite(tmp_path / "mine.tif", labels.max(axis=0).astype(np.uint16))
    answer(tmp_path / "mine.tif")
    choose_cells(app, "Those in a file…")
    assert app["cells"].currentText() == "Those in mine.tif"
    assert app["cells"].cells() == tmp_path / "mine.tif"


def test_all_planes_of_any_layer_line_up_with_it(app, tmp_path, volume, labels):
    source = app.viewer.add_image(volume.swapaxes(0, 1), scale=(5, 1, 2, 2), name="deep")
    app.viewer.add_labels(labels[0], scale=(2, 2), name="flat")
    app.viewer.add_labels(labels[:, None], scale=source.scale, name="mine")
    app.set(all_planes=True, register="off", **QUICK)
    assert "500 frames of 3 x 40 x 40 pixels" in app["summary"].text()
    choose_cells(app, "Those in flat")
    assert "does not have the video's 3 planes" in app.press("run")
    choose_cells(app, "Those in mine")
    assert app.press("run") == ""
    assert app.result.members()["plane"].tolist() == [0, 1, 2] * 3
    frame = app.run.strongest_frame()
    assert np.array_equal(app.layer("reconstruction").extent.world, source.extent.world)
    drawn = app.layer("reconstruction").data[2, frame]
    assert drawn.any()
    assert np.array_equal(drawn, app.result.reconstruction[frame, 2])
    assert find_recording(app.result, app.viewer.layers)[1].data is source.data

    tifffile.imwrite(tmp_path / "ours.tif", volume, imagej=True, metadata={"axes": "TZYX"})
    app.drop(tmp_path / "ours.tif")
    app.set(all_planes=True)
    chosen = app.widget.findChild(SourcePanel).video()
    assert chosen.source == nl.open_video(tmp_path / "ours.tif", plane="all").source


def test_one_bright_row_among_thousands_shows_at_its_place(qtbot):
    qtbot.addWidget(plot := RasterPlot("many"))
    levels, rows = np.zeros((100, 5001), np.uint8), np.arange(5001)
    levels[40, [3000, 5000]] = 255
    plot.show()
    plot.box.setXRange(0, 100, padding=0)
    plot.show_sheets(Sheet(levels, np.arange(100.0), 100, 0 * rows, rows))
    for top in (0, 2003, 2990):
        plot.box.setYRange(top, 5001, padding=0)
        lit = plot.image.image[..., 3].max(axis=1)
        expected = (np.array([3000, 5000]) - top) / (5001 - top)
        places = np.flatnonzero(lit)[[0, -1]] / len(lit)
        assert places == pytest.approx(expected, abs=3 / len(lit))
