"""Exact first derivatives of a converged equilibrium, for whole fields at once.

With r(x, p) = 0, a response s(x, p) has ds/dp = ∂s/∂p - ∂s/∂x K⁻¹ ∂r/∂p. Each element is differentiated by its own
few parameters and displacements, and the results are assembled as sparse matrices. One factorisation of the true
tangent K then serves all parameters (forward), or any one response against all parameters (reverse).
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from diffmem.elements.element import Properties
from diffmem.errors import NoEquilibrium
from diffmem.mesh.mesh import Floats, Indices
from diffmem.solver.linear import Factor
from diffmem.solver.part import Part
from diffmem.solver.structure import Structure

# Fused, XLA evaluates the shared terms of these kernels again for each use, a hundred times over.
_unfused = partial(jax.jit, compiler_options={"xla_disable_hlo_passes": "fusion"})


class Linearisation:
    """About the equilibrium `x` of the parameters `values * factors`. Derivatives are by `values`."""

    def __init__(self, structure: Structure, values: Floats, factors: Floats, x: Any) -> None:
        self.structure, self.values, self.x = structure, values, x
        self._factors, self._factored = factors, values * factors
        self._system = structure.prepared(self._factored)  # type: ignore[arg-type]
        self.u = self._system.expand(x)
        # Whatever is not an unknown goes to one spare row.
        self._unknown = np.full(self.u.size, len(x))
        self._unknown[structure.free] = np.arange(len(x))
        self._responses: dict[str, tuple[sparse.csr_array, sparse.csr_array]] = {}

    def response(self, part: str) -> Floats:
        """(elements, components)."""
        return np.asarray(self._system.response(part, self.u))

    def movement(self, wrt: Indices) -> Floats:
        """dx/dp, (unknowns, len(wrt))."""
        loads = self._imbalance[:, wrt].toarray()
        active = loads.any(axis=0)
        movement = np.zeros(loads.shape)
        movement[:, active] = self._solve(-loads[:, active].T).T
        return movement

    def jacobian(self, part: str, wrt: Indices) -> Floats:
        """The derivatives of `response(part)`, (elements, components, len(wrt))."""
        by_unknowns, by_values = self.response_matrices(part)
        total = by_unknowns @ self.movement(wrt) + by_values[:, wrt].toarray()
        return total.reshape(*self.response(part).shape, len(wrt))

    def gradient(self, part: str, row: int) -> Floats:
        """The derivative of one entry of the flattened `response(part)` by every parameter."""
        by_unknowns, by_values = self.response_matrices(part)
        return by_values[[row]].toarray()[0] + self.pull_back(by_unknowns[[row]].toarray()[0])

    def pull_back(self, weights: Floats) -> Floats:
        """The derivative of `weights @ x` by every parameter."""
        return -self._solve(weights, transpose=True) @ self._imbalance

    def response_matrices(self, name: str) -> tuple[sparse.csr_array, sparse.csr_array]:
        """∂s/∂x and ∂s/∂p, with a row for each entry of the flattened response."""
        if name not in self._responses:
            part, count = self.structure.parts[name], len(self.response(name))
            by_u, by_values = _response_slopes(part, *self._arguments())
            columns = self._unknowns_of(part).T
            self._responses[name] = (
                _rows(np.asarray(by_u)[:count], columns[:count], len(self.x) + 1)[:, :-1],
                self._by_parameter(_rows(np.asarray(by_values)[:count], np.asarray(part.slots).T[:count], self._slots)),
            )
        return self._responses[name]

    @cached_property
    def _imbalance(self) -> sparse.csr_array:
        """∂r/∂p."""
        total = sparse.csr_array((self._slots, len(self.x) + 1))
        for part in self.structure.parts.values():
            slopes = np.asarray(_force_slopes(part, *self._arguments()))
            local = _rows(slopes, self._unknowns_of(part).T, len(self.x) + 1)
            slots = np.asarray(part.slots).T.ravel()
            owners = sparse.csc_array(
                (np.ones(len(slots)), slots, np.arange(len(slots) + 1)), (self._slots, len(slots))
            )
            total += owners.tocsr() @ local
        return self._by_parameter(total.T.tocsr()[:-1])

    @cached_property
    def _factor(self) -> Factor:
        return self.structure.linear.factor(self._system.tangent(self.x))

    def _solve(self, rhs: Floats, transpose: bool = False) -> Floats:
        solution = np.asarray(self.structure.linear.solve(self._factor, rhs, transpose)) if rhs.size else rhs
        if not np.isfinite(solution).all():
            raise NoEquilibrium("The equilibrium has no derivatives: a part is free to move. Support or brace it.", 1.0)
        return solution

    @property
    def _slots(self) -> int:
        return len(self.values) + 2

    def _arguments(self) -> tuple[Any, ...]:
        return self._factored, self.u, self.structure.points, self.structure.offset

    def _unknowns_of(self, part: Part) -> Indices:
        """(element's displacements, elements)."""
        blocks = np.asarray(part.blocks)
        return self._unknown.reshape(-1, 3)[blocks].swapaxes(1, 2).reshape(-1, blocks.shape[1])

    def _by_parameter(self, by_slots: sparse.csr_array) -> sparse.csr_array:
        return by_slots[:, : len(self.values)] @ sparse.diags_array(self._factors, format="csr")


def _rows(entries: Floats, columns: Indices, width: int) -> sparse.csr_array:
    """Entries (elements, rows, k) in the columns (elements, k)."""
    count = entries.shape[0] * entries.shape[1]
    indices = np.broadcast_to(columns[:, None], entries.shape).ravel()
    return sparse.csr_array((entries.ravel(), indices, np.arange(count + 1) * entries.shape[2]), (count, width))


def _slopes(function: Callable[[Array], Array], at: Array) -> Array:
    """(outputs, inputs, elements) for a function that is elementwise along the last axis."""
    linear, count = jax.linearize(function, at)[1], at.shape[-1]
    directions = np.eye(at.size // count).reshape(-1, *at.shape[:-1], 1)
    return jax.lax.map(lambda d: linear(jnp.broadcast_to(d, at.shape)).reshape(-1, count), directions).swapaxes(0, 1)


def _properties(part: Part, own: Array, points: Array, offset: Array) -> Properties:
    return part.element.prepare(own, part.reference(points, offset), part.constants)


@_unfused
def _force_slopes(part: Part, values: Array, u: Array, points: Array, offset: Array) -> Array:
    """(elements, element's parameters, element's displacements)."""
    local = part.displacements(u, offset)
    return _slopes(
        lambda own: part.element.force(local, _properties(part, own, points, offset)), part.own_values(values)
    ).T


@_unfused
def _response_slopes(part: Part, values: Array, u: Array, points: Array, offset: Array) -> tuple[Array, Array]:
    """(elements, components, element's displacements) and (elements, components, element's parameters)."""
    local, own = part.displacements(u, offset), part.own_values(values)

    def response(both: Array) -> Array:
        properties = _properties(part, both[: len(own)], points, offset)
        return part.element.response(both[len(own) :].reshape(local.shape), properties)

    slopes = _slopes(response, jnp.concatenate([own, local.reshape(-1, own.shape[1])])).transpose(2, 0, 1)
    return slopes[..., len(own) :], slopes[..., : len(own)]
