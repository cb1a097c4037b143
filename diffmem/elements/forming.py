"""Elements for form-finding: they carry their design prestress in whatever shape they take (section 5)."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from diffmem.elements.axial import Axial, AxialProperties
from diffmem.elements.element import Element
from diffmem.elements.membrane import MembraneConstants, Slopes, Triangle, green_strain, nodal_force, triangle_axes
from diffmem.elements.vectors import dot, norm


class FormingConstants(NamedTuple):
    membrane: MembraneConstants
    mesh_stiffness: Array  # against the prestress


class FormingProperties(NamedTuple):
    corners: Array
    start: Triangle
    prestress: Array
    warp_direction: Array
    warp_angle: Array
    mesh_stiffness: Array  # a force per length


@dataclass(frozen=True)
class FormingMembrane(Element):
    """Prestress alone lets nodes drift in the surface, so a small stiffness against distortion holds the mesh."""

    symmetric: ClassVar[bool] = False

    def prepare(self, values: Array, points: Array, constants: FormingConstants) -> FormingProperties:
        prestress, direction, angle = values[4:7], constants.membrane.warp_direction, values[7]
        stiffness = constants.mesh_stiffness * (prestress[0] + prestress[1]) / 2
        start = triangle_axes(points, direction, angle)
        return FormingProperties(points - points[0], start, prestress, direction, angle, stiffness)

    def force(self, u: Array, properties: FormingProperties) -> Array:
        now = triangle_axes(properties.corners + u, properties.warp_direction, properties.warp_angle)
        prestress = nodal_force(
            lambda slopes: now.area * dot(properties.prestress, green_strain(slopes, now)), 0 * u, now
        )
        return prestress + nodal_force(lambda slopes: self._distortion(slopes, properties), u, properties.start)

    def tangent(self, u: Array, properties: FormingProperties, shift: Array) -> Array:
        start = properties.start

        def stiffened(v: Array) -> Array:
            tension = shift * jnp.sqrt(start.area) / 2
            return self.force(v, properties) + nodal_force(lambda slopes: tension * dot(slopes, slopes), v, start)

        def column(direction: Array) -> Array:
            return jax.jvp(stiffened, (u,), (jnp.broadcast_to(direction[..., None], u.shape),))[1]

        return jnp.moveaxis(jax.lax.map(column, jnp.eye(9).reshape(9, 3, 3)), 0, 2)

    def _distortion(self, slopes: Slopes, properties: FormingProperties) -> Array:
        """Zero for the triangle as it started, and without bound as it collapses."""
        warp, fill, shear = green_strain(slopes, properties.start)
        area_ratio = jnp.sqrt((1 + 2 * warp) * (1 + 2 * fill) - shear**2)
        density = (1 + warp + fill) / area_ratio + (area_ratio + 1 / area_ratio) / 4 - 1.5
        return properties.mesh_stiffness * properties.start.area * density


@dataclass(frozen=True)
class FormingCable(Axial):
    """Keeps its force whatever its length."""

    def energy(self, u: Array, properties: AxialProperties) -> Array:
        return properties.initial_force * norm(properties.chord + u[1] - u[0])
