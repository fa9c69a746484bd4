"""What a time step and a threshold change cost, beside napari stepping the source layer alone.

Run it with a screen, or as: xvfb-run -a python benchmarks/interaction.py
Each action is timed twice: the call alone, and until the window has been repainted.
"""

import argparse
import time
from collections.abc import Callable
from statistics import median

import napari
import numpy as np
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QSlider
from scipy import sparse

from napari_lemonade.plugin.launch import open_viewer
from napari_lemonade.plugin.runs import recovery
from napari_lemonade.plugin.source.placement import Placement
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.result.members import Activity
from napari_lemonade.result.parts import Signature
from napari_lemonade.result.result import Result, default_notes
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video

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


def timed(action: Callable[[int], object], first: int) -> list[tuple[float, float]]:
    times = []
    for n in range(first, first + REPEATS):
        began = time.perf_counter()
        action(n)
        called = time.perf_counter()
        QApplication.processEvents()
        times.append((called - began, time.perf_counter() - began))
    return times[3:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=128, help="of a frame, in pixels")
    side, rng = parser.parse_args().side, np.random.default_rng(0)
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
