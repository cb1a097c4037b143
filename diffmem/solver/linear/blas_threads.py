"""Holds BLAS to one thread while a solve runs. The setting is the whole process's."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()  # or a thread could take another's limit for the setting to go back to


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """The blocks are too small to share, and idle BLAS threads spin against XLA's."""
    limit = ExitStack()
    with _lock:
        if any(library.num_threads != 1 for library in _blas().lib_controllers):
            limit.enter_context(_blas().limit(limits=1))
    try:
        yield
    finally:  # by the thread that set it, since threadpoolctl may ignore any other
        with _lock:
            limit.close()
