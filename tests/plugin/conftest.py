"""A real viewer with the widget docked, driven by the names of its controls."""

import gc
import os
import sys

import numpy as np
import pytest
import tifffile

from napari_lemonade.simulate import simulate

os.environ["NAPARI_CONFIG"] = ""  # so that napari neither reads nor writes the user's settings
_PATIENCE_MS = 300_000


def pytest_configure(config):
    for under_pyqt5 in ("System theme detection requires", "napari support for the PyQt5"):
        config.addinivalue_line("filterwarnings", f"ignore:.*{under_pyqt5}")  # napari's own


def empty_event_queue(qtbot):
    """Let Qt handle the events and the timers that are due now."""
    from qtpy.QtCore import QTimer

    with qtbot.waitCallback(timeout=_PATIENCE_MS) as reached:
        QTimer.singleShot(0, lambda: reached())


class App:
    def __init__(self, qtbot):
        from napari_lemonade.plugin.launch import open_viewer

        self.qtbot, self.viewer = qtbot, open_viewer()
        self.viewer.window.resize(1366, 768)

    @property
    def widget(self):
        return self.viewer.window.add_plugin_dock_widget("napari-lemonade", "LeMoNADe")[1]

    @property
    def result(self):
        return self.widget.workspace.run.result

    def __getitem__(self, name):
        from qtpy.QtWidgets import QWidget

        found = self.widget.window().findChild(QWidget, name)
        assert found is not None, name
        return found

    def set(self, **values):
        for name, value in values.items():
            control = self[name]
            if isinstance(value, bool):
                control.setChecked(value)
            elif hasattr(control, "findText"):
                assert control.findText(value) >= 0, value
                control.setCurrentIndex(control.findText(value))
            elif isinstance(value, str):
                control.setText(value)
            else:
                control.setValue(value)

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=_PATIENCE_MS)

    def settle(self):
        """Wait until the widget has done what it put off, and nothing in the window moves."""
        from qtpy.QtCore import QTimer
        from qtpy.QtWidgets import QWidget

        window, layouts = self.viewer.window._qt_window, [None]

        def settled():
            empty_event_queue(self.qtbot)
            layouts.append([part.geometry() for part in window.findChildren(QWidget)])
            docked = self.viewer.window.dock_widgets.values()
            timers = [timer for widget in docked for timer in widget.findChildren(QTimer)]
            # The copy for recovery comes seconds later, and changes nothing on screen.
            soon = [timer for timer in timers if timer.isSingleShot() and timer.interval() < 1000]
            return layouts[-1] == layouts[-2] and not any(timer.isActive() for timer in soon)

        self.until(settled)

    def repaint(self, viewer=None):
        """Wait until the window is on screen, and draw it."""
        window = (viewer or self.viewer).window._qt_window
        self.until(window.windowHandle().isExposed)
        self.settle()
        window.repaint()

    def finish(self):
        """Wait for the running job, and return the message line."""
        self.until(self["run"].isEnabled)
        return self["message"].text()

    def press(self, name):
        self[name].click()
        return self.finish()

    def drop(self, path):
        self.viewer.open(path, plugin="napari-lemonade")
        self.settle()

    @property
    def run(self):
        return self.widget.workspace.run

    def activate(self):
        window = self.widget.window()
        window.activateWindow()
        self.until(window.isActiveWindow)
        return window

    def on_canvas(self, world):
        """(x, y) on the canvas of a point (y, x) of the world."""
        camera, size = self.viewer.scene.camera, np.array(self.viewer.canvas.size)
        return ((np.array(world) - camera.center[1:]) * camera.zoom + size / 2)[::-1]

    def seen(self, world):
        """The RGB that the canvas shows there."""
        x, y = (self.on_canvas(world) * self.widget.devicePixelRatio()).astype(int)
        return self.viewer.screenshot(flash=False)[y, x, :3].tolist()

    def click_canvas(self, world):
        from qtpy.QtCore import QPoint, Qt

        canvas = self.viewer.window._qt_viewer.canvas.native
        at = QPoint(*map(round, self.on_canvas(world)))
        self.qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=at)
        self.settle()

    def click(self, name):
        """With the mouse, and wait for what that starts."""
        from qtpy.QtCore import Qt

        assert self[name].isVisible(), name
        self.qtbot.mouseClick(self[name], Qt.MouseButton.LeftButton)
        return self.finish()

    def choose(self, words):
        """Click the entry of the Edit menu that starts with these."""
        from qtpy.QtCore import Qt

        menu = self["edits"]
        menu.popup(self["edit"].mapToGlobal(self["edit"].rect().bottomLeft()))
        (action,) = (each for each in menu.actions() if each.text().startswith(words))
        at = menu.actionGeometry(action).center()
        self.qtbot.mouseClick(menu, Qt.MouseButton.LeftButton, pos=at)
        return self.finish()

    def mouse(self, name, kind, x, y, key="No"):
        """Send a plot a left-button event at a point in its own units, with a modifier `key`."""
        from qtpy.QtCore import QPointF

        graph = self[name]
        at = graph.mapFromScene(graph.getViewBox().mapViewToScene(QPointF(x, y)))
        self.send_mouse(graph.viewport(), kind, QPointF(at), key)

    def drag_canvas(self, start, stop):
        from qtpy.QtCore import QPointF

        canvas = self.viewer.window._qt_viewer.canvas.native
        for kind, at in (("press", start), ("move", stop), ("release", stop)):
            self.send_mouse(canvas, kind, QPointF(*self.on_canvas(at)))
        self.settle()

    def send_mouse(self, target, kind, at, key="No"):
        from qtpy.QtCore import QEvent, QPointF, Qt
        from qtpy.QtGui import QMouseEvent
        from qtpy.QtWidgets import QApplication

        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        kind, changed, held = {
            "hover": (QEvent.Type.MouseMove, none, none),
            "press": (QEvent.Type.MouseButtonPress, left, left),
            "move": (QEvent.Type.MouseMove, none, left),
            "release": (QEvent.Type.MouseButtonRelease, left, none),
        }[kind]
        screen = QPointF(target.mapToGlobal(at.toPoint()))
        modifier = getattr(Qt.KeyboardModifier, f"{key}Modifier")
        QApplication.sendEvent(target, QMouseEvent(kind, at, screen, changed, held, modifier))
        empty_event_queue(self.qtbot)

    def click_plot(self, name, x, y):
        for kind in ("press", "release"):
            self.mouse(name, kind, x, y)

    def drag_plot(self, name, start, stop, key="No"):
        for kind, at in (("hover", start), ("press", start), ("move", stop), ("release", stop)):
            self.mouse(name, kind, *at, key)

    def layer(self, role):
        """A layer of the run on show, or None."""
        from napari_lemonade.plugin.runs.run import Tag, tag_of

        wanted = Tag(self.widget.workspace.run, role)
        return next((layer for layer in self.viewer.layers if tag_of(layer) == wanted), None)


