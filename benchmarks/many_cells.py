"""Run on the traces of 1000 and of 10,000 cells, among which are four sequences of 40 cells."""

import sys

import numpy as np
from common import header, in_new_process, options, peak_memory, row, run, seconds
from scipy import sparse
from scipy.signal import lfilter

import napari_lemonade as nl

FRAMES, MOTIFS, MEMBERS, LENGTH, EVENTS = 12_000, 4, 40, 30, 25
RATE, RELIABILITY, NOISE = 0.005, 0.8, 0.15  # spikes a frame, on average; and of one spike's height


def scene(n_cells: int, seed: int, kind: str) -> tuple[np.ndarray, list[np.ndarray]]:
    """(T, N) activity, and each motif's starts. Rates differ between cells, and spikes jitter."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(FRAMES * RATE * rng.gamma(4, 1 / 4, n_cells))
    frames, cells = [rng.integers(FRAMES, size=counts.sum())], [np.arange(n_cells).repeat(counts)]
    slots = rng.permutation(np.arange(LENGTH, FRAMES - 3 * LENGTH, 2 * LENGTH))[: MOTIFS * EVENTS]
    starts = np.sort((slots + rng.integers(LENGTH, size=len(slots))).reshape(MOTIFS, EVENTS))
    for own, members in zip(starts, rng.choice(n_cells, (MOTIFS, MEMBERS), False), strict=True):
        event, member = np.nonzero(rng.random((EVENTS, MEMBERS)) < RELIABILITY)
        jitter = np.rint(rng.normal(0, 0.5, len(event))).astype(int)
        frames.append(own[event] + member * LENGTH // MEMBERS + jitter)
        cells.append(members[member])
    places = np.concatenate(frames), np.concatenate(cells)
    ones = np.ones(len(places[0]), np.float32)
    activity = sparse.csc_array((ones, places), (FRAMES, n_cells)).toarray()
    for trace in activity.T if kind == "calcium" else ():
        trace[:] = lfilter([1], [1, -0.9], trace) + NOISE * rng.standard_normal(FRAMES)
    return activity, list(starts)


def event_f1(found: np.ndarray, true: np.ndarray) -> float:
    """At the best constant offset, to within two frames."""
    gaps = found[:, None] - true
    hits = max((np.abs(gaps - offset) <= 2).any(axis=0).sum() for offset in range(-LENGTH, LENGTH))
    return 2 * hits / (len(found) + len(true))


def measure(n_cells: int, seed: int, kind: str) -> tuple[float, ...]:
    run(nl.open_cells(scene(200, 0, kind)[0][:500], kind=kind))  # Imports are not timed.
    (activity, starts), results = scene(n_cells, seed, kind), []
    took = seconds(lambda: results.append(run(nl.open_cells(activity, frame_rate=10, kind=kind))))
    events = results[0].events()
    scores = [max((event_f1(found, true) for found in events), default=0) for true in starts]
    return sum(score > 0.8 for score in scores), len(events), np.mean(scores), took, peak_memory()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(*measure(int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]))
        sys.exit()
    args = options(__doc__, scenes=1, parts=("calcium", "spikes"))
    header("Given as", "Cells", "Found, of 4", "Believed", "Event F1", "Seconds", "Times", "GB")
    for kind in args.only:
        for seed in args.seeds:
            runs = {n: in_new_process(__file__, n, seed, kind) for n in (1000, 10_000)}
            for n, (found, believed, f1, took, memory) in runs.items():
                times = f"{took:.0f}", f"{took / runs[1000][3]:.1f}x", f"{memory:.1f}"
                row(kind, n, int(found), int(believed), f"{f1:.2f}", *times)
