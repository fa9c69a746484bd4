"""What a time step and a threshold change cost, beside napari stepping the source layer alone.

Run it with a screen, or as: xvfb-run -a python benchmarks/interaction.py
Each action is timed twice: the call alone, and until the window has been repainted.
With --many-cells, the raster of 10,000 cells is timed beside that of 100.
"""

import argparse
import time
from collections.abc import Callable
from statistics import median

import napari
import numpy as np
from napari.layers import Layer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QSlider, QWidget
from scipy import sparse

from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.opening import as_recording
from napari_lemonade.plugin.launch import open_viewer
from napari_lemonade.plugin.runs import recovery
from napari_lemonade.plugin.runs.run import Run
from napari_lemonade.plugin.runs.seen import Seen
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.plugin.source.videos import recording_layer
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.members import Activity
from napari_lemonade.result.parts import Signature
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.settings import Settings
from napari_lemonade.video import Source, Video

N_FRAMES, N_MOTIFS, N_CELLS, LENGTH = 18_000, 10, 500, 31
ROUNDS, REPEATS = 5, 30


def made_up_result(side: int, rng: np.random.Generator) -> Result:
    """Dense motifs, with 90 events each, that share out 500 noisy cells: all are in the raster."""
    activations = 0.01 * rng.random((N_MOTIFS, N_FRAMES), np.float32) ** 8
    for trace in activations:
        spikes = np.zeros(N_FRAMES)
        spikes[rng.choice(N_FRAMES, 90, replace=False)] = rng.uniform(0.2, 1, 90)
        trace += np.convolve(spikes, [0.25, 0.5, 0.25], "same")
    cells, across = np.arange(N_CELLS), np.arange(side) * 23 // side
    footprints = np.add.outer(23 * across, across).ravel() == cells[:, None]
    templates = np.zeros((N_MOTIFS, LENGTH, N_CELLS), np.float32)
    templates[cells % N_MOTIFS, rng.integers(LENGTH, size=N_CELLS), cells] = 1
    components = Components(sparse.csr_array(footprints, dtype=np.float32), True)
    return Result(
        motifs=rng.random((N_MOTIFS, LENGTH, side, side), np.float32) ** 20,
        activations=np.where(activations < 3e-3, 0, activations),  # as the paper engine leaves them
        stretch_at=np.where(activations > 0.1, 2 ** rng.uniform(-1, 1, activations.shape), 1),
        thresholds=np.full(N_MOTIFS, 0.08, np.float32),
        notes=default_notes(N_MOTIFS),
        outgrown=(False,) * N_MOTIFS,
        settings=Settings(n_motifs=N_MOTIFS),
        grid=Grid.whole((N_FRAMES, side, side)),
        frame_rate=30.0,
        signature=Signature(components, templates, 1.0),
        activity=Activity(rng.random((N_FRAMES, N_CELLS), np.float32) ** 40),
    )


def timed(
    action: Callable[[int], object], first: int, count: int = REPEATS
) -> list[tuple[float, float]]:
    times = []
    for n in range(first, first + count):
        began = time.perf_counter()
        action(n)
        called = time.perf_counter()
        QApplication.processEvents()
        times.append((called - began, time.perf_counter() - began))
    return times[3:]


def many_cells(count: int, each: int, rng: np.random.Generator) -> tuple[Result, Video]:
    """Another tool's `count` cells in 12,000 frames, with four motifs of `each`."""
    n_frames, cells, members = 12_000, np.arange(count), np.arange(4 * each)
    corners = cells // 100 * 5 * 512 + cells % 100 * 5
    pixels = (corners[:, None] + np.add.outer(512 * np.arange(4), np.arange(4)).ravel()).ravel()
    footprints = sparse.csr_array(
        (np.ones(len(pixels), np.float32), (cells.repeat(16), pixels)), (count, 512 * 512)
    )
    components = Components(footprints, True, numbers=cells + 1, names=tuple(map(str, cells)))
    traces = rng.random((count, n_frames), np.float32).T
    for _ in range(3):
        np.square(traces, out=traces)
    templates = np.zeros((4, LENGTH, count), np.float32)
    templates[members % 4, rng.integers(LENGTH, size=len(members)), members] = 1
    grid, source = Grid.whole((n_frames, 512, 512)), Source("many", kind="cells")
    result = Result(
        drawings=Drawings(templates, (512, 512), footprints),
        activations=(rng.random((4, n_frames), np.float32) < 0.005) * np.float32(1),
        thresholds=np.full(4, 0.5, np.float32),
        notes=default_notes(4),
        outgrown=(False,) * 4,
        settings=Settings(n_motifs=4),
        grid=grid,
        source=source,
        frame_rate=30.0,
        signature=Signature(components, templates, 1.0),
        activity=Activity(traces),
        learnt_lengths=np.full(4, LENGTH),
    )
    return result, as_recording(Cells(grid, components, traces, source=source, frame_rate=30.0))


