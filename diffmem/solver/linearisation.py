"""Exact first derivatives of a converged equilibrium, for whole fields at once.

With r(x, p) = 0, a response s(x, p) has ds/dp = ∂s/∂p - ∂s/∂x K⁻¹ ∂r/∂p. Each element is differentiated by its own
few parameters and displacements, and the results are assembled as sparse matrices. One factorisation of the true
tangent K then serves all parameters (forward), or any one response against all parameters (reverse).
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from scipy import sparse

from diffmem.errors import NoEquilibrium
from diffmem.mesh.mesh import Floats, Indices
from diffmem.solver.linear import Factor
from diffmem.solver.part import Part, force_slopes, response_slopes
from diffmem.solver.structure import Structure


class _Columns(NamedTuple):
    """Where the inputs of each element lie in a matrix. One that has no place there gets any, and the scale 0."""

    place: Indices  # (inputs, elements)
    scale: Floats
    width: int


class Linearisation:
    """About the equilibrium `x` of the parameters `values * factors`. Derivatives are by `values`."""

    def __init__(self, structure: Structure, values: Floats, factors: Floats, x: Any) -> None:
        self.structure, self.values, self.x = structure, values, x
        self._factors, self._factored = factors, values * factors
        self._system = structure.prepared(self._factored)
        self.u = self._system.expand(x)
        self._unknown = np.full(self.u.size, -1, np.int32)
        self._unknown[structure.free] = np.arange(len(x))
        self._values: dict[str, Floats] = {}
        self._responses: dict[str, tuple[sparse.csr_array, sparse.csr_array]] = {}

    def response(self, part: str) -> Floats:
        """(elements, components)."""
        if part not in self._values:
            self._values[part] = np.asarray(self._system.response(part, self.u))
        return self._values[part]

    def movement(self, wrt: Indices) -> Floats:
        """dx/dp, (unknowns, len(wrt))."""
        loads = self._imbalance.take(wrt, axis=1)
        active = loads.any(axis=0)
        found = -self._solve(loads.compress(active, axis=1).T).T
        return np.hstack([np.zeros((len(loads), 1)), found]).take(np.cumsum(active) * active, axis=1)

    def jacobian(self, part: str, wrt: Indices) -> Floats:
        """The derivatives of `response(part)`, (elements, components, len(wrt))."""
        by_unknowns, by_values = self.response_matrices(part)
        total = by_unknowns @ self.movement(wrt)
        total += by_values[:, wrt].toarray()
        return total.reshape(*self.response(part).shape, len(wrt))

    def gradient(self, part: str, row: int) -> Floats:
        """The derivative of one entry of the flattened `response(part)` by every parameter."""
        by_unknowns, by_values = self.response_matrices(part)
        return by_values[[row]].toarray()[0] + self.pull_back(by_unknowns[[row]].toarray()[0])

    def pull_back(self, weights: Floats) -> Floats:
        """The derivative of `weights @ x` by every parameter."""
        return -np.einsum("...i,ij->...j", self._solve(weights, transpose=True), self._imbalance)

    def response_matrices(self, name: str) -> tuple[sparse.csr_array, sparse.csr_array]:
        """∂s/∂x and ∂s/∂p, with a row for each entry of the flattened response."""
        if name not in self._responses:
            part = self.structure.parts[name]
            by_u, by_values = response_slopes(part, *self._arguments())
            self._responses[name] = _rows(by_u, *self._unknowns_of(part)), _rows(by_values, *self._parameters_of(part))
        return self._responses[name]

    @cached_property
    def _imbalance(self) -> Floats:
        """∂r/∂p, (unknowns, parameters)."""
        parts, count = self.structure.parts.values(), len(self.values)
        total = np.zeros(max(len(self.x), 1) * count)
        for part, slopes in zip(parts, [force_slopes(part, *self._arguments()) for part in parts], strict=True):
            (rows, free, _), (columns, factors, _) = self._unknowns_of(part), self._parameters_of(part)
            places = rows.astype(np.intp) * count + columns[:, None]
            np.add.at(total, places.ravel(), (np.asarray(slopes) * free * factors[:, None]).ravel())
        return total.reshape(-1, count)[: len(self.x)]

    @cached_property
    def _factor(self) -> Factor:
        return self.structure.linear.factor(self._system.tangent(self.x))

    def _solve(self, rhs: Floats, transpose: bool = False) -> Floats:
        solution = np.asarray(self.structure.linear.solve(self._factor, rhs, transpose)) if rhs.size else rhs
        if not np.isfinite(solution).all():
            raise NoEquilibrium("The equilibrium has no derivatives: a part is free to move. Support or brace it.", 1.0)
        return solution

    def _arguments(self) -> tuple[Any, ...]:
        return self._factored, self.u, self.structure.points, self.structure.offset

    def _unknowns_of(self, part: Part) -> _Columns:
        blocks = np.asarray(part.blocks)
        own = self._unknown.reshape(-1, 3).take(blocks, axis=0).swapaxes(1, 2).reshape(-1, blocks.shape[1])
        return _Columns(np.maximum(own, 0), own >= 0, len(self.x))

    def _parameters_of(self, part: Part) -> _Columns:
        slots, count = np.asarray(part.slots), len(self.values)
        return _Columns(np.minimum(slots, count - 1), np.append(self._factors, [0, 0]).take(slots), count)


def _rows(slopes: Array, columns: Indices, scale: Floats, width: int) -> sparse.csr_array:
    """From slopes (inputs, components, elements)."""
    entries = (np.asarray(slopes) * scale[:, None]).T
    count = entries.shape[0] * entries.shape[1]
    if not width:
        return sparse.csr_array((count, 0))
    indices, starts = np.broadcast_to(columns.T[:, None], entries.shape), np.arange(count + 1, dtype=np.int32)
    return sparse.csr_array((entries.ravel(), indices.ravel(), starts * len(columns)), (count, width))
