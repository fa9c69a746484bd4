"""From events back to full-size motifs."""

import numpy as np
from scipy import sparse
from scipy.linalg import solve
from scipy.sparse.linalg import splu

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.extraction.deconvolve import in_blocks
from napari_lemonade.result.drawings import Drawings
from napari_lemonade.result.pace import Pace
from napari_lemonade.result.reconstruction import lag_weights

_RIDGE = 0.02  # of one event; shares a pattern evenly between motifs whose events coincide
_DENSE = 4000  # lags of all motifs, up to which a dense solution is quicker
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
    if gram.shape[0] < _DENSE:
        return solve(gram.toarray(), design.T @ traces, assume_a="pos")[:-1]
    return splu(gram.tocsc()).solve(design.T @ traces)[:-1]


def mean_responses(cells: Cells, templates: Floats, events: list[Ints], pace: Pace) -> Floats:
    """(M, F, K) mean calcium at each motif's events, of the cells in its (F, K) template.

    It holds neither the glow of what came before an event, nor the motif's own next repeat. Long
    after a motif has ended, its calcium only decays.
    """
    spikes, shown = templates.sum(axis=1, keepdims=True), np.ones((1, 1, len(cells)), np.float32)
    if cells.components.cell_sized:
        typical = np.sum(spikes**2, 2, keepdims=True) / (spikes.sum(2, keepdims=True) + 1e-9)
        shown = np.minimum(spikes / (_CLEAR * typical + 1e-9), 1)
    drawn, designs, cut_off = np.flatnonzero(shown.any(axis=(0, 1))), [], [np.empty(0)]
    lengths = np.minimum(pace.lengths + _glow(cells), templates.shape[1])
    for m, starts in enumerate(events):
        times = pace.times(m, starts, np.arange(lengths[m]))
        designs.append(lag_weights(times, len(cells.traces), overlap=False))
        cut_off.append((lag_weights(times, len(cells.traces)) - designs[-1]).sum(axis=0))
    influx, decay = cells.traces[:, drawn], cells.decay[drawn].astype(np.float32)
    influx[1:] -= decay * influx[:-1]
    calcium = np.zeros((*templates.shape[:2], len(drawn)), np.float32)
    if len(drawn):
        within = np.arange(templates.shape[1]) < lengths[:, None]
        calcium[within] = _regress(influx, designs, np.concatenate(cut_off))
    for lag in range(1, templates.shape[1]):
        calcium[:, lag] += decay * calcium[:, lag - 1]
    responses = np.zeros(templates.shape, np.float32)
    responses[..., drawn] = calcium * shown[..., drawn]
    return responses


def draw_motifs(cells: Cells, responses: Floats) -> Drawings:
    """From their (M, F, K) `responses`."""
    footprints, peaks = cells.lit
    values = responses * peaks
    if cells.components.cell_sized:
        footprints, values = footprints.maximum(0), values.clip(min=0)
    return Drawings(values, cells.grid.shape[1:], footprints)


def variance_explained(cells: Cells, knots: Floats, length: int) -> float:
    """By events whose (E, knots) times span a motif of `length` frames, and by their decay."""
    tail = np.arange(1, _glow(cells) + 1)
    lags = np.linspace(0, knots.shape[1] - 1, min(knots.shape[1], length + 1)).round().astype(int)
    design = lag_weights(np.hstack([knots[:, lags], knots[:, -1:] + tail]), len(cells.traces))
    rows = np.flatnonzero(design.sum(axis=1))
    design = design[rows]
    gram = (design.T @ design).toarray() + _RIDGE * np.eye(design.shape[1])
    overlaps = np.hstack([design.T @ block[rows] for block in in_blocks(cells.traces)])
    overlaps -= np.outer(design.sum(axis=0), cells.moments[0])
    explained = np.sum(overlaps * np.linalg.solve(gram, overlaps), axis=0) / len(cells.traces)
    size = cells.lit[0].power(2).sum(axis=1) * cells.lit[1] ** 2
    total = float(cells.moments[1] @ size)
    return float(np.clip(explained @ size / total, 0, 1)) if total else 0.0


def _glow(cells: Cells) -> int:
    return round(-_GLOW / np.log(np.median(cells.decay)))
