"""Choosing F from the data."""

import numpy as np
import torch

from napari_lemonade.engines.fast import one_thread, start_training
from napari_lemonade.model.fast.templates import Learner
from napari_lemonade.model.fast.vae import Vae
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.prepare.limits import FIRST_LENGTH
from napari_lemonade.settings import MAX_MOTIF_LENGTH, Settings

_ALWAYS_TRIED = 96  # grid frames. Longer windows are tried while they still explain more.
_MOST_MOTIFS = 4  # The strongest few decide.
_AS_GOOD = 0.9  # of what the best length explains
_MINOR = 0.25  # A motif worth less than this share of the best has no say.
_ROOM = 1.25  # for the calcium to rise, and for spikes that are too rare to show


@one_thread()
def choose_length(
    video: Compressed, n_motifs: int, settings: Settings, device: torch.device, monitor: Monitor
) -> int:
    """F in the grid's frames: fit with windows that double, and measure the motifs that come."""
    longest = min(len(video.spikes) // 2, MAX_MOTIF_LENGTH // video.grid.temporal_bin)
    settings = settings.model_copy(update={"engine": "fast", "steps": None})
    explained: list[float] = []
    needed: list[int] = []
    length, count = min(FIRST_LENGTH, longest), min(n_motifs, _MOST_MOTIFS)
    while True:
        training = start_training(video, count, length, settings, device, Monitor())
        while not training.finished:
            monitor.advance("Choosing F", len(needed), max(4, len(needed) + 1))
            training.step()
        explained.append(training.explained if any(training.worth()) else 0)
        needed.append(_needed(training.vae, training.worth(), length))
        gaining = _AS_GOOD * explained[-1] > max(explained[:-1], default=0)
        if 4 * length > longest or not (length < _ALWAYS_TRIED or gaining):
            break
        length *= 2
    n = next((n for n, gain in enumerate(explained) if gain >= _AS_GOOD * max(explained)), 0)
    room = round(_ROOM * FIRST_LENGTH * 2**n)
    # Spare motifs can explain a long one piece by piece, though not quite as well.
    while needed[n] > room and explained[n + 1 : n + 2] > [explained[n]]:
        n, room = n + 1, 2 * room
    return max(2, min(needed[n], room, longest))


def _needed(vae: Vae, worth: list[float], length: int) -> int:
    """The window that holds each of the main motifs, but not its next repeat."""
    needed = []
    for m, motif in enumerate(vae.motifs):
        starts = motif.events.start[motif.events.presence > 0.5].cpu().numpy()
        if worth[m] > _MINOR * max(worth) and len(starts) > 1:
            extent = Learner(vae.spikes, vae.baseline, motif, vae.baseline.rate).extent(whole=True)
            first, last = extent or (0, length)
            needed.append(min(round(_ROOM * (last - first + 3)), int(np.median(np.diff(starts)))))
    return max(needed, default=length)
