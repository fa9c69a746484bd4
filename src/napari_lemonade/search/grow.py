"""Growing single windows into motifs, by matching and averaging."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from napari_lemonade.arrays import Floats, Ints
from napari_lemonade.search.blurred import BlurredSpikes, default_tolerance

_ANCHORS = 256  # Windows tried as the start of a motif. Fixed, so that time is linear in T.
_POOLS = (40, 24, 12, 6, 3, 2)  # Candidates kept for each round of growth.
_FEWEST = 3
_LEAD = 2  # A transient begins this many frames before its steepest rise.
_FEWEST_LAGS = 30  # that binning leaves of a long window
_WEAKEST = 0.3  # An event has at least this share of a typical one's evidence, and at least 1.
_SPLIT = 1.1  # Halves that agree this much better within themselves are two motifs.


def seed_motifs(blurred: BlurredSpikes, rng: np.random.Generator) -> Iterator[Ints]:
    """Yield the start frames of one motif after another, erasing each from `blurred`."""
    while True:
        starts = best_motif(blurred, rng)
        yield starts
        blurred.erase(starts)


def seed_motifs_quickly(spikes: Floats, length: int, rng: np.random.Generator) -> Iterator[Ints]:
    """`seed_motifs` of (T, K) `spikes`, binned in time if the window is long."""
    size = max(1, length // _FEWEST_LAGS)
    binned = np.add.reduceat(spikes, np.arange(0, len(spikes), size)) if size > 1 else spikes
    blurred = BlurredSpikes(binned, length // size, default_tolerance(length // size))
    return (size * starts for starts in seed_motifs(blurred, rng))


def best_motif(blurred: BlurredSpikes, rng: np.random.Generator) -> Ints:
    """The start frames of the motif with the best score."""
    candidates = _first_matches(blurred, rng)
    for round_, size in enumerate(_POOLS):
        candidates = _best_distinct(blurred, candidates, size)
        if round_ % 2:
            candidates = [centre(blurred, starts) for starts in candidates]
        candidates = _regrow(blurred, candidates, growth=2 if round_ < 2 else 4)
    return centre(blurred, _purest(blurred, _best_distinct(blurred, candidates, 1)[0]))


def centre(blurred: BlurredSpikes, starts: Ints) -> Ints:
    """Shift `starts` so that the window holds as much of the motif as it can, and opens with it."""
    margin = blurred.length * 3 // 4
    profile = blurred.strength(blurred.template(starts, margin=margin, strictness=1.5)).sum(axis=1)
    held = np.convolve(profile, np.ones(blurred.length), "valid")
    if held.max() <= 0:
        return starts
    best = int(np.argmax(held))
    lacking = np.flatnonzero(np.pad(held, 1) < 0.985 * held[best]) - 1
    earliest, latest = lacking[lacking < best].max() + 1, lacking[lacking > best].min() - 1
    shift = max(earliest, latest - _LEAD) - margin
    moved = starts + shift
    inside = moved[(moved >= -_LEAD - 1) & (moved < blurred.n_frames)]
    return np.maximum(inside, 0) if len(inside) >= 2 else starts


def _purest(blurred: BlurredSpikes, starts: Ints) -> Ints:
    """Two motifs that share cells can grow into one. If these did, return the better of the two."""
    if len(starts) < _FEWEST + 2:
        return starts
    entries = blurred.template(starts, strictness=0.8) > 0
    windows = (blurred.windows(starts) / np.sqrt(blurred.rate))[:, entries]
    windows /= np.maximum(np.linalg.norm(windows, axis=1, keepdims=True), 1e-9)
    windows -= windows.mean(axis=0)
    side = np.linalg.eigh(windows @ windows.T)[1][:, -1] > 0
    halves = [centre(blurred, starts[side]), centre(blurred, starts[~side])]
    whole, *evidence = (blurred.agreement(part).evidence.sum() for part in (starts, *halves))
    better = halves[np.argmax(evidence)]
    if len(better) < _FEWEST or sum(evidence) <= _SPLIT * max(whole, 0):
        return starts
    return _purest(blurred, better) if len(better) < len(starts) else starts


def _first_matches(blurred: BlurredSpikes, rng: np.random.Generator) -> list[Ints]:
    """Windows that have good matches elsewhere, each with its best two."""
    step = max(1, blurred.length // 6)
    anchors = np.arange(rng.integers(step), blurred.n_frames - blurred.length // 2, step)
    if len(anchors) > _ANCHORS:
        activity = np.cumsum(np.append(0, blurred.values @ -np.log(blurred.rate.clip(max=0.9))))
        busy = activity[np.minimum(anchors + blurred.length, blurred.n_frames)] - activity[anchors]
        chance = (busy + 1e-3 * busy.mean() + 1e-9) ** 2
        anchors = np.sort(rng.choice(anchors, _ANCHORS, replace=False, p=chance / chance.sum()))
    evidence = blurred.scan(0.4 * np.maximum(blurred.windows(anchors) - blurred.rate, 0), every=2)
    evidence -= evidence.mean(axis=1, keepdims=True)
    rows, reach = np.arange(len(anchors))[:, None], np.arange(-blurred.length, blurred.length + 1)
    picks, merit = [anchors], np.zeros(len(anchors))
    for _ in range(_FEWEST):
        near = reach if len(picks) == 1 else reach // 2
        evidence[rows, np.clip(picks[-1][:, None] + near, 0, blurred.n_frames - 1)] = -1e6
        picks.append(evidence.argmax(axis=1))
        merit += evidence.max(axis=1).clip(0)
    groups = np.stack(picks, axis=1)[np.argsort(-merit, kind="stable")]
    return [np.unique(group) for group in groups[: 2 * _POOLS[0]]]


def _best_distinct(blurred: BlurredSpikes, candidates: list[Ints], count: int) -> list[Ints]:
    """The best `count` candidates, passing over those with the very same events as a better one."""
    distinct = {np.diff(starts).tobytes(): starts for starts in reversed(candidates)}
    return sorted(distinct.values(), key=lambda starts: -blurred.score(starts))[:count]


def _regrow(blurred: BlurredSpikes, candidates: list[Ints], growth: int) -> list[Ints]:
    """Replace each candidate by the windows that match its template."""
    scans = blurred.scan(np.stack([blurred.template(starts) for starts in candidates]))
    crests = ndimage.maximum_filter1d(scans, 2 * (blurred.length // 3) + 1, axis=1)
    grown = []
    for starts, scan, crest in zip(candidates, scans, crests, strict=True):
        peaks = np.flatnonzero((scan == crest) & (scan > 0))
        peaks = peaks[np.append(True, np.diff(peaks) > 1)[: len(peaks)]]
        if len(peaks) < 2:
            grown.append(starts)
            continue
        # A window is in its own template, so it is judged without the help that this gives it.
        honest = blurred.agreement(starts).evidence
        nearest = np.abs(peaks[:, None] - starts).argmin(axis=1)
        own = np.abs(peaks - starts[nearest]) <= 2 * blurred.tolerance + 1
        evidence = scan[peaks] - own * (scan[starts] - honest)[nearest]
        order = np.argsort(-evidence, kind="stable")[: growth * len(starts)]
        typical = np.median(evidence[order[: len(starts)]])
        passing = np.count_nonzero(evidence[order] > max(_WEAKEST * typical, 1))
        grown.append(np.sort(peaks[order[: max(passing, _FEWEST)]]))
    return grown
