"""From events back to full-size motifs."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.prepare.compress import Compressed
from napari_lemonade.search.space import Space

_RIDGE = 0.02  # of one event; shares a pattern evenly between motifs whose events coincide


def regress_on_events(traces: Floats, events: list[Ints], length: int) -> Floats:
    """The (M, F, K) least-squares response of (T, K) `traces` to each motif's events.

    Overlapping events are told apart, and the level between events is left out.
    """
    columns = []
    for starts in events:
        frames = starts[:, None] + np.arange(length)
        inside = frames < len(traces)
        entries = (np.ones(inside.sum()), (frames[inside], np.nonzero(inside)[1]))
        columns.append(sparse.csc_array(entries, shape=(len(traces), length)))
    design = sparse.hstack([*columns, sparse.csc_array(np.ones((len(traces), 1)))], format="csc")
    # Traces rest at zero, which settles the level when events leave no frame uncovered.
    ridge = np.append(np.full(design.shape[1] - 1, _RIDGE), 0.05 * len(traces))
    gram = design.T @ design + sparse.diags_array(ridge)
    solution = splu(gram.tocsc()).solve(design.T @ traces)
    return solution[:-1].reshape(len(events), length, -1)


def render_motifs(video: Compressed, space: Space, events: list[Ints]) -> Floats:
    """(M, F, Y, X) mean activity at each motif's events, of the components that take part."""
    responses = regress_on_events(video.traces, events, space.length)
    if video.components.cell_sized:
        responses *= np.stack([_membership(space, starts) for starts in events])[:, None]
    motifs = np.empty((*responses.shape[:2], *video.grid.shape[1:]), np.float32)
    for motif, response in zip(motifs, responses, strict=True):
        np.maximum(video.images(response), 0, out=motif)
    return motifs


def _membership(space: Space, starts: Ints) -> Floats:
    """From 0 for a component that rises at no reliable lag, to 1 for one that clearly does."""
    evidence = space.strength(space.template(starts)).sum(axis=0)
    if not evidence.any():
        return np.ones(len(evidence))
    return np.clip(evidence / (0.2 * np.quantile(evidence[evidence > 0], 0.9)), 0, 1)
