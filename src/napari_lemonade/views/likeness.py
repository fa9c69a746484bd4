"""An order of all cells in which those with like activity are neighbours."""

import numpy as np
from scipy import ndimage, signal, sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.result import Result

_VALUES, _FEWEST_BINS = 2**21, 1000  # of the binned traces
_BLOCK = 2**21  # values that are worked on at once, so that no copy of all traces is made
_MOST_LEAVES, _GROUPS, _ROUNDS = 600, 300, 6  # More cells than that are first put in groups.
_REACH = 6  # rows on either side of a place that tell whether a pattern runs through it
_LINGER = 5  # bins within which one cell follows another
_BREAK = 0.6  # of the likeness on either side, below which two patterns meet


def alike_order(result: Result) -> Ints:
    """Indices into ``result.cells``. Assemblies form blocks, and sequences run down and right.

    Silent cells come last. Without traces, the motifs' members come first, in firing order.
    """
    columns = result.cells.components
    if result.activity is None:
        listed = np.concatenate([*(m.cells for m in result.memberships), np.arange(len(columns))])
        return listed[np.sort(np.unique(listed, return_index=True)[1])].astype(int)
    courses = _transients(result.activity.traces, columns)
    active = courses.any(axis=1)
    courses = courses if active.all() else courses[active]
    order = _grouped(courses) if len(courses) > _MOST_LEAVES else _chained(courses)
    return np.r_[np.flatnonzero(active)[order], np.flatnonzero(~active)]


def _transients(traces: Floats, columns: Ints) -> Floats:
    """(N, bins): what rises above each cell's noise, with a mean of 0 and a norm of 1."""
    width = -(-len(traces) // max(_FEWEST_BINS, _VALUES // max(len(columns), 1)))
    bins, step = len(traces) // width, max(1, _BLOCK // (width * max(traces.shape[1], 1)))
    courses = np.empty((len(columns), bins), np.float32)
    for first in range(0, bins, step):
        block = traces[first * width : min(first + step, bins) * width]
        means = block.reshape(len(block) // width, width, traces.shape[1]).mean(axis=1)
        courses[:, first : first + step] = means[:, columns].T
    for rows in np.array_split(courses, 1 + courses.size // _BLOCK):
        np.nan_to_num(rows, copy=False, posinf=0, neginf=0)
        rows[:] = ndimage.gaussian_filter1d(rows, 1 / width)
        low, middle = np.quantile(rows[:, :: max(1, bins // 200)], [0.16, 0.5], axis=1)[..., None]
        # The root keeps one large transient from deciding where a cell goes.
        rows[:] = np.sqrt((rows - (2 * middle - low)).clip(min=0))
        rows[:] = _unit(rows - rows.mean(axis=1, keepdims=True))
    return courses


def _unit(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.float32(1e-30))


def _chained(courses: Floats) -> Ints:
    """The leaves of a tree of likeness, cut into runs that are turned and joined as they fire."""
    if len(courses) < 2:
        return np.arange(len(courses))
    alike = courses @ courses.T
    distances = np.sqrt(squareform(1 - alike, checks=False).clip(min=0).astype(float))
    order = hierarchy.leaves_list(hierarchy.linkage(distances, "average", optimal_ordering=True))
    lingering = signal.lfilter([1], [1, -np.exp(-1 / _LINGER)], courses).astype(np.float32)
    follows = _unit(lingering) @ courses.T  # how much the column's cell fires after the row's
    runs = np.split(order, _breaks(alike[np.ix_(order, order)]))
    leads = follows - follows.T
    runs = [run if np.triu(leads[np.ix_(run, run)]).sum() >= 0 else run[::-1] for run in runs]
    return _joined(runs, follows)


def _joined(runs: list[Ints], follows: Floats) -> Ints:
    """End to start, with the closest links first."""
    tails, heads = np.zeros((2, len(runs), len(follows)), np.float32)
    for run, tail, head in zip(runs, tails, heads, strict=True):
        tail[run[-2 * _REACH :]] = head[run[: 2 * _REACH]] = len(run[: 2 * _REACH]) ** -0.5
    links = tails @ follows @ heads.T
    chains = {n: [n] for n in range(len(runs))}  # by their first run
    ending = dict(chains)  # and by their last
    for link in np.argsort(-links, axis=None, kind="stable").tolist():
        last, first = divmod(link, len(runs))
        if last in ending and first in chains and ending[last] is not chains[first]:
            chain = ending.pop(last)
            chain += chains.pop(first)
            ending[chain[-1]] = chain
    (chain,) = chains.values()
    return np.concatenate([runs[n] for n in chain])


def _breaks(alike: Floats) -> Ints:
    """The rows at which one pattern ends and another begins."""
    across = np.array(
        [alike[max(n - _REACH, 0) : n, n : n + _REACH].mean() for n in range(1, len(alike))]
    )
    lowest = across == ndimage.minimum_filter1d(across, _REACH + 1)
    nearby = ndimage.maximum_filter1d(across, 2 * _REACH + 1)
    return 1 + np.flatnonzero(lowest & (across < _BREAK * nearby))


def _grouped(courses: Floats) -> Ints:
    """k-means, then a chain of the groups. In each, a cell leans to the side that it is like."""
    count, rng = len(courses), np.random.default_rng(0)
    centres = courses[rng.choice(count, _GROUPS, replace=False)]
    for _ in range(_ROUNDS):
        group = np.unique((courses @ centres.T).argmax(axis=1), return_inverse=True)[1]
        members = sparse.csr_array((np.ones(count, np.float32), (group, np.arange(count))))
        centres = _unit(members @ courses)
    chain = _chained(centres)
    place = np.argsort(chain)[group]
    alike, cells = np.pad(courses @ centres[chain].T, ((0, 0), (1, 1))), np.arange(count)
    return np.lexsort((alike[cells, place + 2] - alike[cells, place], place))
