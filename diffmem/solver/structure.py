"""A structure as arrays: its parts, its unknowns and its reference shape."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from diffmem.elements.element import Properties
from diffmem.model.definition import Definition
from diffmem.solver import host_kernels
from diffmem.solver import part as xla_kernels
from diffmem.solver.flow import Flow, flow_for, is_traced, under_transform
from diffmem.solver.linear import LinearSolver, Pattern, linear_solver
from diffmem.solver.part import Part

_LOAD = re.compile(r"load\..*|support\..*\.move\.r?[xyz]", re.DOTALL)  # the parameters that grow with the load factor


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Structure:
    parts: dict[str, Part]
    points: Array  # (nodes, 3) the mesh as given
    offset: Array  # (blocks, 3) from the mesh to the found form
    free: Array  # (unknowns,) their places in a flattened field of blocks
    weights: Array  # (blocks,) turns moments into forces, and divides rotations into lengths
    is_load: Array  # (parameters,)
    size: Array  # the diagonal of the bounding box
    linear: LinearSolver
    can_buckle: bool = field(metadata={"static": True})
    imposed: "Imposed | None" = None

    def prepared(self, values: Any) -> "Prepared":
        on_host = self.linear.backend == "lapack" and not under_transform((self, values))
        properties = {
            name: _kernels(part, on_host).prepare(part, values, self.points, self.offset)
            for name, part in sorted(self.parts.items())
        }
        imposed = None if self.imposed is None else self.imposed.field(values)
        return Prepared(self, properties, flow_for(properties), imposed, on_host)


def _kernels(part: Part, on_host: bool) -> Any:
    return host_kernels if on_host and not part.element.iterates else xla_kernels


class Imposed(NamedTuple):
    """The prescribed movements of the supports."""

    slots: Any  # (blocks, 3) the parameter that moves each freedom
    scales: Any  # (blocks, 3): 0 where there is none, and radians to the degree for a rotation

    def field(self, values: Any) -> Array:
        return flow_for((self, values)).xp.asarray(values)[self.slots] * self.scales


@dataclass(frozen=True, eq=False)
class Prepared:
    """A structure with its parameters set. `x` is the vector of unknowns, and `u` a field of all blocks."""

    structure: Structure
    properties: dict[str, Properties]
    flow: Flow
    imposed: Array | None = None  # (blocks, 3)
    on_host: bool = False

    def kernels(self, name: str, *given: Any) -> Any:
        """The module whose kernels serve this part, with these arguments."""
        return _kernels(self.structure.parts[name], self.on_host and not self.flow.staged and not is_traced(given))

    def expand(self, x: Any) -> Array:
        offset, free = self.structure.offset, self.structure.free
        u = np.zeros(offset.size) if self.imposed is None else self.imposed.flatten()
        if self.flow.staged:
            return jax.numpy.asarray(u).at[free].set(x, unique_indices=True).reshape(offset.shape)
        u = np.array(u)
        u[free] = x
        return u.reshape(offset.shape)  # type: ignore[return-value]

    def forces(self, u: Array) -> tuple[Any, Any]:
        """Internal forces less loads on all blocks, and the size of the forces that were summed."""
        xp = self.flow.xp
        known = {} if self.flow.staged else self._fixed_loads
        shares = [known.get(name) or self.share(name, u) for name in self.properties]
        return sum(xp.asarray(total) for total, _ in shares), xp.sqrt(sum(xp.asarray(square) for _, square in shares))

    def residual(self, x: Array) -> tuple[Array, Array]:
        total, gross = self.forces(self.expand(x))
        return total.ravel()[self.structure.free], gross

    def tangent(self, x: Array, shift: Any = 0.0) -> tuple[Array, ...]:
        """The entries of the element matrices, in the order of the linear solver's pattern."""
        u, structure, shift = self.expand(x), self.structure, self.flow.xp.asarray(shift, float)
        return tuple(
            self.kernels(name, shift).tangent(structure.parts[name], own, u, structure.offset, shift)
            for name, own in self.properties.items()
            if structure.parts[name].element.has_tangent
        )

    def response(self, name: str, u: Array) -> Array:
        structure = self.structure
        return self.kernels(name, u).response(structure.parts[name], self.properties[name], u, structure.offset)

    def share(self, name: str, u: Array) -> tuple[Array, Array]:
        structure, own = self.structure, self.properties[name]
        return self.kernels(name, u).forces(structure.parts[name], own, u, structure.offset, structure.weights)

    @cached_property
    def _fixed_loads(self) -> dict[str, tuple[Array, Array]]:
        """The forces of a part with no tangent are the same for every displacement."""
        parts, u = self.structure.parts, self.expand(np.zeros(len(self.structure.free)))
        fixed = [name for name in self.properties if not parts[name].element.has_tangent]
        return jax.tree.map(np.asarray, {name: self.share(name, u) for name in fixed})


def assemble(definition: Definition, parts: Mapping[str, Part], backend: str | None = None) -> Structure:
    """The structure on the mesh as given. `parts` hold NumPy arrays."""
    points, fixed = definition.mesh.nodes, definition.known
    free = np.flatnonzero(~fixed)
    unknown = np.full(fixed.size, -1, np.int32)
    unknown[free] = np.arange(len(free))
    rows, columns = [], []
    for _, part in sorted(parts.items()):
        if part.element.has_tangent:
            own = unknown.reshape(-1, 3)[part.blocks].swapaxes(1, 2).reshape(-1, part.blocks.shape[1])
            rows.append(np.broadcast_to(own[:, None], (len(own), *own.shape)).ravel())
            columns.append(np.broadcast_to(own[None], (len(own), *own.shape)).ravel())
    symmetric = all(part.element.symmetric for part in parts.values())
    pattern = Pattern(tuple(rows), tuple(columns), definition.blocks.node[free // 3], points, symmetric)
    weights = np.ones(len(fixed))
    if definition.beams:
        lines = np.vstack([group.lines for group in definition.beams])
        weights[len(points) :] = 1 / np.linalg.norm(np.diff(points[lines], axis=1), axis=2).mean()
    has_struts = any(not group.tension_only for group in definition.axial)
    arrays: dict[str, Any] = {
        "free": free,
        "is_load": np.array([bool(_LOAD.fullmatch(name)) for name in definition.parameters.names]),
        "size": np.linalg.norm(np.ptp(points[definition.used], axis=0)),
    }
    on_device = {"parts": dict(parts), "points": points, "offset": np.zeros(fixed.shape), "weights": weights}
    return Structure(
        **arrays,
        **jax.device_put(on_device),
        imposed=_imposed(definition),
        linear=linear_solver(pattern, backend),
        can_buckle=has_struts or any(group.table.geometry == "nonlinear" for group in definition.beams),
    )


def _imposed(definition: Definition) -> Imposed | None:
    slots = definition.support_slots("move")
    scales = (slots >= 0).astype(float)
    scales[len(definition.mesh.nodes) :] *= np.pi / 180
    return Imposed(np.maximum(slots, 0), scales) if scales.any() else None
