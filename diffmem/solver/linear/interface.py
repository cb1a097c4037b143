"""What the iterations need from a linear solver."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy import sparse

Entries = tuple[Array, ...]  # the element matrices of each part, flattened


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where the entries lie; structurally symmetric. Repeats are summed, and a negative row or column is dropped."""

    rows: tuple[NDArray[np.int32], ...]  # for each part
    columns: tuple[NDArray[np.int32], ...]
    node: NDArray[np.int64]  # (unknowns,) the point that each unknown belongs to
    points: NDArray[np.float64]  # (nodes, 3)
    symmetric: bool  # whether the values are sure to be symmetric too

    @property
    def size(self) -> int:
        return len(self.node)

    def node_graph(self) -> sparse.csr_array:
        rows, columns = np.concatenate(self.rows), np.concatenate(self.columns)
        kept, count = (rows >= 0) & (columns >= 0), len(self.points)
        ends = self.node[rows[kept]].astype(np.int32), self.node[columns[kept]].astype(np.int32)
        return sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(count, count))


class Factor(NamedTuple):
    data: Any  # a pytree, private to the solver
    definite: Any  # whether the matrix is positive definite; if unsymmetric, its symmetric part


class LinearSolver(Protocol):
    """A pytree. Both methods work on concrete values and under JAX transforms; neither is differentiated."""

    def factor(self, entries: Entries) -> Factor: ...

    def solve(self, factor: Factor, rhs: Any, transpose: bool = False) -> Any:
        """`rhs` is (..., unknowns). A singular matrix gives values that are not finite."""
