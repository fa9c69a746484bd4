"""Copies of unsaved runs, from which they can be had again after a close or a crash."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import psutil
from platformdirs import user_data_path

from napari_lemonade.plugin.runs.run import Run

# One thread keeps writes and removals in order, and Python waits for it before it exits.
_disk = ThreadPoolExecutor(1, "lemonade-recovery")
_runs: WeakKeyDictionary[Any, list[Run]] = WeakKeyDictionary()


def runs_of(viewer: Any) -> list[Run]:
    """The list of this viewer's runs, which outlives its widget."""
    return _runs.setdefault(viewer, [])


def keep(run: Run) -> Future[None] | None:
    """Bring the run's copy up to date, in the background. A saved run has none."""
    if not run.unsaved:
        forget(run)
    elif run.kept is not run.result:
        run.kept = run.result
        return _disk.submit(run.result.save, _path(run))
    return None


def forget(run: Run) -> None:
    if run.kept is not None:
        run.kept = None
        discard([_path(run)])


def discard(paths: list[Path]) -> None:
    for path in paths:
        _disk.submit(path.unlink, missing_ok=True)


def take_over(path: Path, run: Run) -> None:
    """Make the file that `run` was recovered from its own copy."""
    with suppress(OSError):
        path.replace(_path(run))
        run.kept = run.result


def settle() -> None:
    """Wait until the disk is up to date."""
    _disk.submit(int).result()


def left_behind() -> list[Path]:
    """The copies of runs that no open viewer holds."""
    held = {_path(run) for viewer, runs in _runs.items() if len(viewer.layers) for run in runs}
    return [
        path
        for path in sorted(_folder().glob("*-*-*.lemonade"))
        if path not in held and not path.name.startswith(".") and not _in_use(path)
    ]


def _folder() -> Path:
    return user_data_path("napari-lemonade") / "unsaved"


def _path(run: Run) -> Path:
    return _folder() / f"{_process(os.getpid())}-{run.token}.lemonade"


def _process(pid: int) -> str:
    """A process's number alone may be used again."""
    return f"{psutil.Process(pid).create_time():.0f}-{pid}"


def _in_use(path: Path) -> bool:
    """Whether another napari, which is still running, has this run."""
    try:
        pid = int(path.name.split("-")[1])
        return pid != os.getpid() and path.name.startswith(f"{_process(pid)}-")
    except (ValueError, psutil.Error):
        return False
