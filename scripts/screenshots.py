"""Make the pictures in docs/images from the real window and the simulated sample.

Run it with a screen, or as: xvfb-run -a -s '-screen 0 1400x900x24' python scripts/screenshots.py
"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog, QTabWidget, QWidget

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def save(window: QWidget, name: str) -> None:
    QTest.qWait(500)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "grab.png")
        window.grab().save(str(path))
        with Image.open(path) as image:
            image.convert("RGB").save(FOLDER / f"{name}.png", optimize=True)


def main() -> None:
    os.environ["NAPARI_CONFIG"] = ""  # napari's defaults, and the user's settings untouched
    from napari_lemonade.plugin.launch import open_viewer

    FOLDER.mkdir(parents=True, exist_ok=True)
    viewer = open_viewer(sample=True)
    viewer.window.resize(1366, 768)
    widget = viewer.window.add_plugin_dock_widget("napari-lemonade", "LeMoNADe")[1]

    def control(name: str) -> Any:
        return widget.window().findChild(QWidget, name)

    def do(action: Callable[[], None]) -> None:
        action()
        while not control("run").isEnabled():
            QTest.qWait(50)
        if message := control("message").text():
            raise SystemExit(message)

    save(widget.window(), "find")
    do(control("run").click)
    save(widget.window(), "window")
    control("plots").setCurrentIndex(1)
    control("motifs").setCurrentItem(control("motifs").topLevelItem(1))
    save(widget.window(), "events")
    tabs = widget.findChild(QTabWidget)
    bar = tabs.tabBar()
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(2).center())
    QTest.qWait(1000)
    control("relations").setCurrentItem(None)
    control("relations").setCurrentItem(control("relations").topLevelItem(0))
    save(widget.window(), "behaviour")
    do(control("sweep").click)
    dialog = widget.findChildren(QDialog)[-1]
    save(dialog, "sweep")
    dialog.close()
    widget.workspace.remove(widget.workspace.current)  # or it would be offered for recovery
    viewer.close()


if __name__ == "__main__":
    main()
