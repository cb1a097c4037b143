"""Sparse linear solvers behind one interface, and the choice between them."""

import os

import jax

from diffmem.errors import ModelError, suggestion
from diffmem.solver.linear.blas_threads import one_thread
from diffmem.solver.linear.host import HostSolver
from diffmem.solver.linear.interface import Factor, LinearSolver, Pattern
from diffmem.solver.linear.xla import xla_solver

__all__ = ["BACKENDS", "Factor", "LinearSolver", "Pattern", "chosen_backend", "linear_solver", "one_thread"]

BACKENDS = ("auto", "lapack", "xla")
_FEWEST_ON_ACCELERATOR = 1000  # unknowns. Below this LAPACK factors in well under a millisecond.


def chosen_backend(backend: str | None, unknowns: int, platform: str) -> str:
    """The back end that is asked for, or else DIFFMEM_BACKEND's, or else one that suits the device and the size."""
    place = "backend"
    if backend is None:
        place, backend = "DIFFMEM_BACKEND", os.environ.get("DIFFMEM_BACKEND") or "auto"
    if backend not in BACKENDS:
        raise ModelError(f"{place}: there is no back end {backend!r}. {suggestion(str(backend), BACKENDS)}")
    if backend != "auto":
        return backend
    return "xla" if platform != "cpu" and unknowns >= _FEWEST_ON_ACCELERATOR else "lapack"


def linear_solver(pattern: Pattern, backend: str | None = None) -> LinearSolver:
    if chosen_backend(backend, pattern.size, jax.default_backend()) == "xla":
        return xla_solver(pattern)
    return HostSolver(pattern)
