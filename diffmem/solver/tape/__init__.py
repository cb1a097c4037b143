"""Runs a JAX function of elements on the host, without compiling it.

XLA takes seconds to compile the derivatives of an energy, and on a few thousand elements it then spends more time
handing over work than doing it. So JAX traces and differentiates the function for one element, its arithmetic is
listed on a tape, and one loop plays any tape on a block of elements at a time.
"""

from diffmem.solver.tape.recording import taped

__all__ = ["taped"]
