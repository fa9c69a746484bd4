"""Reaching a Dask cluster, or starting a local one."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from napari_lemonade.errors import LemonadeError, import_extra

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15


@contextmanager
def dask_client(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A client of `scheduler`, or of `workers` new processes that listen on loopback only."""
    distributed = import_extra("distributed", "batch", "A Dask cluster")
    with ExitStack() as stack:
        cluster = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,  # Each fit checks its own needs; Dask's guess would only kill it.
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise LemonadeError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Check the address, such as "
                "tcp://127.0.0.1:8786, or leave it out to start a local cluster."
            ) from error
        yield stack.enter_context(client)


@contextmanager
def mapping(workers: int | None, scheduler: str | None) -> Iterator[Callable[..., Iterable[Any]]]:
    """A function like ``map``, which works on a cluster if one is asked for."""
    if workers is None and scheduler is None:
        yield map
    elif workers is not None and workers < 1:
        raise LemonadeError("Workers are a count. Give at least 1.")
    else:
        with dask_client(workers or 1, scheduler) as client:
            yield partial(_mapped, client)


def _mapped(client: Any, work: Callable[..., Any], *columns: Iterable[Any]) -> Iterator[Any]:
    from distributed import KilledWorker

    # The arguments are bound, since Dask would search through them, and rebuild their dataclasses.
    calls = (partial(work, *arguments) for arguments in zip(*columns, strict=True))
    pending = [client.submit(call, pure=False) for call in calls][::-1]
    while pending:
        try:
            yield pending.pop().result()
        except KilledWorker as error:
            raise LemonadeError(
                "A worker died, most likely for lack of memory. Use fewer workers, or larger ones."
            ) from error
