"""All elements of one kind as arrays, and the compiled kernels that work on them.

Meshes and parameters are arguments of the kernels, so new values or another combination compile nothing.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from diffmem.elements.element import Element, Properties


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

    def local(self, field: Array) -> Array:
        """The elements' share of a field of blocks, (element's blocks, 3, elements)."""
        return field.at[self.blocks].get(mode="promise_in_bounds").swapaxes(1, 2)

    def displacements(self, u: Array, offset: Array) -> Array:
        return self.local(u + offset if self.keeps_shape else u)

    def own_values(self, values: Array) -> Array:
        return jnp.concatenate([values, jnp.array([0.0, 1.0])])[self.slots]

    def reference(self, points: Array, offset: Array) -> Array:
        return (points if self.keeps_shape else points + offset[: len(points)])[self.nodes].swapaxes(1, 2)


@jax.jit
def prepare(part: Part, values: Array, points: Array, offset: Array) -> Properties:
    return part.element.prepare(part.own_values(values), part.reference(points, offset), part.constants)


@jax.jit
def forces(part: Part, properties: Properties, u: Array, offset: Array, weights: Array) -> tuple[Array, Array]:
    """The forces summed on the blocks, and the sum of their weighted squares before they cancel."""
    local = part.element.force(part.displacements(u, offset), properties)
    local = jax.lax.optimization_barrier(local).swapaxes(1, 2)
    total = jnp.zeros_like(u).at[part.blocks].add(local, mode="promise_in_bounds")
    return total, jnp.square(local * weights[part.blocks][..., None]).sum()


@jax.jit
def tangent(part: Part, properties: Properties, u: Array, offset: Array, shift: Array) -> Array:
    return part.element.tangent(part.displacements(u, offset), properties, shift).ravel()


@jax.jit
def response(part: Part, properties: Properties, u: Array, offset: Array) -> Array:
    """(elements, components)."""
    return part.element.response(part.displacements(u, offset), properties).T
