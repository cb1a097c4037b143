"""The kernels of `part` for plain numbers on the host: NumPy gathers and sums, and tapes do the elements' work."""

from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from diffmem.elements.element import Element, Properties
from diffmem.elements.vectors import dot
from diffmem.mesh.mesh import Floats, Indices
from diffmem.solver.part import PRESTRESS, Part, element_force_slopes, element_response_slopes, element_stiffness_slopes
from diffmem.solver.tape import taped


class _Tables:
    """A part's arrays in the form in which NumPy is fastest with them."""

    def __init__(self, part: Part) -> None:
        self.blocks, self.slots = np.asarray(part.blocks, np.intp), np.asarray(part.slots, np.intp)
        self.freedoms, self._nodes = _components(self.blocks), part.nodes
        self.constants = jax.tree.map(np.ascontiguousarray, part.constants)

    @cached_property
    def coordinates(self) -> Indices:
        return _components(np.asarray(self._nodes, np.intp))


_TABLES: WeakKeyDictionary[Part, _Tables] = WeakKeyDictionary()


def prepare(part: Part, values: Any, points: Any, offset: Any) -> Properties:
    return _prepare(part.element, *_given(part, values, points, offset))


def forces(part: Part, properties: Properties, u: Any, offset: Any, weights: Any) -> tuple[Any, float]:
    tables, inputs = _tables(part), _state(part, properties, u, offset)
    local, squares = _force(part.element, *inputs, np.asarray(weights).take(tables.blocks))
    return np.bincount(tables.freedoms.ravel(), local.ravel(), u.size).reshape(u.shape), squares.sum()


def tangent(part: Part, properties: Properties, u: Any, offset: Any, shift: Any) -> Floats:
    shifts = np.full(part.blocks.shape[1], shift, float)
    return _tangent(part.element, *_state(part, properties, u, offset), shifts).ravel()


def response(part: Part, properties: Properties, u: Any, offset: Any) -> Floats:
    found = _response(part.element, _displacements(part, u, offset), properties)
    return found.transpose(2, 1, 0).reshape(found.shape[2] * found.shape[1], len(found))


def force_slopes(part: Part, values: Any, u: Any, points: Any, offset: Any) -> Floats:
    return _force_slopes(part.element, _displacements(part, u, offset), *_given(part, values, points, offset))


def response_slopes(part: Part, values: Any, u: Any, points: Any, offset: Any) -> tuple[Floats, Floats]:
    return _response_slopes(part.element, _displacements(part, u, offset), *_given(part, values, points, offset))


def stiffness_slopes(part: Part, values: Any, u: Any, points: Any, offset: Any, modes: Floats) -> tuple[Floats, Floats]:
    left, right = (mode.take(_tables(part).freedoms) for mode in modes)
    given = _displacements(part, u, offset), *_given(part, values, points, offset)
    return _stiffness_slopes(part.element, left, right, *given)


def _tables(part: Part) -> _Tables:
    return _TABLES.get(part) or _TABLES.setdefault(part, _Tables(part))


def _components(rows: Indices) -> Indices:
    """The places of these rows in a flattened field of vectors, (element's rows, 3, elements)."""
    return np.ascontiguousarray(3 * rows[:, None] + np.arange(3)[:, None])


def _given(part: Part, values: Any, points: Any, offset: Any) -> tuple[Floats, Floats, Any]:
    """The elements' parameters, reference points and constants."""
    tables, values, points = _tables(part), np.asarray(values), np.asarray(points)
    own = np.append(values, [0.0, 1.0]).take(tables.slots)
    if part.modes is not None:
        own[PRESTRESS] += np.einsum("wem,m->we", np.asarray(part.modes[1]), values[np.asarray(part.modes[0])])
    reference = points if part.keeps_shape else points + np.asarray(offset)[: len(points)]
    return own, reference.take(tables.coordinates), tables.constants


def _displacements(part: Part, u: Any, offset: Any) -> Floats:
    u = np.asarray(u)
    return (u + np.asarray(offset) if part.keeps_shape else u).take(_tables(part).freedoms)


def _state(part: Part, properties: Properties, u: Any, offset: Any) -> tuple[Floats, Properties]:
    local = _displacements(part, u, offset)
    if not part.element.pools:
        return local, properties
    places = _tables(part).freedoms
    sums = [np.bincount(places.ravel(), own.ravel()).take(places) for own in _shares(part.element, local, properties)]
    return local, properties._replace(pooled=tuple(sums))


@taped
def _prepare(element: Element, own: Array, reference: Array, constants: Any) -> Properties:
    return element.prepare(own, reference, constants)


@taped
def _shares(element: Element, local: Array, properties: Properties) -> tuple[Array, ...]:
    return element.shares(local, properties)


@taped
def _force(element: Element, local: Array, properties: Properties, weights: Array) -> tuple[Array, Array]:
    force = element.force(local, properties)
    return force, dot(weights**2, (force**2).sum(axis=1))


@taped
def _tangent(element: Element, local: Array, properties: Properties, shift: Array) -> Array:
    found = element.tangent(local, properties, shift[0])  # the same for all
    if not element.symmetric:
        return found
    square = found.reshape(3 * len(local), -1, found.shape[-1])  # mirrored, so that half need not be worked out
    return jnp.where(np.tri(len(square), dtype=bool)[..., None], square, square.swapaxes(0, 1))


@taped
def _response(element: Element, local: Array, properties: Properties) -> Array:
    """(components, places in an element, elements)."""
    found, count = element.response(local, properties), local.shape[-1]
    return found.reshape(len(found), count, found.shape[-1] // count).swapaxes(1, 2)


_force_slopes, _response_slopes = taped(element_force_slopes), taped(element_response_slopes)
_stiffness_slopes = taped(element_stiffness_slopes)
