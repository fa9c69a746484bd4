"""Time and memory of fits from TIFFs on disk. Needs Linux, and 10 GB in the temporary folder."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from common import header, in_new_process, options, peak_memory, row, seconds

import napari_lemonade as nl
from napari_lemonade.analysis.similarity import event_f1
from napari_lemonade.simulate import simulate


def fit(path: str) -> None:
    nl.find_motifs(simulate(n_frames=200, shape=(32, 32)).video)  # imports and first calls
    results = []
    elapsed = seconds(lambda: results.append(nl.find_motifs(path)))
    print(elapsed, peak_memory())
    results[0].save(f"{path}.lemonade")


def read_and_average(path: Path) -> np.ndarray:
    data = nl.open_video(path).data
    return sum(
        data[t : t + 32].sum(axis=0, dtype=np.float32) for t in range(0, len(data), 32)
    ) / len(data)


def measure(seed: int, n_frames: int, side: int, **more: Any) -> tuple[float, float]:
    scene = simulate(seed, n_frames=n_frames, shape=(side, side), spurious=0.5, camera=True, **more)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "video.tif"
        frames = (scene.frames[t] for t in range(n_frames))
        tifffile.imwrite(path, frames, shape=scene.frames.shape, dtype=np.uint16, bigtiff=True)
        reading = min(seconds(read_and_average, path) for _ in range(2))
        elapsed, memory = in_new_process(__file__, path)
        f1 = event_f1(nl.load_result(f"{path}.lemonade").events(), scene.onsets)
    figures = (f"{elapsed:.1f}", f"{elapsed / reading:.1f}", f"{memory:.2f}", f1)
    row(f"{n_frames} x {side} x {side}", len(scene.footprints), *figures)
    return elapsed, memory


if __name__ == "__main__":
    if "--child" in sys.argv:
        sys.exit(fit(sys.argv[-1]))
    args = options(__doc__, scenes=1, parts=("length", "large"))
    header("Video", "Cells", "Seconds", "Over reading and averaging", "Peak GB", "Event F1")
    if "large" in args.only:
        measure(args.first_seed, 18000, 512)
    if "length" in args.only:
        short, long = (np.array(measure(args.first_seed, n, 128)) for n in (1800, 18000))
        print("\nTen times the frames: {:.1f}x the time, {:.2f}x the memory.".format(*long / short))
