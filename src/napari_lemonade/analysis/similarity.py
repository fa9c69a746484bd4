"""Scores of found motifs and events against the truth, or against each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import spearmanr

from napari_lemonade.arrays import Floats, Ints


def cell_traces(images: Floats, footprints: Floats) -> Floats:
    """Unmix (M, F, Y, X) motifs into (M, N, F) traces of the cells with these footprints."""
    basis = footprints.reshape(len(footprints), -1)
    overlaps = images.reshape(*images.shape[:2], basis.shape[1]) @ basis.T
    return (overlaps @ np.linalg.pinv((basis @ basis.T).astype(float))).transpose(0, 2, 1)


def shifted_cosines(found: Floats, truth: Floats) -> Floats:
    """The paper's similarity: (found, true) best cosines over all shifts of the true motif.

    Both are (motifs, N, F). The shorter is padded with zeros, and shifting fills with zeros.
    """
    length = max(found.shape[2], truth.shape[2])
    found = np.pad(found, ((0, 0), (0, 0), (0, length - found.shape[2])))
    padded = np.pad(truth, ((0, 0), (0, 0), (length - 1, 2 * length - 1 - truth.shape[2])))
    best = np.zeros((len(found), len(truth)))
    found_norms = np.linalg.norm(found, axis=(1, 2))
    for start in range(2 * length - 1):
        shifted = padded[:, :, start : start + length]
        norms = np.outer(found_norms, np.linalg.norm(shifted, axis=(1, 2)))
        products = np.tensordot(found, shifted, axes=((1, 2), (1, 2)))
        best = np.maximum(best, products / np.where(norms > 0, norms, np.inf))
    return best


def similarity_and_coverage(found: Floats, truth: Floats) -> tuple[float, float]:
    """The best cosine, averaged over found motifs, and averaged over true ones."""
    if not len(found) or not len(truth):
        return 0.0, 0.0
    cosines = shifted_cosines(found, truth)
    return float(cosines.max(axis=1).mean()), float(cosines.max(axis=0).mean())


def coincidences(events: Ints, others: Ints, reach: int, tolerance: int = 2) -> int:
    """How many events pair off within `tolerance` frames, at the best offset up to `reach`."""
    lags = np.subtract.outer(events, others)
    rows, columns = np.nonzero(np.abs(lags) <= reach + tolerance)
    near = np.abs(lags[rows, columns] - np.arange(-reach, reach + 1)[:, None]) <= tolerance
    return max(min(len(set(rows[hit])), len(set(columns[hit]))) for hit in near)


def pair_f1(events: Ints, others: Ints, reach: int, tolerance: int = 2) -> float:
    """F1 of two event trains, after one constant offset of up to `reach` frames."""
    total = len(events) + len(others)
    return 2 * coincidences(events, others, reach, tolerance) / total if total else 0.0


def event_f1(found: Sequence[Ints], truth: Sequence[Ints], reach: int = 31) -> float:
    """Mean F1 over the true motifs, each paired with a different found one, within ±2 frames."""
    scores = np.array([[pair_f1(f, t, reach) for f in found] for t in truth])
    scores = scores.reshape(len(truth), len(found))
    return float(scores[linear_sum_assignment(scores, maximize=True)].sum() / len(truth))


def paired_stretches(
    found: Sequence[Ints],
    stretches: Sequence[Floats],
    truth: Sequence[Ints],
    true_stretches: Sequence[Floats],
    reach: int = 15,
) -> list[tuple[Floats, Floats]]:
    """Per true motif, the found and true stretch of the events that its best match finds."""
    pairs = []
    for starts, true in zip(truth, true_stretches, strict=True):
        m = int(np.argmax([pair_f1(events, starts, reach) for events in found]))
        theirs, ours = np.nonzero(np.abs(np.subtract.outer(starts, found[m])) <= reach)
        pairs.append((stretches[m][ours], true[theirs]))
    return pairs


def member_scores(members: Any, footprints: Floats, motifs: Floats) -> tuple[float, float, float]:
    """Precision, recall and rank correlation of onsets of `Result.members`, as means over motifs.

    A member is the true cell that is brightest at its centre, and counts once. Each of the true
    (M, N, F) `motifs` is paired with the found one that shares most of its cells.
    """
    at = footprints[:, np.rint(members.y).astype(int), np.rint(members.x).astype(int)]
    table = members.assign(true=np.where(at.max(axis=0) > 0.3, at.argmax(axis=0), -1))
    scores = []
    for motif in motifs:
        held = table[table.true.isin(np.flatnonzero(motif.any(axis=1)))]
        best = held.motif.mode().min()
        hits = held[held.motif == best].drop_duplicates("true")
        if len(hits) < 2:
            scores.append((0.0, 0.0, 0.0))
            continue
        order = spearmanr(hits.onset, np.argmax(motif[hits.true] > 0, axis=1))[0]
        found, true = np.sum(table.motif == best), motif.any(axis=1).sum()
        scores.append((len(hits) / found, len(hits) / true, order))
    precision, recall, order = np.mean(scores, axis=0).tolist()
    return precision, recall, order


def centre_scores(found: Floats, true: Floats, within: float = 3.0) -> tuple[float, float, float]:
    """Precision, recall and F1 of (N, 2) centres, paired one to one `within` so many pixels."""
    far = np.linalg.norm(true[:, None] - found, axis=2) > within
    hits = int(np.sum(~far[linear_sum_assignment(far)]))
    return hits / max(len(found), 1), hits / len(true), 2 * hits / (len(found) + len(true))
