"""What the package raises, and the check of numbers that may be traced."""

from typing import Any

import jax
import numpy as np


class InvalidProblem(ValueError):
    """A variable, a limit state or an option makes no sense as given."""


class NoDesignPoint(RuntimeError):
    """The search neither found a design point nor showed that there is none within reach."""


def is_traced(*values: Any) -> bool:
    """Whether any value is unknown for now, because a JAX transform is tracing it."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def checked_number(value: Any, name: str, *, positive: bool = False) -> Any:
    """`value` as a float or a NumPy array, refused unless finite. A traced value passes as it is."""
    if is_traced(value):
        return value
    try:
        array = np.asarray(value)
        numeric = array.dtype.kind in "iuf"
    except ValueError:
        numeric = False
    if not numeric or not np.all(np.isfinite(array)):
        raise InvalidProblem(f"{name} must be a finite number, not {value!r}.")
    if positive and not np.all(array > 0):
        raise InvalidProblem(f"{name} must be greater than 0, not {value}.")
    return float(array) if array.ndim == 0 else array.astype(float)
