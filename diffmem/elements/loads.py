"""Loads, as elements whose force is minus the load. The values of the loads are their parameters."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from diffmem.elements.element import Element
from diffmem.elements.vectors import cross, dot, norm


@dataclass(frozen=True)
class FixedLoad(Element):
    """A load that keeps its size and direction. Its properties are the loads on its blocks, (blocks, 3)."""

    has_tangent: ClassVar[bool] = False

    def energy(self, u: Array, properties: Array) -> Array:
        return -(u * properties).sum(axis=(0, 1))

    def force(self, u: Array, properties: Array) -> Array:
        return -properties


@dataclass(frozen=True)
class NodalLoad(FixedLoad):
    def prepare(self, values: Array, points: Array, constants: Array) -> Array:
        return (values[0] * constants)[None]


class GravityConstants(NamedTuple):
    per_surface: Array  # (loads,) coefficients
    per_plan: Array


@dataclass(frozen=True)
class GravityLoad(FixedLoad):
    """Dead load and snow on the reference area of a triangle, a third to each corner."""

    def prepare(self, values: Array, points: Array, constants: GravityConstants) -> Array:
        normal = cross(points[1] - points[0], points[2] - points[0])
        weight = dot(values, constants.per_surface) * norm(normal) + dot(values, constants.per_plan) * abs(normal[2])
        return jnp.zeros_like(points).at[:, 2].set(-weight / 6)


class PressureProperties(NamedTuple):
    corners: Array
    pressure: Array


@dataclass(frozen=True)
class Pressure(Element):
    """Pressure along the deformed normal. With moving edges it has no energy, and its tangent is unsymmetric."""

    symmetric: ClassVar[bool] = False

    def prepare(self, values: Array, points: Array, constants: Array) -> PressureProperties:
        return PressureProperties(points - points[0], dot(values, constants))

    def force(self, u: Array, properties: PressureProperties) -> Array:
        return jnp.broadcast_to(self._corner_force(u, properties), u.shape)

    def tangent(self, u: Array, properties: PressureProperties, shift: Array) -> Array:
        row = jax.vmap(jax.jacfwd(self._corner_force), -1, -1)(u, properties)
        return jnp.broadcast_to(row, (len(u), *row.shape))

    def _corner_force(self, u: Array, properties: PressureProperties) -> Array:
        corners = properties.corners + u
        return -properties.pressure / 6 * cross(corners[1] - corners[0], corners[2] - corners[0])
