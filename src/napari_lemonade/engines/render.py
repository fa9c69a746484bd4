"""From events back to full-size motifs."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.result.reconstruction import lag_weights

_RIDGE = 0.02  # of one event; shares a pattern evenly between motifs whose events coincide
_CLEAR = 0.25  # A cell with this share of a typical member's spikes is drawn in full.


def regress_on_events(
    traces: Floats, designs: list[sparse.csr_array], ridge: Floats | float = 0.0
) -> Floats:
    """The (M, F, K) least-squares response of (T, K) `traces` to each motif's `lag_weights`.

    Events that coincide are told apart, and the level between events is left out. `ridge` draws
    each of the M · F responses towards zero, as that many silent events would.
    """
    design = sparse.hstack([*designs, sparse.csr_array(np.ones((len(traces), 1)))], format="csc")
    # Traces rest at zero, which settles the level when events leave no frame uncovered.
    ridge = np.append(np.full(design.shape[1] - 1, _RIDGE) + ridge, 0.05 * len(traces))
    gram = design.T @ design + sparse.diags_array(ridge)
    solution = splu(gram.tocsc()).solve(design.T @ traces)
    return solution[:-1].reshape(len(designs), -1, traces.shape[1])


def render_motifs(
    video: Compressed, templates: Floats, events: list[Ints], stretches: Floats
) -> Floats:
    """(M, F, Y, X) mean activity at each motif's events, of the cells in its (F, K) template.

    It holds neither the glow of what came before an event, nor the motif's own next repeat.
    """
    shape = len(video.traces), templates.shape[1]
    designs, cut_off = [], []
    for starts, stretch in zip(events, stretches, strict=True):
        designs.append(lag_weights(starts, stretch[starts], shape, overlap=False))
        cut_off.append((lag_weights(starts, stretch[starts], shape) - designs[-1]).sum(axis=0))
    influx = video.traces.copy()
    influx[1:] -= video.decay.astype(np.float32) * video.traces[:-1]
    responses = regress_on_events(influx, designs, np.concatenate(cut_off))
    for lag in range(1, shape[1]):
        responses[:, lag] += video.decay * responses[:, lag - 1]
    if video.components.cell_sized:
        spikes = templates.sum(axis=1, keepdims=True)
        typical = np.sum(spikes**2, 2, keepdims=True) / (spikes.sum(2, keepdims=True) + 1e-9)
        responses *= np.minimum(spikes / (_CLEAR * typical + 1e-9), 1)
    motifs = np.empty((*responses.shape[:2], *video.grid.shape[1:]), np.float32)
    for motif, response in zip(motifs, responses, strict=True):
        np.maximum(video.images(response), 0, out=motif)
    return motifs