def raster_actions(result: Result, video: Video) -> dict[str, Callable[[int], object]]:
    """What a user does in a new window that shows this result."""
    viewer = open_viewer()
    viewer.window.resize(1366, 768)
    widget = viewer.window.add_plugin_dock_widget("napari-lemonade", "LeMoNADe")[1]
    layer, workspace = viewer.add_layer(Layer.create(*recording_layer(video))), widget.workspace
    run = Run("Run", result, video, Placement.of(layer, 0, {}), Seen(result))
    workspace.show(run)  # It is not among the runs, so no copy is kept for recovery.
    raster, slider = (widget.window().findChild(QWidget, n) for n in ("raster", "threshold"))
    return {
        "time step": lambda n: viewer.dims.set_current_step(0, 97 * n),
        "pan": lambda n: raster.box.setXRange(3 * n, 3 * n + 16, padding=0),
        "zoom, whole recording": lambda n: raster.box.setXRange(n, 400 - n, padding=0),
        "click a row": lambda n: raster.clicked.emit(float(n), 0, 4 * n),
        "threshold change": lambda n: slider.setValue(15 + n),
    }


def compare_rasters(rng: np.random.Generator) -> None:
    cases = {"100 cells": (100, 25), "10,000, 160 rows": (10_000, 40)}
    cases["10,000, all rows"] = (10_000, 2500)
    windows = [raster_actions(*many_cells(*case, rng)) for case in cases.values()]
    QTest.qWait(1000)
    print(f"{'12,000 frames; with repaint':28}{''.join(f'{name:>20}' for name in cases)}")
    for name in windows[0]:
        turns = [[timed(each[name], 8 * n, 8) for each in windows] for n in range(3)]
        times = np.median(np.array(turns)[..., 1], axis=(0, 2))
        print(f"{name:28}{''.join(f'{1e3 * t:10.1f} ms {t / times[0]:5.2f}x' for t in times)}")
    napari.Viewer.close_all()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=128, help="of a frame, in pixels")
    parser.add_argument("--many-cells", action="store_true")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    if options.many_cells:
        compare_rasters(rng)
        return
    side = options.side
    data = rng.integers(0, 4096, (N_FRAMES, side, side), np.uint16)

    alone, viewer = open_viewer(), open_viewer()
    for each in (alone, viewer):
        each.window.resize(1366, 768)
        each.add_image(data, contrast_limits=(0, 4096))
    widget = viewer.window.add_plugin_dock_widget("napari-lemonade", "LeMoNADe")[1]
    workspace, placement = widget.workspace, Placement.of(viewer.layers[0], 0, {})
    workspace.add(made_up_result(side, rng), Video(data), placement)
    QTest.qWait(2000)
    recovery.settle()
    slider, only = (
        widget.findChild(QSlider, "threshold"),
        widget.findChild(QCheckBox, "only_events"),
    )

    def step(shown: napari.Viewer) -> Callable[[int], object]:
        return lambda n: shown.dims.set_current_step(0, 97 * n % N_FRAMES)

    def threshold(n: int) -> None:
        slider.setValue(15 + n % 60)

    cases = {
        "time step, source layer alone": (step(alone), "colour", False),
        "time step, cells outlined": (step(viewer), "outlines", False),
        "time step, all motifs in colour": (step(viewer), "colour", False),
        "time step, one motif": (step(viewer), "motif", False),
        "time step, reconstruction": (step(viewer), "reconstruction", False),
        "threshold change": (threshold, "anatomy", False),
        "threshold change, one motif": (threshold, "motif", False),
        "threshold change, colours follow": (threshold, "colour", True),
    }
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in cases}
    for turn in range(ROUNDS):  # in turns, so that other load falls on all cases alike
        for name, (action, overlay, follow) in cases.items():
            workspace.set_overlay(overlay)
            only.setChecked(follow)
            times[name] += timed(action, turn * REPEATS)

    print(f"{N_FRAMES} frames of {side} x {side}, {N_MOTIFS} motifs, {N_CELLS} cells; medians")
    print(f"{'':34}{'call':>17}{'with repaint':>20}")
    medians = {name: [median(part) for part in zip(*t, strict=True)] for name, t in times.items()}
    base = medians["time step, source layer alone"]
    for name, pair in medians.items():
        cells = (f"{1e3 * t:8.1f} ms {t / b:5.2f}x" for t, b in zip(pair, base, strict=True))
        print(f"{name:34}{'  '.join(cells)}")
    workspace.remove(workspace.current)  # or it would be offered for recovery
    napari.Viewer.close_all()


if __name__ == "__main__":
    main()
