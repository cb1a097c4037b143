"""The fabric triangle for all that goes beyond a stiffness matrix and parallel warp. Regions may differ in law."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from diffmem.elements.fabric import Fabric
from diffmem.elements.membrane import (
    MEMBRANE_PARAMETERS,
    Membrane,
    MembraneConstants,
    Slopes,
    Triangle,
    green_strain,
)
from diffmem.elements.stepped_fabric import SteppedFabric, stepped_energy, stepped_fabric
from diffmem.elements.user_fabric import UserEnergy, UserFabric, user_energy
from diffmem.elements.vectors import Vector, dot
from diffmem.model.stiffness import STEP_KEYS, engineering_matrix
from diffmem.model.yarns import radial_direction

MATRIX, ENGINEERING, FOIL = range(3)  # what an element's first four values are; for foil, modulus and thickness lead


class GeneralConstants(NamedTuple):
    warp_direction: Array  # (3,) or the axis of a radial warp
    wrinkling: Array
    warp_centre: Array  # (3,)
    radial: Array
    stiffness_form: Array
    energy: Array  # its place among the user's energies, or -1
    von_karman: Array


class GeneralProperties(NamedTuple):
    triangle: Triangle
    fabric: Fabric  # at low stress
    wrinkling: Array
    stepped: SteppedFabric | None
    users: tuple[UserFabric, ...]
    energy: Array
    von_karman: Array


@dataclass(frozen=True)
class GeneralMembrane(Membrane):
    """Its values are those of `Membrane`, then those of each step, then the constants of each energy."""

    steps: int = 0  # a region with fewer has zeros for the rest
    energies: tuple[UserEnergy, ...] = ()
    von_karman: bool = False  # whether any element has that strain

    @property
    def iterates(self) -> bool:
        return bool(self.steps or self.energies)

    def prepare(self, values: Array, points: Array, constants: GeneralConstants) -> GeneralProperties:  # type: ignore[override]
        radial = radial_direction(constants.warp_direction, constants.warp_centre, points[:3])
        direction = jnp.where(constants.radial, radial, constants.warp_direction)
        matrix, start = _matrix(values[:4], constants.stiffness_form), len(MEMBRANE_PARAMETERS)
        given, start = values[start : start + len(STEP_KEYS) * self.steps], start + len(STEP_KEYS) * self.steps
        users = []
        for index, law in enumerate(self.energies):
            own, start = values[start : start + len(law.names)], start + len(law.names)
            stiffness = jax.vmap(law.stiffness, -1, -1)(lax.stop_gradient(own))
            users.append(UserFabric(own, Fabric(*stiffness, values[4:7])))  # type: ignore[call-arg]
            matrix = jnp.where(constants.energy == index, stiffness, matrix)
        plain = jnp.concatenate([matrix, values[4 : len(MEMBRANE_PARAMETERS)]])
        base = super().prepare(plain, points, MembraneConstants(direction, constants.wrinkling))
        steps, below = [], matrix[:3]
        for step in given.reshape(self.steps, len(STEP_KEYS), *given.shape[1:]):
            below = jnp.where(step[3] > 0, step[:3], below)
            steps.append([*below, step[3]])
        stepped = stepped_fabric(base.fabric, steps) if steps else None
        return GeneralProperties(
            base.triangle, base.fabric, base.wrinkling, stepped, tuple(users), constants.energy, constants.von_karman
        )

    def density(self, strain: Vector, properties: Any) -> Array:
        wrinkling = self.wrinkling and properties.wrinkling
        if properties.stepped is None:
            density = super().density(strain, properties)
        else:
            density = stepped_energy(strain, properties.stepped, wrinkling)
        for index, (law, fabric) in enumerate(zip(self.energies, properties.users, strict=True)):
            own, energy = properties.energy == index, partial(user_energy, law)
            if own.ndim:
                energy = jax.vmap(energy, (-1, -1, -1 if self.wrinkling else None))  # type: ignore[assignment]
            density = jnp.where(own, energy(jnp.where(own, jnp.stack(strain), 0), fabric, wrinkling), density)
        return density

    def strain(self, slopes: Slopes, properties: Any) -> Vector:
        """Von Kármán's is Green's without the squares of the slopes in the plane (eq. 2)."""
        triangle = properties.triangle
        strain = green_strain(slopes, triangle)
        if not self.von_karman:
            return strain
        by_warp, by_fill = (
            [properties.von_karman * dot(axis, slope) for axis in (triangle.warp, triangle.fill)]
            for slope in (slopes[:3], slopes[3:])
        )
        squares = dot(by_warp, by_warp) / 2, dot(by_fill, by_fill) / 2, dot(by_warp, by_fill)
        return tuple(full - square for full, square in zip(strain, squares, strict=True))


def _matrix(given: Array, form: Array) -> Array:
    """Warp, fill, coupling and shear."""
    poisson, tension = jnp.where(form == MATRIX, 0, given[2]), given[0] * given[1]
    foil = jnp.stack([tension, tension, poisson, tension / (2 + 2 * poisson)])
    constants = jnp.where(form == FOIL, foil, given.at[2].set(poisson))
    return jnp.where(form == MATRIX, given, jnp.stack(engineering_matrix(*constants)))
