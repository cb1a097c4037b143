"""All elements of one kind as arrays, and the compiled kernels that work on them.

Meshes and parameters are arguments of the kernels, so new values or another combination compile nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from diffmem.elements.element import Element, Properties
from diffmem.elements.fusion import stored
from diffmem.elements.vectors import dot
from diffmem.solver.traces import kept

PRESTRESS = slice(4, 6)  # warp and fill, among the parameters of a fabric element


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Part:
    """Displacements of the whole structure are (blocks, 3): a block for each node, then one for each rotation."""

    element: Element = field(metadata={"static": True})
    # Steel keeps the unstressed shape of the mesh, and is strained by the move to the found form. Fabric is cut to it.
    keeps_shape: bool = field(metadata={"static": True})
    blocks: Array  # (element's blocks, elements)
    nodes: Array  # (element's nodes, elements)
    slots: Array  # (element's parameters, elements): indices into the values, followed by the constants 0 and 1
    constants: Any
    modes: Any = None  # of a prestress field: their parameters, and their shapes (2, elements, modes)

    def local(self, field: Array) -> Array:
        """The elements' share of a field of blocks, (element's blocks, 3, elements)."""
        return field.at[self.blocks].get(mode="promise_in_bounds").swapaxes(1, 2)

    def displacements(self, u: Array, offset: Array) -> Array:
        return self.local(u + offset if self.keeps_shape else u)

    def state(self, properties: Properties, u: Array, offset: Array) -> tuple[Array, Properties]:
        """What the elements' forces and tangents take."""
        local = self.displacements(u, offset)
        if not self.element.pools:
            return local, properties
        sums = (self.local(self.summed(own, u)) for own in self.element.shares(local, properties))
        return local, properties._replace(pooled=tuple(sums))

    def summed(self, local: Array, like: Array) -> Array:
        return jnp.zeros_like(like).at[self.blocks].add(local.swapaxes(1, 2), mode="promise_in_bounds")

    def own_values(self, values: Array) -> Array:
        own = jnp.concatenate([values, jnp.array([0.0, 1.0])])[self.slots]
        return own if self.modes is None else own.at[PRESTRESS].add(self.modes[1] @ values[self.modes[0]])

    def reference(self, points: Array, offset: Array) -> Array:
        return (points if self.keeps_shape else points + offset[: len(points)])[self.nodes].swapaxes(1, 2)


def _differentiable(kernel: Callable[..., Any]) -> Any:
    """Jitted. Reverse mode evaluates it again rather than keep its many terms, which are slow to compile."""
    return jax.jit(jax.checkpoint(kernel, prevent_cse=False))


@_differentiable
def prepare(part: Part, values: Array, points: Array, offset: Array) -> Properties:
    return part.element.prepare(part.own_values(values), part.reference(points, offset), part.constants)


@kept
@_differentiable
def forces(part: Part, properties: Properties, u: Array, offset: Array, weights: Array) -> tuple[Array, Array]:
    """The forces summed on the blocks, and the sum of their weighted squares before they cancel."""
    local = stored(part.element.force(*part.state(properties, u, offset)))
    total = part.summed(local, u)
    squares = dot(local.swapaxes(0, 1), local.swapaxes(0, 1))
    return total, jnp.vdot(squares, jnp.square(weights).at[part.blocks].get(mode="promise_in_bounds"))


@kept
@jax.jit
def tangent(part: Part, properties: Properties, u: Array, offset: Array, shift: Array) -> Array:
    # Fused with the flattening, the loop would work out every index by division.
    return stored(part.element.tangent(*part.state(properties, u, offset), shift)).ravel()


@kept
@_differentiable
def response(part: Part, properties: Properties, u: Array, offset: Array) -> Array:
    """(elements, components)."""
    return part.element.response(part.displacements(u, offset), properties).T


@kept
@jax.jit
def force_slopes(part: Part, values: Array, u: Array, points: Array, offset: Array) -> Array:
    """(element's parameters, element's displacements, elements)."""
    return element_force_slopes(part.element, *_inputs(part, values, u, points, offset))


@kept
@jax.jit
def response_slopes(part: Part, values: Array, u: Array, points: Array, offset: Array) -> tuple[Array, Array]:
    """(element's displacements, components, elements) and (element's parameters, components, elements)."""
    return element_response_slopes(part.element, *_inputs(part, values, u, points, offset))


@kept
@jax.jit
def stiffness_slopes(part: Part, values: Array, u: Array, points: Array, offset: Array, modes: Array) -> Any:
    """Of `modes[0] @ K @ modes[1]`: (element's displacements, elements) and (element's parameters, elements)."""
    left, right = (part.local(mode) for mode in modes)
    return element_stiffness_slopes(part.element, left, right, *_inputs(part, values, u, points, offset))


def element_stiffness_slopes(
    element: Element, left: Array, right: Array, local: Array, own: Array, reference: Array, constants: Any
) -> tuple[Array, Array]:
    def stiffness(local: Array, own: Array) -> Array:
        properties = stored(element.prepare(own, reference, constants))
        change = jax.jvp(lambda moved: element.force(moved, properties), (local,), (right,))[1]
        return (left * change).sum(axis=(0, 1))

    return _slopes(lambda local: stiffness(local, own), local)[:, 0], _slopes(lambda own: stiffness(local, own), own)[
        :, 0
    ]


def element_force_slopes(element: Element, local: Array, own: Array, reference: Array, constants: Any) -> Array:
    return _slopes(lambda own: element.force(local, stored(element.prepare(own, reference, constants))), own)


def element_response_slopes(
    element: Element, local: Array, own: Array, reference: Array, constants: Any
) -> tuple[Array, Array]:
    def respond(local: Array, own: Array) -> Array:
        return element.response(local, stored(element.prepare(own, reference, constants)))

    return _slopes(lambda local: respond(local, own), local), _slopes(lambda own: respond(local, own), own)


def _inputs(part: Part, values: Array, u: Array, points: Array, offset: Array) -> tuple[Any, ...]:
    gathered = part.displacements(u, offset), part.own_values(values), part.reference(points, offset)
    return *stored(gathered), part.constants


def _slopes(function: Callable[[Array], Array], at: Array) -> Array:
    """(inputs, outputs, elements) for a function that is elementwise along the last axis.

    An element may respond at several places, in turn along that axis. Its outputs are then those of each place.
    """
    inputs, count = int(np.prod(at.shape[:-1])), at.shape[-1]
    directions = np.eye(inputs).reshape(inputs, *at.shape[:-1], 1)

    def along(direction: Any) -> Array:
        slope = jax.jvp(function, (at,), (jnp.broadcast_to(direction, at.shape),))[1]
        return jnp.moveaxis(slope.reshape(-1, count, slope.shape[-1] // count), 2, 0).reshape(-1, count)

    return jax.vmap(along)(directions)
