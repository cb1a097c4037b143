"""Loops that Numba compiles, once for each installation."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return njit(function, nogil=True, cache=True, **options)
    except RuntimeError:  # there is no folder to cache in
        return njit(function, nogil=True, **options)
