"""Joining components that show one source, such as a soma and its dendrites."""

import numpy as np
from scipy import ndimage, sparse
from scipy.signal import find_peaks

from napari_lemonade.arrays import Bools, Floats, Ints
from napari_lemonade.cells.extraction.deconvolve import Deconvolved, deconvolve

_ROUNDS = 3
_GAP = 9  # pixels, over which a process may be out of sight
_SLENDER = 2.0  # A process is at least this many times as long as it is wide.
_OVERLAP = 0.1  # cosine, from which two round footprints may be parts of one soma
_CLEAR = 0.6  # of a typical spike
_ALWAYS = 0.55  # A part shows nearly all of its source's transients at this share of their size.
_LEAST = 0.1  # of the source's amplitude
_LEFT = 0.35  # A part with less than this share of its activity to itself is no cell.


def touching(footprints: sparse.csr_array, field: tuple[int, ...], gap: int) -> sparse.csr_array:
    """(K, K): which of these footprints come within about `gap` pixels of each other."""
    cell, pixel = footprints.nonzero()
    y, x = np.divmod(pixel, field[-1])
    across = field[-1] // gap + 2
    shape = footprints.shape[0], (footprints.shape[1] // field[-1] // gap + 2) * across
    tiles = sparse.csr_array(
        (np.ones(len(y), np.float32), (cell, y // gap * across + x // gap)), shape
    )
    tiles = tiles @ sparse.diags_array(
        [1.0] * 4, offsets=[0, 1, across, across + 1], shape=(shape[1],) * 2
    )
    return sparse.csr_array(tiles @ tiles.T).astype(bool)


def join(
    footprints: sparse.csr_array, field: tuple[int, ...], traces: Floats, found: Deconvolved
) -> tuple[sparse.csr_array | None, Bools]:
    """The (K, K) mix of `footprints` that puts each source in one, if any, and which are used up.

    Where a neighbour repeats every transient of a source in the (T, K) `traces`, that share of it
    goes to the source's footprint, and it keeps the rest, which may be little.
    """
    traces, used_up, mix = traces.copy(), np.zeros(traces.shape[1], bool), None
    for _ in range(_ROUNDS):
        gains, changed = _fold(_may_join(footprints, field), traces, found, used_up)
        if not changed.any():
            break
        step = sparse.csr_array(gains)
        footprints, mix = step @ footprints, step if mix is None else step @ mix
        found = deconvolve(traces, {k: f for k, f in found.fits.items() if not changed[k]})
    return mix, used_up


def _may_join(footprints: sparse.csr_array, field: tuple[int, ...]) -> sparse.csr_array:
    """(K, K): footprints that overlap, or that are near each other where one is a process."""
    power = footprints.power(2)
    y, x = np.indices(field).reshape(2, -1).astype(float)
    total, *moments = (power @ weight for weight in (np.ones_like(y), y, x, y * y, x * x, y * x))
    my, mx, yy, xx, yx = np.array(moments) / (total + 1e-30)
    yy, xx, yx = yy - my**2 + 0.1, xx - mx**2 + 0.1, yx - my * mx
    uneven = np.hypot(yy - xx, 2 * yx)
    slender = yy + xx + uneven > _SLENDER**2 * (yy + xx - uneven)
    overlap = (footprints @ footprints.T).toarray() > _OVERLAP * np.sqrt(np.outer(total, total))
    near = touching(footprints, field, _GAP).toarray() & (slender | slender[:, None])
    return sparse.csr_array(overlap | near)


def _fold(
    near: sparse.csr_array, traces: Floats, found: Deconvolved, used_up: Bools
) -> tuple[Floats, Bools]:
    """Update `traces` and `used_up`. Return the (K, K) mix of footprints, and what changed."""
    spikes, decay = found.spikes.toarray(), found.decay
    count = len(decay)
    sizes = 3 * ndimage.uniform_filter1d(spikes.T, 3)
    rows = np.ascontiguousarray(traces.T)
    gains = np.eye(count, dtype=np.float32)
    changed = np.zeros(count, bool)
    for source in np.argsort(-rows.std(axis=1), kind="stable"):
        peaks = find_peaks(sizes[source], height=_CLEAR, distance=3)[0]
        peaks = peaks[(peaks >= 3) & (peaks < len(traces) - 3) & ~found.crowded[peaks]]
        if changed[source] or used_up[source] or len(peaks) < 3:
            continue
        own = _rises(rows, [source], peaks, decay[source])
        seen, waiting = {source}, [source]
        while waiting:
            parts = sorted(set(near.indices[slice(*near.indptr[waiting.pop() :][:2])]) - seen)
            seen.update(parts)
            shares = np.sort(_rises(rows, parts, peaks, decay[source]) / own)
            low, middle = shares[:, [round(0.15 * (len(peaks) - 1)), len(peaks) // 2]].T
            repeats = (middle > _LEAST) & (low > _ALWAYS * middle) & ~used_up[parts]
            for part, share in zip(np.compress(repeats, parts), middle[repeats], strict=True):
                if not _in_step(sizes[source], sizes[part], peaks):
                    continue
                before = _power(rows[part])
                rows[part] -= np.float32(share) * rows[source]
                gains[source] += share * gains[part]
                changed[part], used_up[part] = True, _power(rows[part]) < _LEFT * before
                waiting.append(part)
    traces[:, changed] = rows[changed].T
    return gains, changed


def _rises(rows: Floats, which: list[int], peaks: Ints, decay: float) -> Floats:
    """The influx of some of the (K, T) `rows` around each of these frames, kept clear of zero."""
    around = rows[np.array(which, int)[:, None, None], peaks[:, None] + np.array([-3, -2, 1, 2])]
    return around @ np.array([-(decay**4), -(decay**4), 1, 1]) + 1e-9


def _in_step(one: Floats, other: Floats, peaks: Ints) -> bool:
    """Whether `other` spikes at these peaks of `one`, and not just before or after."""
    at = [other[peaks + lag] @ one[peaks] for lag in (-2, -1, 0, 1, 2)]
    return bool(at[2] >= max(at[0], at[4]) and abs(at[1] - at[3]) < 0.35 * at[2])


def _power(trace: Floats) -> float:
    """The variance without the noise's, which does not last from one frame to the next."""
    centred = trace - trace.mean()
    return float(centred[1:] @ centred[:-1])
