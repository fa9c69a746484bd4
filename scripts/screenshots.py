"""Make the pictures in docs/images from the real window and the simulated sample.

Run it with a screen, or as: xvfb-run -a -s '-screen 0 1400x900x24' python scripts/screenshots.py
"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QTabWidget, QWidget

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
    from napari_lemonade.simulate import sample_video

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
        print(control("message").text())

    save(widget.window(), "find")
    do(control("run").click)
    save(widget.window(), "window")
    tabs = widget.findChild(QTabWidget)
    bar = tabs.tabBar()
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(2).center())
    QTest.qWait(1000)
    control("relations").setCurrentItem(None)
    control("relations").setCurrentItem(control("relations").topLevelItem(0))
    save(widget.window(), "behaviour")
    tabs.setCurrentIndex(1)

    workspace, raster = widget.workspace, control("raster")
    run = workspace.current
    first, last = run.event_spans(2, run.result.extents[2])[3]
    workspace.correct(lambda result: result.without_motif(2))
    workspace.rest_at(first)
    raster.box.setXRange(first / 30 - 6, first / 30 + 10, padding=0)
    workspace.set_stretches([(first - 2, last + 5)])
    workspace.say("")
    save(widget.window(), "marking")
    do(control("find_repeats").click)
    workspace.mark(int(run.cell_map.members[-1].cells[2]))
    save(widget.window(), "repeats")
    workspace.remove(run)

    video = np.asarray(sample_video().data[:])
    for name, half in zip(("first half", "second half"), np.array_split(video, 2), strict=True):
        viewer.add_image(half, name=name)
        QTest.qWait(100)
        control("frame_rate").setText("30")
        do(control("run").click)
    control("compare").click()
    control("compare_start").click()
    while not control("compare_start").isEnabled():
        QTest.qWait(50)
    control("comparison").resize(1000, 680)
    save(control("comparison"), "comparing")
    for run in list(workspace.runs):
        workspace.remove(run)  # or it would be offered for recovery
    viewer.close()


if __name__ == "__main__":
    main()
