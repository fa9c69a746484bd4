"""The manifest, the reader, the sample and the launcher."""

import subprocess
import sys
from importlib.resources import files

import h5py
import napari
import numpy as np
import pytest
import tifffile
from npe2 import PluginManifest
from qtpy.QtCore import Qt
from views.made_up import made_up_result, made_up_video

import napari_lemonade as nl
from napari_lemonade.plugin.dock.dock import PlotDock
from napari_lemonade.plugin.launch import open_viewer
from napari_lemonade.plugin.reader import get_reader
from napari_lemonade.plugin.widget import LemonadeWidget
from napari_lemonade.video import SUFFIXES

VIDEO = made_up_video()


def test_the_manifest_is_valid_and_claims_every_format():
    manifest = PluginManifest.from_file(str(files("napari_lemonade") / "napari.yaml"))
    manifest.validate_imports()
    patterns = manifest.contributions.readers[0].filename_patterns
    whole = [pattern[1:] for pattern in patterns if pattern.startswith("*.")]
    assert sorted(whole) == sorted((*SUFFIXES, ".lemonade", ".tsv", ".xlsx"))


def test_opening_the_widget_and_the_sample_loads_no_torch_and_exports_load_no_qt():
    script = """
import sys
from napari_lemonade.export import export_all, write_figure, write_report
assert not {"torch", "qtpy", "napari"} & set(sys.modules)
from napari_lemonade.plugin.launch import open_viewer
viewer = open_viewer(sample=True)
assert viewer.layers[0].data.shape == (1800, 128, 128)
assert "torch" not in sys.modules
viewer.close()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_folder_and_a_list_are_one_recording_and_the_authors_results_open(app, tmp_path):
    paths = [tmp_path / f"part{n}.tif" for n in (1, 2, 10)]
    for path, part in zip(paths, np.split(VIDEO, 3), strict=True):
        tifffile.imwrite(path, part)
    app.drop(tmp_path)
    app.viewer.open(paths[::-1], stack=True, plugin="napari-lemonade")
    assert len(app.viewer.layers) == 2
    for layer in app.viewer.layers:
        assert not isinstance(layer.data, np.ndarray)
        assert np.array_equal(layer.data, VIDEO)

    ours = made_up_result()
    with h5py.File(tmp_path / "results.h5", "w") as file:
        file["final_motifs"], file["final_z"] = ours.motifs, ours.activations
    app.drop(tmp_path / "results.h5")
    assert app["motifs"].topLevelItem(0).text(3) == "2"  # at the paper's threshold
    assert np.array_equal(app.layer("reconstruction").data[:], ours.reconstruction[:])
    assert "Imported" in app["notices"].text()
    app.set(overlay="Background")
    assert "does not record its background" in app["message"].text()


def test_the_reader_takes_any_tiff_and_each_video_of_a_container(tmp_path):
    tifffile.imwrite(tmp_path / "still.tif", VIDEO[12])
    ((data, _, _),) = get_reader(tmp_path / "still.tif")(tmp_path / "still.tif")
    assert np.array_equal(data, VIDEO[12])
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["green"], file["red"] = VIDEO, VIDEO[::-1]
    green, red = get_reader(tmp_path / "two.h5")(tmp_path / "two.h5")
    assert "red" in red[1]["name"]
    assert np.array_equal(green[0][:], red[0][::-1])
    (tmp_path / "notes.txt").write_text("")
    assert get_reader(tmp_path / "notes.txt") is None


def test_an_ambiguous_file_names_the_way_to_open_it(app, tmp_path, answer):
    path, long = tmp_path / "last.npy", np.tile(VIDEO, (4, 1, 1))
    np.save(path, np.moveaxis(long, 0, -1))
    with pytest.raises(nl.LemonadeError, match="Open with options"):
        get_reader(path)(path)
    answer(path)
    app.set(axes="YXT")
    assert app.press("open") == ""
    assert np.array_equal(app.viewer.layers[0].data, long)
    viewer = open_viewer([str(path)], open_options={"axes": "YXT", "frame_rate": 5})
    assert viewer.layers[0].metadata["frame_rate"] == 5


def test_every_way_of_opening_the_widget_leads_to_the_same_one(made_up, tmp_path):
    app, window = made_up, made_up.widget.window()

    def choose_in_menu():
        app.activate()
        (entry,) = (a for a in app.viewer.window.plugins_menu.actions() if "LeMoNADe" in a.text())
        entry.trigger()
        app.settle()

    def docked():
        return [len(window.findChildren(kind)) for kind in (LemonadeWidget, PlotDock)]

    for first in ("launcher", "drop", "menu"):
        if first != "launcher":
            app.viewer.window.remove_dock_widget(app.widget)
            assert docked() == [0, 0]
            app.drop(tmp_path / "slice.lemonade") if first == "drop" else choose_in_menu()
        assert docked() == [1, 1]
        choose_in_menu()  # which hides a widget that is open
        assert docked() == [1, 1]
    app.drop(tmp_path / "slice.lemonade")
    assert docked() == [1, 1]
    assert app.widget.isVisible()


def test_the_time_axis_is_asked_for_only_in_doubt_and_a_files_warnings_are_text(app, tmp_path):
    label = app["time_axis"].parent().form.labelForField(app["time_axis"])
    for shape, asked in (((40, 8, 8), False), ((40, 2, 8, 8), True), ((30, 8, 8), False)):
        app.viewer.add_image(np.ones(shape), contrast_limits=(0, 1))
        assert app["time_axis"].isVisible() == label.isVisible() == asked

    path = tmp_path / "slices.tif"
    tifffile.imwrite(path, VIDEO, ome=True, metadata={"axes": "ZYX"})
    with pytest.warns(nl.LemonadeWarning):
        app.drop(path)
    assert "planes at one time point" in app["cautions"].text()
    for name in ("cautions", "summary", "message", "notices", "reason", "about"):
        assert app[name].textFormat() == Qt.TextFormat.PlainText


def test_the_launcher_refuses_a_bad_file_before_opening_a_window(qtbot, tmp_path):
    (tmp_path / "cut.lemonade").write_bytes(b"\x89HDF")
    with pytest.raises(nl.LemonadeError, match=r"cut\.lemonade"):
        open_viewer([str(tmp_path / "cut.lemonade")])
    assert napari.Viewer.close_all() == 0
