"""How the package uses cores: whole pieces of work side by side, each with one BLAS thread.

BLAS's own threads gain little on small products, and where the cores are busy with anything else
they wait for each other at every one, which is twenty times slower. Pieces are cut the same way
on every machine, so the sums do not depend on the number of cores.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

T = TypeVar("T")
R = TypeVar("R")
_MOST_THREADS = 4  # More would wait for memory.
_lock, _limit, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last thread that asked is done."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1, user_api="blas"))
        _users += 1
    try:
        # Small products of finite numbers now and then raise this flag, and are right all the same.
        with np.errstate(invalid="ignore"):
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def side_by_side(work: Callable[[T], R], pieces: Iterable[T]) -> Iterator[R]:
    """``map(work, pieces)`` on as many threads as OMP_NUM_THREADS allows, a few at a time."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    threads = min(int(allowed) if allowed.isdecimal() else os.cpu_count() or 1, _MOST_THREADS)
    if threads <= 1 or (isinstance(pieces, range) and len(pieces) <= 1):
        yield from map(work, pieces)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[R]] = deque()
        for piece in pieces:
            pending.append(pool.submit(work, piece))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
