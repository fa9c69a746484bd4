"""A batch of 8 recordings on one single-threaded worker and on two, start-up included."""

import tempfile
from pathlib import Path

import tifffile
from common import header, options, row, seconds

import napari_lemonade as nl
from napari_lemonade.simulate import simulate

if __name__ == "__main__":
    args = options(__doc__, scenes=8)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        videos = [folder / f"{seed}.tif" for seed in args.seeds]
        for seed, path in zip(args.seeds, videos, strict=True):
            tifffile.imwrite(path, simulate(seed, spurious=0.5, camera=True).video)
        times = [seconds(nl.run_batch, videos, folder / f"out{n}", workers=n) for n in (1, 2)]
        assert len(list(folder.glob("out*/*.lemonade"))) == 2 * len(videos)
    header("Workers", "Seconds", "Speed-up")
    for workers, elapsed in enumerate(times, 1):
        row(workers, f"{elapsed:.0f}", f"{times[0] / elapsed:.2f}x")
