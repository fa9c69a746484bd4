"""Writing the report, beside the fit and its test."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from common import FIRST_SEED, header, row, seconds

import napari_lemonade as nl
from napari_lemonade.export import write_report
from napari_lemonade.simulate import simulate

SCENES = {
    "Standard": {},
    "512 x 512, 500 cells": {"shape": (512, 512), "n_cells": 500, "n_frames": 1200},
}


def fit(video: nl.Video, results: list[nl.Result]) -> None:
    results.append(nl.assess(nl.find_motifs(video, 3, 31), video))


if __name__ == "__main__":
    nl.find_motifs(simulate(0, n_frames=300, shape=(40, 40)).video, 1)  # Imports are not timed.
    header("Scene", "Fit and test (s)", "Report (s)", "Ratio")
    for name, changes in SCENES.items():
        video, results = nl.Video(simulate(FIRST_SEED, **changes).video, 30, (1.2, 1.2)), []
        fitting = seconds(fit, video, results)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "report.html")
            write = partial(write_report, results[0], path, video=video, overwrite=True)
            writing = median(seconds(write) for _ in range(3))
        row(name, f"{fitting:.2f}", f"{writing:.2f}", f"{writing / fitting:.2f}x")
