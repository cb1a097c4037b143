"""Work shared among threads. XLA, Numba and BLAS let go of Python's lock while they run."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

_MOST_THREADS = 4  # more would only queue for the lock
_AHEAD = 16  # items whose results may wait in memory, so that a slow one holds up no thread
_here = threading.local()

T = TypeVar("T")
R = TypeVar("R")


def threads() -> int:
    """How many the work of this thread may spread over."""
    if getattr(_here, "confined", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@contextmanager
def confined() -> Iterator[None]:
    """For work that is already one share among several."""
    before, _here.confined = getattr(_here, "confined", False), True
    try:
        yield
    finally:
        _here.confined = before


def side_by_side(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """`work` of each item, in order. After an error or an interruption, no further item is begun."""
    count = min(threads() + 1, _MOST_THREADS, len(items))  # the one more keeps a core busy while another waits for XLA
    if threads() < 2 or count < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_here, "confined", True))
    try:
        begun = deque(pool.submit(work, item) for item in items[:_AHEAD])
        for item in items[_AHEAD:]:
            yield begun.popleft().result()
            begun.append(pool.submit(work, item))
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