@pytest.fixture(scope="session", autouse=True)
def screen():
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        pytest.fail("These tests need a screen. Run them under xvfb-run -a.", pytrace=False)


@pytest.fixture
def app(qtbot, tmp_path, monkeypatch):
    import napari
    import pyqtgraph
    from qtpy.QtCore import QThreadPool

    from napari_lemonade.plugin.runs import recovery
    from napari_lemonade.plugin.worker import compute

    monkeypatch.setattr(recovery, "user_data_path", lambda name: tmp_path / "data" / name)
    monkeypatch.setattr(compute, "user_cache_path", lambda name: tmp_path / "cache")
    # By default, pyqtgraph drops moves of the mouse that follow each other closely.
    monkeypatch.setitem(pyqtgraph.CONFIG_OPTIONS, "mouseRateLimit", 0)
    # napari collects garbage at each removal of a layer, which is slow among all that is imported.
    gc.collect()
    gc.freeze()
    opened = App(qtbot)
    opened.set(auto=False, auto_length=False)  # The tests that are about them turn these on again.
    yield opened
    napari.Viewer.close_all()
    assert QThreadPool.globalInstance().waitForDone(_PATIENCE_MS)
    empty_event_queue(qtbot)
    recovery.settle()


@pytest.fixture(scope="session")
def scene():
    return simulate(0, n_frames=600, shape=(48, 56), n_cells=14, n_motifs=2)


@pytest.fixture
def scene_file(scene, tmp_path):
    path = tmp_path / "slice 1.tif"
    tifffile.imwrite(path, scene.video, imagej=True, metadata={"axes": "TYX", "finterval": 0.04})
    return path


@pytest.fixture
def made_up(app, tmp_path):
    """The app, after a drop of the made-up result, which lies beside its recording."""
    from views.made_up import made_up_result, made_up_video

    from napari_lemonade.video import Source

    tifffile.imwrite(tmp_path / "slice.tif", made_up_video())
    source = Source("slice", (str(tmp_path / "slice.tif"),))
    made_up_result(source=source).save(tmp_path / "slice.lemonade")
    app.drop(tmp_path / "slice.lemonade")
    app.finish()  # The result holds no traces, so they are measured.
    return app


@pytest.fixture
def answer(monkeypatch):
    """Answer the dialogs that would wait for the user. Returns the questions that were put."""
    from qtpy.QtWidgets import QFileDialog, QMessageBox

    def give(path=None, yes=False):
        asked, buttons = [], QMessageBox.StandardButton

        def reply(text):
            asked.append(text)
            return buttons.Yes if yes else buttons.No

        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path)], ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        monkeypatch.setattr(QMessageBox, "exec", lambda box: reply(box.text()))
        monkeypatch.setattr(QMessageBox, "question", lambda *given: reply(given[2]))
        return asked

    return give
