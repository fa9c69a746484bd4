"""The fast engine: search for a start, train the VAE on the spikes, and render the motifs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import torch

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.engines.fitted import Fitted
from napari_lemonade.engines.render import render_motifs
from napari_lemonade.model.checkpoint import Checkpoint
from napari_lemonade.model.fast import moves
from napari_lemonade.model.fast.inference import encode_recording
from napari_lemonade.model.fast.parts import Template
from napari_lemonade.model.fast.spikes import Spikes
from napari_lemonade.model.fast.training import Training
from napari_lemonade.model.fast.vae import Vae
from napari_lemonade.model.loop import train
from napari_lemonade.monitor import Monitor, Progress
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.result.events import find_events
from napari_lemonade.result.parts import Signature
from napari_lemonade.search.grow import seed_motifs_quickly
from napari_lemonade.settings import Settings
from napari_lemonade.threads import one_blas_thread

THRESHOLD = 0.4  # of the spikes in a motif's template
_METHOD = (
    "Its fast engine was used, which has no neural network. It models the deconvolved traces as "
    "Poisson spikes, with a template for each motif and the paper's latent for each event, and is "
    "fitted by variational expectation-maximisation."
)
_ANY_STRETCH = 1e3  # a spread under which all stretches are alike


@contextmanager
def one_thread() -> Iterator[None]:
    """The model's products are small, and their sums must not depend on the number of cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with one_blas_thread():
            yield
    finally:
        torch.set_num_threads(before)


@one_thread()
def fit_fast(
    video: Compressed,
    n_motifs: int,
    length: int,
    settings: Settings,
    device: torch.device,
    monitor: Monitor,
    checkpoint: Checkpoint | None,
) -> Fitted:
    """`length` is F in the grid's frames."""
    training = start_training(video, n_motifs, length, settings, device, monitor)
    if len(training.vae.motifs) < n_motifs:  # stopped while searching: not the checkpoint's run
        checkpoint = None
    brightness = video.traces.max(axis=0)
    train(
        training, monitor, lambda spikes: video.images(spikes.max(axis=1) * brightness), checkpoint
    )

    strongest_first = np.argsort(np.negative(training.worth()), kind="stable")
    learnt = [training.vae.motifs[m].template for m in strongest_first]
    signature = Signature(
        video.components,
        training.motifs()[strongest_first],
        max(learnt[0].jitter, 0.7),  # A spike is never sharper than the calcium's rise.
        np.array([(t.jitter, t.spread, t.pace, t.solo) for t in learnt], np.float32),
    )
    activations, stretches = _encode(training.vae, signature, ())
    events = [find_events(activation, THRESHOLD, length) for activation in activations]
    # A motif is drawn as its mean event, which must therefore have an activation of 1.
    pairs = zip(activations, events, strict=True)
    unit = np.array([a[starts].mean() if len(starts) else 1 for a, starts in pairs], np.float32)
    return Fitted(
        render_motifs(video, signature.templates, events, stretches),
        activations / unit[:, None],
        THRESHOLD / unit,
        replace(signature, unit=unit),
        training.losses,
        training.finished,
        _METHOD,
        stretches,
    )


def start_training(
    video: Compressed,
    n_motifs: int,
    length: int,
    settings: Settings,
    device: torch.device,
    monitor: Monitor,
) -> Training:
    """A model whose motifs are those that the search finds, ready for its first step."""
    vae = _without_motifs(video, settings, device)
    seeds = seed_motifs_quickly(video.spikes, length, np.random.default_rng(settings.seed))
    for m in range(n_motifs):
        monitor.report(Progress("Searching for repeats", m, n_motifs))
        if m and monitor.stopped:
            break
        vae = moves.plant(vae, m, next(seeds), length)

    def search(unexplained: torch.Tensor, step: int) -> Ints:
        left = video.spikes.copy()
        left[vae.spikes.frame.cpu().numpy(), vae.spikes.cell.cpu().numpy()] *= (
            unexplained.cpu().numpy()
        )
        return next(seed_motifs_quickly(left, length, np.random.default_rng([settings.seed, step])))

    return Training(vae, settings.resolved().steps or 0, search)


@one_thread()
def replay(
    video: Compressed, signature: Signature, settings: Settings, device: torch.device, free: bool
) -> tuple[Floats, Floats]:
    """(M, T) activations and stretches of known motifs, from the encoder that ends a fit.

    If `free`, events may take any stretch that `settings` allow, whatever was learnt.
    """
    return _encode(_without_motifs(video, settings, device), signature, (_ANY_STRETCH,) * free)


def _without_motifs(video: Compressed, settings: Settings, device: torch.device) -> Vae:
    return Vae.of(Spikes.of(video.spikes, video.components.cell_sized, device), settings)


def _encode(vae: Vae, signature: Signature, spreads: tuple[float, ...]) -> tuple[Floats, Floats]:
    device, n_frames = vae.spikes.count.device, vae.spikes.n_frames
    templates = [
        Template.fixed(torch.tensor(spikes.T, device=device), *timing.tolist())
        for spikes, timing in zip(signature.expected_spikes, signature.timings, strict=True)
    ]
    activations = np.zeros((len(templates), n_frames), np.float32)
    stretches = np.ones_like(activations)
    vae = encode_recording(vae, templates, spreads)
    for m, motif in enumerate(vae.motifs):
        # An event that began just before the recording is shown from its first frame.
        start, earliest = motif.events.start, -max(3, motif.template.length // 4)
        inside = (start >= earliest) & (start < n_frames)
        frames = start[inside].clamp(min=0).cpu().numpy()
        activations[m, frames] = vae.activation(motif)[inside].cpu().numpy()
        stretches[m, frames] = motif.events.stretch[inside].cpu().numpy()
    return activations / (1 if signature.unit is None else signature.unit[:, None]), stretches
