"""Spreading recordings over workers, and gathering what they report."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import psutil

from napari_lemonade.atomic import check_writable
from napari_lemonade.batch.cluster import dask_client
from napari_lemonade.batch.jobs import Job, Outcome, combinations
from napari_lemonade.batch.summary import write_summary
from napari_lemonade.errors import LemonadeError, import_extra
from napari_lemonade.monitor import Monitor, Stopped
from napari_lemonade.settings import DEFAULT_SURROGATES, check_surrogates

_MEMORY_EACH = 3e9  # bytes; by default, no more workers are started than fit at this size


def run_batch(
    videos: Iterable[str | os.PathLike[str]],
    folder: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int = 1,
    assess: bool = True,
    n_surrogates: int = DEFAULT_SURROGATES,
    open_options: dict[str, Any] | None = None,
    region: tuple[int, int, int, int] | None = None,
    cells: Any = None,
    behaviour: str | list[str] | None = None,
    behaviour_options: dict[str, Any] | None = None,
    monitor: Monitor | None = None,
    **settings: Any,
) -> list[Outcome]:
    """Fit every recording with every combination of settings.

    `folder` receives a ``.lemonade`` file and a report for each, ``summary.csv`` and
    ``index.html``. Results that are up to date with their input and settings are kept. In a script,
    call this under ``if __name__ == "__main__":``, since local workers import the script.

    Parameters
    ----------
    videos
        Paths, each a file or a folder, that the workers can read: videos, or another tool's cells.
    workers
        Local worker processes. Unset, one for each core, as far as memory allows.
    scheduler
        The address of an existing Dask scheduler, to use instead.
    threads
        That one fit may use.
    open_options
        For `open_video` or `open_cells`, such as ``{"channel": 1}`` or ``{"kind": "spikes"}``.
    cells
        Outlines to trace on each video, as in `find_motifs`. A path such as
        ``"{name}_RoiSet.zip"`` gives each recording its own, which lie beside it.
    behaviour
        The name of each recording's table, such as ``"{name}_trials.csv"``, or a list of them.
        Unset, a table beside the recording is taken if it has the same name, with or without
        ``_behaviour``.
    behaviour_options
        For `open_behaviour`, such as ``{"offset": -2.5}``.
    **settings
        As for `find_motifs`. `n_motifs`, `motif_length`, `prior_odds` and `beta_kl` may be lists.

    Returns
    -------
    list of Outcome
        In the order given. A recording that fails does not stop the others: check `status`.
    """
    given = [videos] if isinstance(videos, str | os.PathLike) else videos
    paths = list(dict.fromkeys(os.path.realpath(video) for video in given))
    if not paths:
        raise LemonadeError("There is no recording to fit. Give at least one file or folder.")
    if workers is not None and scheduler is not None:
        raise LemonadeError("A scheduler brings its own workers. Give workers or a scheduler.")
    if threads < 1 or (workers is not None and workers < 1):
        raise LemonadeError("Workers and threads are counts. Give at least 1 of each.")
    check_surrogates(n_surrogates)
    fits, out = combinations(settings), Path(folder).resolve()
    check_writable(out / "summary.csv")
    if isinstance(cells, str | os.PathLike):
        cells = os.fspath(cells) if "{name}" in os.fspath(cells) else os.path.realpath(cells)
    more = behaviour, behaviour_options or {}, cells
    jobs = [
        Job(path, fits, out, open_options or {}, region, n_surrogates, assess, threads, *more)
        for path in paths
    ]
    finished: dict[str, list[Outcome]] = {}
    try:
        with dask_client(min(workers or _default_workers(threads), len(jobs)), scheduler) as client:
            _gather(client, jobs, finished, monitor or Monitor())
    finally:
        stopped = Stopped("The batch ended before this recording was done. Run it again.")
        outcomes = [
            outcome
            for job in jobs
            for outcome in finished.get(job.video) or [job.failed(fit, stopped) for fit in fits]
        ]
        if finished:
            write_summary(outcomes, out)
    return outcomes


def _gather(
    client: Any, jobs: list[Job], finished: dict[str, list[Outcome]], monitor: Monitor
) -> None:
    pending = {client.submit(_work, job, pure=False): job for job in jobs}
    monitor.advance("Fitting recordings", 0, len(jobs))
    for future in import_extra("distributed", "batch", "A batch").as_completed(
        pending, loop=client.loop
    ):
        job = pending.pop(future)
        try:
            finished[job.video] = future.result()
        except Exception as error:  # The recording killed each worker that tried it, or the like.
            finished[job.video] = [job.failed(fit, error) for fit in job.fits]
        future.release()
        monitor.advance("Fitting recordings", len(finished), len(jobs))


def _work(job: Job) -> list[Outcome]:
    from napari_lemonade.batch.work import run_job  # Only workers need torch.

    # A local cluster numbers its workers, and a restarted one keeps its number.
    name = import_extra("distributed", "batch", "A batch").get_worker().name
    return run_job(job, name if isinstance(name, int) else 0)


def _default_workers(threads: int) -> int:
    cores = import_extra("dask.system", "batch", "A batch").CPU_COUNT
    return max(1, min(cores // threads, int(psutil.virtual_memory().available // _MEMORY_EACH)))
