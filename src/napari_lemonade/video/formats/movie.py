"""AVI, Matroska and MP4 movies, decoded by FFmpeg through PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_lemonade.errors import LemonadeError, import_extra
from napari_lemonade.lazy import LazyFrames
from napari_lemonade.video.limits import MAX_FRAMES, MAX_PIXELS, check_limit
from napari_lemonade.video.stored import NoFramesError, Request, Stored, positive
from napari_lemonade.video.timing import rate_from_times
from napari_lemonade.video.view import reading

_MP4_BOXES = (b"ftyp", b"moov", b"mdat", b"free", b"wide", b"skip")
_CHROMA_NOISE = 3  # lossy codecs move the colour of a grey video by up to this much, of 255
_FULL_RANGE = 2  # FFmpeg's AVCOL_RANGE_JPEG
_STRETCH = np.rint((np.arange(256) - 16) * 255 / 219).clip(0, 255).astype(np.uint8)  # from 16-235


@dataclass(frozen=True)
class _Index:
    """The timestamps of all frames, and of the key frames, in order of display.

    Where a file's stamps can't be trusted, `keys` is None and frames are counted from its start.
    """

    stamps: NDArray[np.int64]
    keys: NDArray[np.int64] | None


class _Frames(LazyFrames):
    """A movie's frames. Each read has its own decoder, so threads share nothing."""

    def __init__(self, path: Path, index: _Index, first: NDArray[Any]) -> None:
        super().__init__((len(index.stamps), *first.shape), first.dtype)
        self.path, self.index = path, index

    def read(self, frames: NDArray[np.intp]) -> NDArray[Any]:
        out = np.empty((len(frames), *self.shape[1:]), self.dtype)
        order = np.argsort(frames)
        decoded = _decode(self.path, self.index, frames[order].tolist())
        for at, frame in zip(order, decoded, strict=True):
            out[at] = _pixels(frame, colour=self.ndim == 4)
        return out


