"""Keeping the cells of the last videos, so that a new M, F, ã or β_KL reads nothing again."""

import hashlib
import threading
import weakref
import zlib
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from napari_lemonade.arrays import Floats
from napari_lemonade.cells.cells import Cells
from napari_lemonade.cells.drawn import given_cells
from napari_lemonade.cells.from_traces import on_grid
from napari_lemonade.cells.from_video import PREPARATION, find_cells
from napari_lemonade.cells.from_volume import find_volume_cells
from napari_lemonade.monitor import Monitor
from napari_lemonade.recording.components import Components
from napari_lemonade.recording.grid import Grid
from napari_lemonade.settings import Settings
from napari_lemonade.video import Video, source_files

# Cells can be reused for as long as anyone holds them, and the last two are held here.
_known: weakref.WeakValueDictionary[Hashable, Cells] = weakref.WeakValueDictionary()
_recent: deque[Cells] = deque(maxlen=2)
_lock = threading.Lock()


def find_cells_once(
    video: Video,
    grid: Grid,
    settings: Settings,
    monitor: Monitor,
    own: Components | None = None,
    anatomy: Floats | None = None,
) -> Cells:
    """The cells of a video or a volume, or those that `video` stands for.

    They are not found again if this very video was lately prepared in the same way.
    """
    region = None if grid.region is None else hashlib.sha256(grid.region.tobytes()).digest()
    choices = tuple(getattr(settings, name) for name in PREPARATION)
    part = grid.source_shape, grid.start, grid.stop, grid.bins, region
    key = _identify(video), part, choices, own and _outlines(own), anatomy is None
    with _lock:
        cells = _known.get(key)
    if cells is None and (given := given_cells(video)) is not None:
        cells = on_grid(given, grid, settings, monitor)
    elif cells is None:
        find = find_volume_cells if grid.is_volume else find_cells
        cells = find(video.data, grid, settings, monitor, own, anatomy)
    with _lock:
        _known[key] = cells
        if cells not in _recent:
            _recent.append(cells)
    return cells


def forget() -> None:
    """Drop the cells of every video."""
    with _lock:
        _known.clear()
        _recent.clear()


def file_stamps(files: list[Path]) -> list[tuple[str, int, int]]:
    """Path, size and time of change of each file that exists."""
    stats = ((file, file.stat()) for file in files if file.exists())
    return [(str(file), stat.st_size, stat.st_mtime_ns) for file, stat in stats]


class _Same:
    """Equal only for the same, still living, array. An address alone may be used again."""

    def __init__(self, data: Any) -> None:
        self._id = id(data)
        try:
            self._data: Callable[[], Any] = weakref.ref(data)
        except TypeError:
            self._data = lambda: None

    def __hash__(self) -> int:
        return self._id

    def __eq__(self, other: object) -> bool:
        data = self._data()
        return isinstance(other, _Same) and data is not None and data is other._data()


def _identify(video: Video) -> Hashable:
    """What changes when the video does, found without reading a file through."""
    data = video.data
    if (given := given_cells(video)) is not None:
        return _Same(given)
    if isinstance(data, np.memmap) and data.filename and data.mode == "r":
        return _Same(data), *file_stamps([Path(data.filename)])
    if isinstance(data, np.ndarray):
        return data.dtype.str, _checksum(data, range(len(data)))
    if video.source.paths:
        return repr(sorted(video.source.options.items())), *file_stamps(source_files(video.source))
    if hasattr(data, "__dask_keys__") and isinstance(getattr(data, "name", None), str):
        return _Same(data), data.name
    if hasattr(data, "__setitem__"):  # It may have been rewritten, which a few frames would show.
        return _Same(data), _checksum(data, (0, data.shape[0] // 2, data.shape[0] - 1))
    return _Same(data)


def _outlines(own: Components) -> Hashable:
    """Label images that were traced have the same key again when they come from a result."""
    return (
        own.names,
        own.footprints.indptr.tobytes(),
        zlib.crc32(own.footprints.indices.astype(int)),
    )


def _checksum(data: Any, frames: Iterable[int]) -> int:
    """Of each frame's sum, which is quick, and of every byte in a few."""
    checksum = 0
    for n, t in enumerate(frames):
        raw = np.ascontiguousarray(data[t]).reshape(-1).view(np.uint8)
        words, rest = raw[: len(raw) // 8 * 8].view(np.uint64), raw[len(raw) // 8 * 8 :]
        checksum = zlib.crc32(words.sum().tobytes() + (rest if n % 64 else raw).tobytes(), checksum)
    return checksum
