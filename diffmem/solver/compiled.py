"""Loops that Numba compiles, once for each installation.

Numba notices a change only in a loop's own file. After editing what a loop calls, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """The loop may not make arrays: it does not count references, which would cost more than a small front's work."""
    options |= {"nogil": True, "_nrt": False, "error_model": "numpy"}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # there is no folder to cache in
        return njit(function, **options)
