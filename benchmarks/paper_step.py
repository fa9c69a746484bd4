"""One training step of the paper's network at 500 x 128 x 128: tuned, beside a plain transcription.

Needs Linux and 16 GB of memory. Run it alone.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from common import header, in_new_process, peak_memory, row, seconds

from napari_lemonade.engines.paper import tuned_network
from napari_lemonade.model.device import has_bfloat16
from napari_lemonade.model.trainer import Trainer
from napari_lemonade.settings import Settings

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from plain_network import PlainNetwork

SHAPE, CPU = (500, 128, 128), torch.device("cpu")
VARIANTS = {
    "Plain": {},
    "Tuned, float32": {"precision": "float32"},
    "Tuned, float32, low memory": {"precision": "float32", "low_memory": True},
    "Tuned, mixed precision": {},
    "Tuned, mixed precision, low memory": {"low_memory": True},
}


def measure(name: str) -> None:
    settings = Settings(engine="paper", **VARIANTS[name])
    video = np.random.default_rng(0).standard_normal(SHAPE, np.float32)
    if name == "Plain":
        network = PlainNetwork(3, 31, SHAPE[1:])
        optimiser = torch.optim.Adam(network.parameters(), 1e-5)

        def step() -> None:
            optimiser.zero_grad()
            network.loss(torch.from_numpy(video), torch.rand(3, 530), settings).backward()
            optimiser.step()
    else:
        network = tuned_network(3, 31, SHAPE, settings, CPU)
        step = Trainer(network, lambda a, b: video[a:b], len(video), settings).step
    print(min(seconds(step) for _ in range(2)), peak_memory())


if __name__ == "__main__":
    if "--child" in sys.argv:
        sys.exit(measure(sys.argv[-1]))
    names = [name for name in VARIANTS if "mixed" not in name or has_bfloat16(CPU)]
    measured = [in_new_process(__file__, name) for name in names]
    header("Network", "Seconds a step", "Speed-up", "Peak GB", "Share of the plain one's memory")
    for name, (elapsed, memory) in zip(names, measured, strict=True):
        ratios = measured[0][0] / elapsed, memory / measured[0][1]
        row(name, f"{elapsed:.1f}", f"{ratios[0]:.1f}x", f"{memory:.1f}", f"{ratios[1]:.0%}")
