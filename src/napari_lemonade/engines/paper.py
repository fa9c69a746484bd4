"""The paper engine: the published network, trained on the prepared frames themselves."""

from typing import Any

import numpy as np
import psutil
import torch

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.limits import PAPER_FLOATS_PER_PIXEL
from napari_lemonade.engines.averaged import averaged_signature, outgrow
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.model.checkpoint import Checkpoint
from napari_lemonade.model.device import has_bfloat16
from napari_lemonade.model.loop import train
from napari_lemonade.model.paper import CHUNK_PIXELS, PaperNetwork
from napari_lemonade.model.trainer import Trainer
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.plan import Step
from napari_lemonade.recording.background import PreparedFrames
from napari_lemonade.result.events import find_events, suggest_threshold
from napari_lemonade.settings import Settings

# Activation below this share of its peak is set to zero. Most is, so that a frame of the
# reconstruction needs only a few of the motifs' images.
_NEGLIGIBLE = 3e-3


def fit_paper(
    data: Any,
    cells: Cells,
    n_motifs: int,
    length: int,
    settings: Settings,
    device: torch.device,
    monitor: Monitor,
    checkpoint: Checkpoint | None,
) -> Fitted:
    n_frames, field = cells.grid.shape[0], cells.grid.shape[1:]
    mean, spread = _moments(data, cells, monitor)
    assert cells.background is not None
    prepared = PreparedFrames(data, cells.background, cells.grid)
    network = tuned_network(n_motifs, length, cells.grid.shape, settings, device)
    trainer = Trainer(
        network, lambda a, b: (prepared.on_grid(a, b) - mean) / spread, n_frames, settings
    )

    def preview(filters: Floats) -> Floats:
        return filters.max(axis=1).reshape(-1, *field)

    train(trainer, monitor, preview, checkpoint, Step.NETWORK)
    activations = trainer.activations(
        lambda *at: monitor.report(Progress(Step.ENCODE.stage, *at), Step.ENCODE)
    )
    motifs: Floats = spread * trainer.motifs().reshape(n_motifs, length, *field)
    thresholds = np.array([suggest_threshold(a, length) for a in activations])
    order = np.argsort(-np.sum(motifs**2, axis=(1, 2, 3)) * activations.var(axis=1), kind="stable")
    motifs, activations, thresholds = motifs[order], activations[order], thresholds[order]
    activations[activations < _NEGLIGIBLE * activations.max(axis=1, keepdims=True)] = 0
    events = [find_events(a, t, length) for a, t in zip(activations, thresholds, strict=True)]
    signature, cut = averaged_signature(cells, events, length), outgrow(cells, events, length)
    method = (
        "The published network, a convolutional variational autoencoder, was trained on the pixels "
        f"with Adam at a learning rate of {settings.learning_rate:g}, on windows of up to "
        f"{settings.window} frames, in {'mixed precision' if network.mixed else 'float32'}."
    )
    return Fitted(
        motifs, activations, thresholds, signature, cut, trainer.losses, trainer.finished, method
    )


def tuned_network(
    n_motifs: int, length: int, shape: tuple[int, ...], settings: Settings, device: torch.device
) -> PaperNetwork:
    """The network for a (T, Y, X) video, set up for this device and the memory that is free."""
    network = PaperNetwork(n_motifs, length, shape[1:], settings.seed).to(device)
    pixels = shape[1] * shape[2]
    network.chunk = max(1, CHUNK_PIXELS.get(device.type, CHUNK_PIXELS["cpu"]) // pixels)
    network.mixed = settings.precision == "auto" and has_bfloat16(device)
    # A GPU reports that it is full, and is retried. A full main memory may kill the process.
    window = min(settings.resolved().window or 0, shape[0])
    kept = 4 * PAPER_FLOATS_PER_PIXEL * window * pixels
    tight = device.type != "cuda" and kept > 0.6 * psutil.virtual_memory().available
    network.recompute = settings.low_memory or tight
    return network


def _moments(data: Any, cells: Cells, monitor: Monitor) -> tuple[float, float]:
    """The mean and standard deviation of the prepared video."""
    assert cells.background is not None
    total = squares = 0.0
    for first, block in cells.grid.blocks(data):
        monitor.advance(Step.SCALE, first, cells.grid.shape[0])
        frames = cells.background.remove(block, np.arange(first, first + len(block)))
        total += float(frames.sum(dtype=float))
        squares += float(np.square(frames).sum(dtype=float))
    size = float(np.prod(cells.grid.shape))
    return total / size, max(float(np.sqrt(squares / size - (total / size) ** 2)), 1e-30)