def read(path: Path, request: Request) -> Stored:
    with _open(path) as (container, stream):
        codec = stream.codec_context
        check_limit(codec.width * codec.height, MAX_PIXELS, "pixels per image", path.name)
        rate = positive(float(stream.average_rate or stream.guessed_rate or 0))
        claimed, tick = stream.frames, float(stream.time_base)
        if not claimed and rate and container.duration and len(container.streams) == 1:
            claimed = int(container.duration / 1e6 * rate + 0.25)
        index, hidden, cut = _index(container, stream, path)
    count = len(index.stamps)
    if not count:
        raise NoFramesError(f"{path.name} holds no whole frame. Copy or export it again.", path)
    warnings: tuple[str, ...] = ()
    stamps, spanned = None, count
    if index.keys is not None:
        measured, warnings = rate_from_times(index.stamps * tick, path.name)
        if measured and not (rate and abs(measured / rate - 1) < 0.02):
            rate, claimed = measured, 0
        # Stamps that only round an even rate to the container's clock say less than the rate.
        if rate and np.ptp(index.stamps - np.arange(count) / (rate * tick)) > 0.99:
            stamps = index.stamps * tick
            spanned = round(np.ptp(stamps) * rate) + 1  # The header counts dropped frames too.
    if cut or claimed > max(count, spanned) + hidden:
        warnings += (
            f"{path.name} is cut off or has fewer frames than its header claims. "
            f"Its {count} whole frames were read.",
        )
    samples = list(_decode(path, index, [0] if index.keys is None else [0, count // 2, count - 1]))
    colour = any(map(_has_colour, samples))
    frames = _Frames(path, index, _pixels(samples[0], colour))
    return Stored(frames, "TYXS" if colour else "TYX", rate, warnings=warnings, stamps=stamps)


def count_frames(path: Path) -> int:
    """The whole frames of a movie. One that cannot be read has none."""
    try:
        with reading(path), _open(path) as (container, stream):
            return len(_index(container, stream, path)[0].stamps)
    except LemonadeError:
        return 0


@contextmanager
def _open(path: Path) -> Iterator[tuple[Any, Any]]:
    """Open by the first bytes, as FFmpeg's own guess would follow a playlist to other files."""
    av = import_extra("av", "movies", f"Reading {path.name}")
    with path.open("rb") as file:
        start = file.read(12)
        if not start:
            raise NoFramesError(f"{path.name} is empty. Copy or export it again.", path)
        if start[:4] == b"RIFF" and start[8:11] == b"AVI":
            kind = "avi"
        elif start[:4] == b"\x1aE\xdf\xa3":
            kind = "matroska"
        elif start[4:8] in _MP4_BOXES:
            kind = "mov"
        else:
            raise LemonadeError(
                f"{path.name} is not an AVI, Matroska or MP4 movie. Copy or export it again."
            )
        file.seek(0)
        try:
            container = av.open(file, "r", format=kind)
        except UnicodeDecodeError:  # Only those versions of PyAV that raise this have the option.
            file.seek(0)
            container = av.open(file, "r", format=kind, metadata_errors="ignore")
        with container:
            if not container.streams.video:
                raise LemonadeError(f"{path.name} has no video track. Open the recording itself.")
            yield container, container.streams.video[0]


def _index(container: Any, stream: Any, path: Path) -> tuple[_Index, int, bool]:
    """List the frames without decoding. Also count those an edit hides, and note a cut."""
    is_avi = container.format.name == "avi"
    # AVI has no timestamps of display, which matters only if the codec reorders frames.
    reordered = is_avi and stream.codec_context.has_b_frames
    stamps, keys, hidden, cut = [], [], 0, False
    entries = getattr(stream, "index_entries", ()) if is_avi and not reordered else ()
    if 0 < len(entries) == stream.frames and _ends_within(entries[len(entries) - 1], path):
        stamps = [entry.timestamp for entry in entries if entry.size]
        keys = [entry.timestamp for entry in entries if entry.size and entry.is_keyframe]
    else:
        for packet in container.demux(stream):
            cut |= packet.is_corrupt
            if not packet.size or packet.is_corrupt:
                continue
            keys += [packet.pts] * packet.is_keyframe
            hidden += packet.is_discard
            stamps += [packet.pts] * (not packet.is_discard)
            check_limit(len(stamps), MAX_FRAMES, "frames", path.name)
    if reordered or None in stamps or len(set(stamps)) < len(stamps):
        return _Index(np.arange(len(stamps)), None), hidden, cut
    return _Index(np.sort(stamps), np.sort(keys)), hidden, cut


def _ends_within(entry: Any, path: Path) -> bool:
    return entry.pos + 8 + entry.size <= path.stat().st_size  # 8 bytes head each AVI chunk


def _decode(path: Path, index: _Index, wanted: list[int]) -> Iterator[Any]:
    """Yield the frames at these ascending positions, seeking wherever that skips work."""
    with _open(path) as (container, stream):
        frames, frame, at = container.decode(stream), None, -1
        if stream.codec_context.pix_fmt == "pal8":
            # The palette comes with the first frame only, and without it all others are black.
            frame, at = next(frames, None), 0
        for n in wanted:
            if index.keys is None:
                for _ in range(n - at):
                    frame = next(frames, None)
            elif n > at:
                stamp = int(index.stamps[n])
                for key in _starts(index.keys, int(index.stamps[at + 1]), stamp):
                    if key is not None:
                        container.seek(key, stream=stream)
                        frames = container.decode(stream)
                    frame = next((f for f in frames if f.pts >= stamp), None)
                    if frame is not None and frame.pts == stamp:
                        break
                    frame = None
            at = n
            if frame is None or frame.is_corrupt:
                raise LemonadeError(
                    f"Frame {n} of {path.name} is damaged. Copy or export it again."
                )
            yield frame


def _starts(keys: NDArray[np.int64], here: int, stamp: int) -> list[int | None]:
    """The key frames from which to try for `stamp`, best first. None means to go on from `here`.

    Earlier ones follow the best, as a container that seeks in order of decoding may land late.
    """
    before = keys[: np.searchsorted(keys, stamp, side="right")]
    onwards = not len(before) or before[-1] <= here
    return [*[None] * int(onwards), *before[:-3:-1].tolist(), *before[:1].tolist()]


def _plane(frame: Any, n: int) -> NDArray[Any]:
    plane, form = frame.planes[n], frame.format
    dtype = "u1" if form.components[0].bits <= 8 else ">u2" if form.is_big_endian else "<u2"
    rows = np.frombuffer(plane, dtype).reshape(plane.height, -1)
    return rows[:: -1 if plane.line_size < 0 else 1, : plane.width]


def _has_colour(frame: Any) -> bool:
    """Whether a frame has to be read as RGB. RGB that turns out to be grey is reduced later."""
    if frame.format.name.startswith("gray"):
        return False
    if not frame.format.name.startswith("yuv"):
        return True
    scale = 2 ** (frame.format.components[0].bits - 8)
    return any(np.abs(_plane(frame, n) / scale - 128).max() > _CHROMA_NOISE for n in (1, 2))


def _pixels(frame: Any, colour: bool) -> NDArray[Any]:
    deep = frame.format.components[0].bits > 8
    if colour:
        return frame.to_ndarray(format="rgb48le" if deep else "rgb24")
    name = frame.format.name
    if name.startswith("grayf"):
        return frame.to_ndarray()
    luma = _plane(frame, 0)
    if deep:
        return luma.astype(np.uint16)
    full = name.startswith(("gray", "yuvj")) or frame.color_range == _FULL_RANGE
    return luma if full else _STRETCH[luma]
