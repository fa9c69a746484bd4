"""Reaching a Dask cluster, or starting a local one."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from napari_lemonade.errors import LemonadeError, import_extra

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15


@contextmanager
def dask_client(workers: int, scheduler: str | None) -> Iterator[Any]:
    """A client of `scheduler`, or of `workers` new processes that listen on loopback only."""
    distributed = import_extra("distributed", "batch", "A batch")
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
