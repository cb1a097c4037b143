"""A Cholesky factor as dense panels of columns, so that many right-hand sides are solved by matrix products."""

from collections.abc import Sequence
from typing import NamedTuple

from diffmem.mesh.mesh import Floats, Indices


class Panel(NamedTuple):
    pivots: slice
    boundary: slice | Indices  # the rows below the pivots that are not zero
    inverse: Floats  # of the triangle on the diagonal
    below: Floats  # (boundary, pivots)


def substitute(panels: Sequence[Panel], columns: Floats) -> Floats:
    """Forward and back substitution, in place, on (unknowns,) or (unknowns, right-hand sides)."""
    for pivots, boundary, inverse, below in panels:
        columns[pivots] = reduced = inverse @ columns[pivots]
        columns[boundary] -= below @ reduced
    for pivots, boundary, inverse, below in reversed(panels):
        columns[pivots] = inverse.T @ (columns[pivots] - below.T @ columns[boundary])
    return columns
