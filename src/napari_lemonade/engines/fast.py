"""The fast engine: seed on the compressed video, train the VAE there, and render the motifs."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.engines.render import render_motifs
from napari_lemonade.model.checkpoint import Checkpoint
from napari_lemonade.model.fast import FastNetwork
from napari_lemonade.model.loop import train
from napari_lemonade.model.trainer import Trainer
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.result.events import find_events, suggest_threshold
from napari_lemonade.search.grow import refine, seed_motifs
from napari_lemonade.search.space import Space, default_tolerance
from napari_lemonade.settings import Settings
from napari_lemonade.threads import one_blas_thread

_SILENT = 0.02  # An encoder that never exceeds this share of a typical event has found none.


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@one_blas_thread()
@_one_torch_thread()
def fit_fast(
    video: Compressed,
    n_motifs: int,
    settings: Settings,
    device: torch.device,
    monitor: Monitor,
    checkpoint: Checkpoint | None,
) -> Fitted:
    length = video.grid.binned_length(settings.motif_length)
    seeds, tolerance = _seed(video.rises, n_motifs, length, settings.seed, monitor)
    space = Space(video.rises, length, tolerance)
    # Each component counts by how surprising its rises are, and the whole has unit variance.
    scale = 1 / np.sqrt(space.rate)
    scale /= max(float((space.values * scale).std()), 1e-6)
    frames = space.values * scale
    network = _seeded_network(space, seeds, scale, settings.prior_odds).to(device)
    trainer = Trainer(network, lambda a, b: frames[a:b], len(frames), settings)
    if len(seeds) < n_motifs:  # stopped while searching: not the run that a checkpoint is of
        checkpoint = None
    brightness = video.traces.max(axis=0) / scale
    train(
        trainer, monitor, lambda filters: video.images(filters.max(axis=1) * brightness), checkpoint
    )

    activations = trainer.activations()
    thresholds = np.array([max(suggest_threshold(a, length), _SILENT) for a in activations])
    events = [find_events(a, t, length) for a, t in zip(activations, thresholds, strict=True)]
    events = [found if len(found) else seed for found, seed in zip(events, seeds, strict=True)]
    motifs = render_motifs(video, space, events)
    return Fitted(motifs, activations, thresholds, trainer.losses, tolerance)


def _seed(
    rises: Floats, n_motifs: int, length: int, seed: int, monitor: Monitor
) -> tuple[list[Ints], float]:
    """Each motif's start frames, and the timing tolerance of the best."""
    search = seed_motifs(
        Space(rises, length, default_tolerance(length)), np.random.default_rng(seed)
    )
    seeds: list[Ints] = []
    while len(seeds) < n_motifs:
        monitor.report(Progress("Searching for repeats", len(seeds), n_motifs))
        if seeds and monitor.stopped:
            break
        seeds.append(next(search))
    return refine(rises, length, seeds)


def _seeded_network(
    space: Space, seeds: list[Ints], scale: Floats, prior_odds: float
) -> FastNetwork:
    templates = np.stack([space.template(starts) for starts in seeds])
    detectors = space.weights(templates)
    usual = (detectors @ space.rate).sum(axis=1)
    matches = [np.tensordot(space.windows(s), d, 2) for s, d in zip(seeds, detectors, strict=True)]
    typical = np.maximum([np.median(match) for match in matches] - usual, 1e-3)
    return FastNetwork(
        detectors / typical[:, None, None] / scale,
        usual / typical,
        templates * scale / (0.8 * space.width),  # An event's activation spans about that width.
        space.values.mean(axis=0) * scale * 0.5 + 1e-3,
        prior_odds,
    )
