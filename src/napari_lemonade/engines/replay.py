"""Finding known motifs in another recording of the same field."""

from itertools import islice

import numpy as np
from scipy.special import expit

from napari_lemonade.arrays import Floats
from napari_lemonade.engines.assemble import event_mass
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.result.events import find_events
from napari_lemonade.result.parts import Signature
from napari_lemonade.search.space import Space
from napari_lemonade.search.surrogates import surrogates, units
from napari_lemonade.threads import one_blas_thread

_LEAST_MATCH = 0.45  # of a typical event in the recording that the motif was learnt on
_SURROGATES = 19


@one_blas_thread()
def replay(
    video: Compressed, known: Signature, seed: int, monitor: Monitor
) -> tuple[Floats, Floats]:
    """(M, T) activations and (M,) thresholds, on the grid.

    A threshold is set by the motif's strength where it was learnt, and by the best match that this
    recording's cells give when they fire independently. Neither depends on the motif being there.
    """
    length = known.templates.shape[1]
    chance = []
    shuffled = surrogates(video.rises, units(video), length, np.random.default_rng([seed, 2]))
    for done, rises in enumerate(islice(shuffled, _SURROGATES)):
        monitor.advance("Measuring chance matches", done, _SURROGATES)
        chance.append(_match(Space(rises, length, known.tolerance), known.templates).max(axis=1))
    space = Space(video.rises, length, known.tolerance)
    activations = _gate(_match(space, known.templates))
    thresholds = _gate(np.maximum(np.quantile(chance, 0.9, axis=0), _LEAST_MATCH))
    for m, activation in enumerate(activations):
        mass = event_mass(activation, find_events(activation, thresholds[m], length), space)
        activations[m] /= mass
        thresholds[m] /= mass
    return activations, thresholds


def _match(space: Space, templates: Floats) -> Floats:
    """(M, T) matches: 0 for the average window, and 1 for the template itself."""
    weights = space.weights(templates)
    usual = (weights @ space.rate).sum(axis=1) - templates.sum(axis=(1, 2)) / space.width
    whole = np.maximum((weights * templates).sum(axis=(1, 2)), 1e-9)
    return (space.scan(templates) - usual[:, None]) / whole[:, None]


def _gate(match: Floats) -> Floats:
    """Shape matches as the fast encoder does: near zero until they are half an event."""
    return (np.maximum(match, 0) * expit(12 * (match - 0.5))).astype(np.float32)
