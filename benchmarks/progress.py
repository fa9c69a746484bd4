"""The estimate of a whole Run's time over its true time, at points along the way."""

import tempfile
import time
from pathlib import Path
from typing import Any

import tifffile
from common import header, options, row, run

import napari_lemonade as nl
from napari_lemonade.cells import cache
from napari_lemonade.monitor import Progress
from napari_lemonade.simulate import simulate

POINTS = (0.1, 0.25, 0.5, 0.75)  # of the true time
SCENES = {
    "small": {"n_frames": 1800, "shape": (128, 128)},
    "large": {"n_frames": 8000, "shape": (256, 256), "motion": 2},
}
REAL = ("zebrafish", "mouse_two_photon", "cortex", "gratings", "miniscope")


def measure(name: str, video: Any, seed: int = 0) -> None:
    """At each point, the estimate is that of the last report, which is what a user then sees."""
    seen: list[tuple[float, Progress]] = []
    began = time.monotonic()
    monitor = nl.Monitor(lambda progress: seen.append((time.monotonic() - began, progress)))
    nl.find_motifs(video, "auto", "auto", seed=seed, monitor=monitor)
    total = time.monotonic() - began
    shown = [[each for each in seen if each[0] <= point * total] or seen[:1] for point in POINTS]
    ratios = [f"{(at + (last.seconds_left or 0)) / total:.2f}" for *_, (at, last) in shown]
    row(name, f"{total:.1f}", *ratios, f"{shown[2][-1][1].share:.0%}")


def simulated(seed: int, kind: dict[str, Any]) -> None:
    frames = simulate(seed, camera=True, spurious=0.5, **kind).frames
    name = " x ".join(map(str, frames.shape)) + ", moving" * ("motion" in kind)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "video.tif"
        each = (frames[t] for t in range(frames.shape[0]))
        tifffile.imwrite(path, each, shape=frames.shape, dtype="uint16", bigtiff=True)
        measure(name, path)
        measure("The same, with its cells known", path, seed=1)  # or else its tests are known too
        cache.forget()


if __name__ == "__main__":
    args = options(__doc__, scenes=1, parts=(*SCENES, "real"))
    run(simulate(n_frames=200, shape=(32, 32)).video)  # imports and first calls
    header("Video", "Seconds", *(f"At {point:.0%}" for point in POINTS), "Bar at half-time")
    for part in (part for part in SCENES if part in args.only):
        for seed in args.seeds:
            simulated(seed, SCENES[part])
    for name in REAL if "real" in args.only else ():
        if (path := args.recordings / f"{name}.tif").exists():
            measure(f"`{name}`", path)
