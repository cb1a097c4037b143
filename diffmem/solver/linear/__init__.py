"""Sparse linear solvers behind one interface."""

from diffmem.solver.linear.band import BandSolver
from diffmem.solver.linear.interface import Factor, LinearSolver, Pattern

__all__ = ["Factor", "LinearSolver", "Pattern", "linear_solver"]


def linear_solver(pattern: Pattern) -> LinearSolver:
    return BandSolver(pattern)
