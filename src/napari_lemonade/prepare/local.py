"""Cell-sized components: a greedy, local, non-negative factorisation of the digest.

A component need not be a cell. Cells that always fire together may share one, and a dendrite may
take several. All that later stages need is that each is compact.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, sparse

from napari_lemonade.arrays import Bools, Floats
from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.bases import blur
from napari_lemonade.prepare.hotspots import Hotspot, find_hotspots, score_maps
from napari_lemonade.prepare.unmix import Unmixer

MAX_COMPONENTS = 1500
_PIXELS_EACH = 16  # The field holds at most one component for this many pixels.
_ROUNDS = 2  # The second finds what brighter neighbours hid from the first.
_ECHO = 0.005  # Below this share of the first round's score, a leftover is only misfit.
_SKIRT = 0.07  # A footprint ends where it falls below this share of its peak.
_ALONE = 0.06  # A lone cell's surroundings follow it by less than this share.


@dataclass(eq=False)
class _Patch:
    window: tuple[slice, slice]
    shape: Floats  # unit norm, within the window
    trace: Floats
    spill: float  # how far the rim of the window follows the peak


def most_components(pixels: int) -> int:
    return min(MAX_COMPONENTS, max(8, pixels // _PIXELS_EACH))


def has_cells(digest: Floats, valid: Bools, scores: list[Floats], field: Floats) -> bool:
    """Whether the strongest hotspots are cells, and not just the texture of wider signals.

    A cell stands alone, or has a course of its own beside the (T, R) orthonormal `field` courses.
    """
    fitted = (_fit(digest, valid, spot) for spot in find_hotspots(scores)[:16])
    cells = [
        patch.spill < _ALONE or np.sum((patch.trace @ field) ** 2) < 0.6 * np.sum(patch.trace**2)
        for patch in fitted
        if patch is not None
    ]
    return bool(cells) and cells.count(True) >= 0.45 * len(cells)


def local_components(
    digest: Floats, valid: Bools, scores: list[Floats], monitor: Monitor
) -> sparse.csr_array:
    """(K, pixels) footprints of the detrended `digest`, which is left as their residual."""
    most = most_components(int(valid.sum()))
    floors = [_ECHO * ndimage.maximum_filter(score, 7) for score in scores]
    patches: list[_Patch] = []
    for round_ in range(_ROUNDS):
        if round_:
            spots = find_hotspots(score_maps(digest, valid), floors)
        else:
            spots = find_hotspots(scores)
        taken, before = np.zeros(valid.shape), len(patches)  # the size of what covers each pixel
        for done, spot in enumerate(spots):
            monitor.advance(
                "Compressing the video", round_ * len(spots) + done, _ROUNDS * len(spots)
            )
            if len(patches) >= most * (0.8 if round_ == 0 else 1):
                break
            patch = (
                None
                if taken[spot.row, spot.column] > 0.6 * spot.sigma
                else _fit(digest, valid, spot)
            )
            if patch is not None and not _is_echo(patch, patches):
                _add(digest, patch, -patch.shape)
                body = patch.shape > 0.3 * patch.shape.max()
                size = np.sqrt(body.sum() / 7.5)  # of the Gaussian with this body
                taken[patch.window] = np.maximum(taken[patch.window], size * body)
                patches.append(patch)
        if len(patches) == before:
            break
        patches = _refine(digest, valid, patches)
    return _as_matrix(patches, valid.shape)


def _fit(digest: Floats, valid: Bools, spot: Hotspot) -> _Patch | None:
    """The one component that best explains a hotspot, if there still is one."""
    reach = round(5 + 2.2 * spot.sigma)
    rows, columns = (
        slice(max(0, at - reach), min(n, at + reach + 1))
        for at, n in zip((spot.row, spot.column), valid.shape, strict=True)
    )
    y, x = np.ogrid[rows, columns]
    distance = np.hypot(y - spot.row, x - spot.column)
    inside = valid[rows, columns]
    rim = inside & (distance >= min(reach - 1, distance.max() * 0.7))
    shape = (np.exp(-0.5 * (distance / spot.sigma) ** 2) * inside).astype(np.float32)
    if not rim.any() or not shape[distance <= spot.sigma].any():
        return None
    data = digest[:, rows, columns].reshape(len(digest), -1)
    nearby = (np.exp(-0.5 * (distance / (2 + 2 * spot.sigma)) ** 2) * inside).astype(np.float32)
    trace = _trace(data, shape, nearby)
    if not _stands_out(trace):  # A neighbour has explained it. A fitted shape would find noise.
        return None
    for _ in range(2):
        peaks = _peaks(trace)
        weights = peaks**2 - np.mean(peaks**2)
        image = (weights @ data).reshape(shape.shape)
        surround = np.median(image[rim])
        shape = _trim(image - surround, distance <= max(1.5, spot.sigma), 2 * _SKIRT) * inside
        if not shape.any():
            return None
        spill = abs(surround) / shape.max()
        shape /= np.linalg.norm(shape)
        trace = _trace(data, shape, nearby)
    return _Patch((rows, columns), shape, trace, float(spill))


def _blur(image: Floats, sigma: float) -> Floats:
    return _blur_matrix(image.shape[0], sigma) @ image @ _blur_matrix(image.shape[1], sigma).T


@cache
def _blur_matrix(length: int, sigma: float) -> Floats:
    return blur(np.arange(float(length)), np.arange(float(length)), sigma)


def _stands_out(trace: Floats) -> bool:
    noise = _noise(trace)
    return bool(np.sum(np.maximum(trace / noise - 3, 0) ** 2) > 0.5 or trace.std() > 1.5 * noise)


def _trace(data: Floats, shape: Floats, nearby: Floats) -> Floats:
    """The course of `shape`, measured against the level of its `nearby`-weighted surroundings."""
    contrast = (shape - nearby * (shape.sum() / nearby.sum())).ravel()
    return data @ contrast / max(contrast @ shape.ravel(), np.float32(0.1 * np.sum(shape**2)))


def _noise(trace: Floats) -> np.float32:
    steps = np.abs(trace[1:] - trace[:-1])
    median = np.partition(steps, len(steps) // 2)[len(steps) // 2]
    return np.float32(max(median / 0.954, 0.01 * steps.max(), 1e-6))


def _peaks(trace: Floats) -> Floats:
    """What rises clear of the noise. Regressing on this keeps a footprint from learning noise."""
    return np.maximum(trace - min(2 * _noise(trace), 0.5 * trace.max()), 0)


def _trim(image: Floats, core: Bools, skirt: float) -> Floats:
    """The hill of `image` that is highest within `core`."""
    smooth = _blur(image, 0.6)
    top = np.argmax(np.where(core, smooth, -np.inf))
    if smooth.flat[top] <= 0:
        return np.zeros_like(image)
    dips = smooth[smooth < 0]
    level = max(skirt * smooth.flat[top], 1.5 * np.sqrt(np.mean(dips**2)) if dips.size else 0)
    hills = ndimage.label(smooth > min(level, 0.5 * smooth.flat[top]))[0]
    return np.where(hills == hills.flat[top], np.maximum(image, 0), np.float32(0))


def _add(digest: Floats, patch: _Patch, shape: Floats) -> None:
    rows, columns = ndimage.find_objects((shape != 0).view(np.uint8), 1)[0] or (slice(0), slice(0))
    window = digest[(slice(None), *patch.window)][:, rows, columns]
    window += np.outer(patch.trace, shape[rows, columns]).reshape(window.shape)


def _is_echo(patch: _Patch, earlier: list[_Patch]) -> bool:
    """Whether `patch` is much fainter than its neighbours, and explained by them."""
    near = [other.trace for other in earlier if _touch(patch, other)]
    if not near:
        return False
    traces = np.stack(near, axis=1)
    energy = patch.trace @ patch.trace
    if energy > 0.2 * (traces**2).sum(axis=0).max():
        return False
    explained = traces @ np.linalg.lstsq(traces, patch.trace)[0]
    return bool(explained @ explained > 0.5 * energy)


def _touch(one: _Patch, other: _Patch) -> bool:
    (a, b), (c, d) = one.window, other.window
    return a.start < c.stop and c.start < a.stop and b.start < d.stop and d.start < b.stop


def _refine(residual: Floats, valid: Bools, patches: list[_Patch]) -> list[_Patch]:
    """Refit all traces together, then each footprint in turn, keeping `residual` up to date."""
    changes = Unmixer(_as_matrix(patches, valid.shape), valid, smooth=True).peel(residual)
    kept = []
    for patch, change in zip(patches, changes.T, strict=True):
        patch.trace = patch.trace + change
        peaks = _peaks(patch.trace)
        peaks -= peaks.mean()
        misfit = np.tensordot(peaks, residual[(slice(None), *patch.window)], 1)
        image = patch.shape + misfit / max(peaks @ patch.trace, np.float32(1e-6))
        shape = _trim(image, patch.shape > 0.5 * patch.shape.max(), _SKIRT) * valid[patch.window]
        _add(residual, patch, patch.shape - shape)
        size = np.linalg.norm(shape)
        if size and not _stands_out(patch.trace):
            _add(residual, patch, shape)
        elif size:
            patch.shape, patch.trace = shape / size, patch.trace * size
            kept.append(patch)
    return kept


def _as_matrix(patches: list[_Patch], field: tuple[int, ...]) -> sparse.csr_array:
    index = np.arange(field[0] * field[1]).reshape(field)
    pixels = [index[patch.window][patch.shape > 0] for patch in patches]
    values = [patch.shape[patch.shape > 0] for patch in patches]
    return sparse.csr_array(
        (
            np.concatenate([np.empty(0, np.float32), *values]),
            np.concatenate([np.empty(0, int), *pixels]),
            np.cumsum([0, *map(len, pixels)]),
        ),
        shape=(len(patches), index.size),
    )
