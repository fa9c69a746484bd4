"""The first pass over a recording: it is averaged down in time, and its pixels are watched."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import torch

from napari_lemonade.arrays import Bools, Ints
from napari_lemonade.cells.source import Piece, Source
from napari_lemonade.cells.survey import Tally, binned_shape
from napari_lemonade.cells.tensors import PIECE, indices
from napari_lemonade.errors import LemonadeError
from napari_lemonade.monitor import Monitor
from napari_lemonade.plan import Step

_SAMPLE = 10
_NOISE_PAIRS = 256  # Pairs of frames that measure a pixel's noise, to about 5%.


@dataclass(eq=False)
class _Counts:
    """Per-pixel extremes and sums, by name."""

    images: dict[str, torch.Tensor] = field(default_factory=dict)

    def add(self, **images: torch.Tensor) -> None:
        for name, image in images.items():
            if (known := self.images.setdefault(name, image)) is not image:
                join = {"low": torch.minimum, "high": torch.maximum}.get(name, torch.add)
                join(known, image, out=known)


def tally(source: Source, bad: Bools, monitor: Monitor) -> Tally:
    """Read the `source` once. Its `bad` frames are no measure of the noise."""
    (n_frames, *shape), (length, size) = source.grid.shape, binned_shape(source.grid)
    step = Step.STEADY if source.measure else Step.SURVEY
    monitor.advance(step, 0, n_frames)
    usable = np.flatnonzero(~bad)
    if len(usable) < n_frames / 4:
        raise LemonadeError(
            f"Only {len(usable)} of {n_frames} frames are left without the bad ones. "
            "Leave fewer out, or choose a range of frames instead."
        )
    wanted = usable[(np.arange(_SAMPLE) * 2 + 1) * len(usable) // (2 * _SAMPLE)]
    sample, level = np.empty((_SAMPLE, *shape), np.float32), np.empty(n_frames)
    lost, every = np.zeros(n_frames, bool), max(1, n_frames // _NOISE_PAIRS)
    paired = np.r_[False, (np.arange(n_frames - 1) % every == 0) & ~bad[1:] & ~bad[:-1]]

    binned = np.empty((-(-n_frames // size), *shape), np.float32)

    def count(pieces: Iterator[Piece]) -> tuple[int, _Counts, torch.Tensor | None]:
        """Also returns its part of a binned frame that an earlier block has begun."""
        counts, sums, start = _Counts(), list[torch.Tensor](), n_frames
        for piece in pieces:
            start = min(start, piece.times.start)
            frames, here = piece.frames.float(), piece.times
            level[here] = frames[:, :: 1 + shape[0] // 64].mean((1, 2)).cpu().numpy()
            # A black frame is no measure of a pixel's lowest value, nor a step to one of its noise.
            lit = level[here] != 0
            if lit.any():
                shown = frames if lit.all() else frames[indices(lit, source.device)]
                counts.add(low=shown.amin(0))
            counts.add(high=frames.amax(0))
            if len(pairs := 1 + np.flatnonzero(paired[here][1:] & (lit[1:] == lit[:-1]))):
                counts.add(**_steps(source, frames, here.start, pairs))
            if piece.gaps is not None:
                empty = piece.gaps.flatten(1).all(1)
                lost[here] = empty.cpu().numpy()
                counts.add(missing=(piece.gaps & ~empty[:, None, None]).sum(0))
            for n in np.flatnonzero((wanted >= here.start) & (wanted < here.stop)):
                sample[n] = frames[wanted[n] - here.start].cpu().numpy()
            _bin(frames, here.start, size, sums)
        begun, at = sums.pop(0)[0] / size if start % size else None, -(-start // size)
        for part in sums:
            torch.from_numpy(binned[at : (at := at + len(part))]).copy_(part.div_(size))
        return here.stop, counts, begun

    total, start = _Counts(), 0
    for done, counts, begun in source.read(count, PIECE):
        monitor.advance(step, done, n_frames)
        total.add(**counts.images)
        if begun is not None:
            binned[start // size] += begun.cpu().numpy()
        start = done

    def image(name: str) -> np.ndarray:
        found = total.images.get(name, torch.zeros((), device="cpu")).cpu().numpy()
        return np.broadcast_to(found, shape).astype(np.float32)

    # That of a Gaussian, from its mean absolute step.
    noise = image("change") * np.float32(np.sqrt(np.pi) / 2) / np.maximum(image("weight"), 0.1)
    in_view = 1 - image("unseen") / np.maximum(image("pairs"), 1)
    extremes = image("low"), image("high")
    return Tally(binned[:length], sample, level, lost, *extremes, image("missing"), noise, in_view)


def _steps(
    source: Source, frames: torch.Tensor, start: int, pairs: Ints
) -> dict[str, torch.Tensor]:
    """The sum of the steps to these `pairs`, and what it would be for steps of 1 in the source."""
    after, before = (frames.index_select(0, indices(pairs - n, source.device)) for n in (0, 1))
    steps, count = (
        after.sub_(before).abs_(),
        torch.full((), float(len(pairs)), device=source.device),
    )
    left = source.noise_left(start + np.r_[pairs, pairs - 1])
    if left is None:
        return {"change": steps.sum(0), "weight": count}
    one, other = left.chunk(2)
    seen = torch.sign(one * other)
    weight, unseen = ((one + other) * seen).sum(0) / 2, count - seen.sum(0)
    return {"change": (steps * seen).sum(0), "weight": weight, "unseen": unseen, "pairs": count}


def _bin(frames: torch.Tensor, start: int, size: int, sums: list[torch.Tensor]) -> None:
    """Add the `frames` from `start` on to `sums`, which are runs of consecutive binned frames."""
    head = min(-start % size, len(frames))
    tail = len(frames) - (len(frames) - head) % size
    if head and sums:
        sums[-1][-1] += frames[:head].sum(0)
    elif head:
        sums.append(frames[:head].sum(0, keepdim=True))
    if tail > head:
        sums.append(frames[head:tail].unflatten(0, (-1, size)).sum(1))
    if tail < len(frames):
        sums.append(frames[tail:].sum(0, keepdim=True))
