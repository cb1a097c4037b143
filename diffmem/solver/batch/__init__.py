"""Many equilibria of one model."""

from diffmem.solver.batch.states import solve_batch

__all__ = ["solve_batch"]
