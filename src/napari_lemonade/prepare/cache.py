"""Keeping the last few compressed videos, so that a new M, F, ã or β_KL reads nothing again."""

import hashlib
import threading
import weakref
import zlib
from collections import OrderedDict
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.monitor import Monitor
from napari_lemonade.prepare.compress import PREPARATION, Compressed, compress
from napari_lemonade.prepare.grid import Grid
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video, source_files

_KEPT = 2
_cache: OrderedDict[Hashable, tuple[weakref.ref[Any] | None, Compressed]] = OrderedDict()
_lock = threading.Lock()


def compressed(video: Video, grid: Grid, settings: Settings, monitor: Monitor) -> Compressed:
    """`compress`, unless this very video was lately compressed in the same way."""
    content, by_identity = _identify(video)
    region = None if grid.region is None else hashlib.sha256(grid.region.tobytes()).digest()
    choices = tuple(getattr(settings, name) for name in PREPARATION)
    key = (content, grid.source_shape, grid.start, grid.stop, grid.bins, region, choices)
    with _lock:
        owner, kept = _cache.get(key, (None, None))
        if kept is not None and (owner is None or owner() is video.data):
            _cache.move_to_end(key)
            return kept
    made = compress(video.data, grid, settings, monitor)
    try:
        owner = weakref.ref(video.data) if by_identity else None
    except TypeError:  # Nothing would tell this array from a later one at the same address.
        return made
    with _lock:
        _cache[key] = owner, made
        while len(_cache) > _KEPT:
            _cache.popitem(last=False)
    return made


def forget() -> None:
    """Drop every compressed video."""
    with _lock:
        _cache.clear()


def file_stamps(files: list[Path]) -> list[tuple[str, int, int]]:
    """Path, size and time of change of each file that exists."""
    stats = ((file, file.stat()) for file in files if file.exists())
    return [(str(file), stat.st_size, stat.st_mtime_ns) for file, stat in stats]


def _identify(video: Video) -> tuple[Hashable, bool]:
    """What changes when the video does, and whether that holds only for this array object."""
    data = video.data
    if isinstance(data, np.memmap) and data.filename and data.mode == "r":
        return (id(data), *file_stamps([Path(data.filename)])), True
    if isinstance(data, np.ndarray):
        checksum = 0
        for frame in data:
            checksum = zlib.crc32(np.ascontiguousarray(frame).data, checksum)
        return (data.dtype.str, checksum), False
    if video.source.paths:
        options = repr(sorted(video.source.options.items()))
        return (options, *file_stamps(source_files(video.source))), False
    if hasattr(data, "__dask_keys__") and isinstance(getattr(data, "name", None), str):
        return (id(data), data.name), True
    if hasattr(data, "__setitem__"):  # It may have been rewritten, which a few frames would show.
        ends = (np.asarray(data[t]).tobytes() for t in (0, data.shape[0] // 2, data.shape[0] - 1))
        return (id(data), *map(zlib.crc32, ends)), True
    return id(data), True
