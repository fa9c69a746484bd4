"""Unsaved runs outlive a close and a crash."""

import subprocess
import sys

from qtpy.QtCore import Qt

import napari_lemonade as nl
from napari_lemonade.plugin.runs import recovery

LEFT = Qt.MouseButton.LeftButton
CRASH = """
import sys
from pathlib import Path
from qtpy.QtTest import QTest
from napari_lemonade.plugin.launch import open_viewer
from napari_lemonade.plugin.runs import recovery

recovery.user_data_path = lambda name: Path(sys.argv[1], "data", name)
viewer = open_viewer([str(Path(sys.argv[1], "slice.lemonade"))])
widget = viewer.window.add_plugin_dock_widget("napari-lemonade", "LeMoNADe")[1]
while widget.workspace.run is None:
    QTest.qWait(10)
widget.workspace.set_note(0, name="before the crash")
while not list(Path(sys.argv[1], "data").rglob("[0-9]*.lemonade")):
    QTest.qWait(50)
print("kept", flush=True)
sys.stdin.read()
"""


def test_an_edit_is_marked_and_can_be_recovered_until_it_is_saved(made_up, tmp_path, answer):
    app = made_up
    assert "unsaved" not in app["runs"].currentText()
    app.choose("Accept")
    assert "(unsaved)" in app["runs"].currentText()
    app.viewer.close()
    recovery.settle()

    app = type(app)(app.qtbot)
    assert "1 run left unsaved" in app["unsaved"].text()
    app.qtbot.mouseClick(app["recover"], LEFT)
    app.finish()
    assert app.result.notes[0].decision == "accepted"
    assert "(unsaved)" in app["runs"].currentText()
    assert (app["recover"].isVisible(), "slice" in app.viewer.layers) == (False, True)
    answer(tmp_path / "safe.lemonade")
    app.press("save")
    assert "unsaved" not in app["runs"].currentText()
    recovery.settle()
    assert not list((tmp_path / "data").rglob("*.lemonade"))


def test_a_killed_napari_leaves_its_run_and_a_running_one_keeps_it(made_up, tmp_path, answer):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CRASH, tmp_path], text=True, **pipes) as other:
        assert "kept\n" in other.stdout  # reads up to that line
        assert recovery.left_behind() == []
        other.kill()
    (path,) = recovery.left_behind()
    assert nl.load_result(path).notes[0].name == "before the crash"
    app = made_up
    app.viewer.window.remove_dock_widget(app.widget)
    for agreed in (False, True):
        answer(yes=agreed)
        app.press("discard")
        assert path.exists() != agreed
