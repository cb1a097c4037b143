"""Springs to the ground, and the ties that leave a hinged beam end free about some axes only."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from diffmem.elements.element import Element
from diffmem.elements.rotations import quaternion
from diffmem.elements.vectors import cross, dot


@dataclass(frozen=True)
class Spring(Element):
    """On one block. Its parameters are the three stiffnesses."""

    def prepare(self, values: Array, points: Array, constants: None) -> Array:
        return values

    def energy(self, u: Array, properties: Array) -> Array:
        return dot(properties, u[0] ** 2) / 2


class TieConstants(NamedTuple):
    axes: Array  # (3, 3) as rows
    stiffness: Array  # (3,) about each of them


@dataclass(frozen=True)
class Tie(Element):
    """Between two rotations. Its axes turn with them, so it holds through turns of any size."""

    corotational: bool

    def prepare(self, values: Array, points: Array, constants: TieConstants) -> TieConstants:
        return constants

    def energy(self, u: Array, properties: TieConstants) -> Array:
        turn = u[1] - u[0]
        if self.corotational:
            (w, *v), (end_w, *end_v) = quaternion(u[0]), quaternion(u[1])
            turn = 2 * (w * jnp.stack(end_v) - end_w * jnp.stack(v) - cross(v, end_v))
        return dot(properties.stiffness, jnp.stack([dot(axis, turn) for axis in properties.axes]) ** 2) / 2
