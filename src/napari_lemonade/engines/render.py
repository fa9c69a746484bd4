"""From events back to full-size motifs."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.result.pace import Pace
from napari_lemonade.result.reconstruction import lag_weights

_RIDGE = 0.02  # of one event; shares a pattern evenly between motifs whose events coincide
_GLOW = 2.0  # decay times after a motif, for which its calcium is measured
_CLEAR = 0.25  # A cell with this share of a typical member's spikes is drawn in full.


def _regress(traces: Floats, designs: list[sparse.csr_array], ridge: Floats | float) -> Floats:
    """The (lags, K) least-squares response of (T, K) `traces` to each motif's `lag_weights`.

    Events that coincide are told apart, and the level between events is left out. `ridge` draws
    each lag's response towards zero, as that many silent events would.
    """
    design = sparse.hstack([*designs, sparse.csr_array(np.ones((len(traces), 1)))], format="csc")
    # Traces rest at zero, which settles the level when events leave no frame uncovered.
    ridge = np.append(np.full(design.shape[1] - 1, _RIDGE) + ridge, 0.05 * len(traces))
    gram = design.T @ design + sparse.diags_array(ridge)
    solution = splu(gram.tocsc()).solve(design.T @ traces)
    return solution[:-1]


def mean_responses(cells: Cells, templates: Floats, events: list[Ints], pace: Pace) -> Floats:
    """(M, F, K) mean calcium at each motif's events, of the cells in its (F, K) template.

    It holds neither the glow of what came before an event, nor the motif's own next repeat. Long
    after a motif has ended, its calcium only decays.
    """
    responses, designs, cut_off = np.zeros(templates.shape), [], [np.empty(0)]
    lengths = np.minimum(pace.lengths + _glow(cells), templates.shape[1])
    for m, starts in enumerate(events):
        times = pace.times(m, starts, np.arange(lengths[m]))
        designs.append(lag_weights(times, len(cells.traces), overlap=False))
        cut_off.append((lag_weights(times, len(cells.traces)) - designs[-1]).sum(axis=0))
    influx = cells.traces.copy()
    influx[1:] -= cells.decay.astype(np.float32) * cells.traces[:-1]
    responses[np.arange(templates.shape[1]) < lengths[:, None]] = _regress(
        influx, designs, np.concatenate(cut_off)
    )
    for lag in range(1, templates.shape[1]):
        responses[:, lag] += cells.decay * responses[:, lag - 1]
    if cells.components.cell_sized:
        spikes = templates.sum(axis=1, keepdims=True)
        typical = np.sum(spikes**2, 2, keepdims=True) / (spikes.sum(2, keepdims=True) + 1e-9)
        responses *= np.minimum(spikes / (_CLEAR * typical + 1e-9), 1)
    return responses


def render_motifs(cells: Cells, responses: Floats) -> Floats:
    """(M, F, Y, X) from (M, F, K)."""
    motifs = np.empty((*responses.shape[:2], *cells.grid.shape[1:]), np.float32)
    for motif, response in zip(motifs, responses, strict=True):
        np.maximum(cells.images(response), 0, out=motif)
    return motifs


def variance_explained(cells: Cells, knots: Floats, length: int) -> float:
    """By events whose (E, knots) times span a motif of `length` frames, and by their decay."""
    tail = np.arange(1, _glow(cells) + 1)
    lags = np.linspace(0, knots.shape[1] - 1, min(knots.shape[1], length + 1)).round().astype(int)
    design = lag_weights(np.hstack([knots[:, lags], knots[:, -1:] + tail]), len(cells.traces))
    rows = np.flatnonzero(design.sum(axis=1))
    design, traces = design[rows], cells.traces[rows] - cells.moments[0]
    gram = (design.T @ design).toarray() + _RIDGE * np.eye(design.shape[1])
    overlaps = design.T @ traces
    explained = np.sum(overlaps * np.linalg.solve(gram, overlaps), axis=0) / len(cells.traces)
    size = cells.components.footprints.power(2) @ np.square(cells.background.gain).ravel()
    total = float(cells.moments[1] @ size)
    return float(np.clip(explained @ size / total, 0, 1)) if total else 0.0


def _glow(cells: Cells) -> int:
    return round(-_GLOW / np.log(np.median(cells.decay)))
