"""Euler-Bernoulli beams in space, linear or corotational. Rotations are rotation vectors.

Both kinds have one energy of six deformations: the elongation, the twist, and the turn of each end about y and z
against the chord. They differ in how those follow from the displacements.
"""

from dataclasses import dataclass
from math import comb, factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from diffmem.elements.element import Element
from diffmem.elements.vectors import cross, dot, norm, unit

# The order of `values` in `prepare`.
BEAM_PARAMETERS = ("modulus", "shear_modulus", "area", "inertia_y", "inertia_z", "torsion")

# Power series in the squared angle have no branch at zero, so derivatives of every order hold there.
_HALF_ANGLE = np.array(  # cos(a / 2) and sin(a / 2) / a, to round-off for a full turn
    [[(-0.25) ** k / factorial(2 * k), (-0.25) ** k / factorial(2 * k + 1) / 2] for k in range(14)]
)
_ARCSINE = np.array([2 * comb(2 * k, k) / 4**k / (2 * k + 1) for k in range(4)])  # 2 asin(s) / s, for small s


class BeamProperties(NamedTuple):
    axes: Array  # (3, 3) local x, y and z as rows
    length: Array
    rigidity: Array  # EA
    turning: Array  # (3,) GJ, EIy, EIz


class Deformation(NamedTuple):
    elongation: Array
    first: Array  # (3,) the turn of the first end against the chord
    second: Array


@dataclass(frozen=True)
class Beam(Element):
    corotational: bool

    def prepare(self, values: Array, points: Array, constants: Array) -> BeamProperties:
        modulus, shear_modulus, area, inertia_y, inertia_z, torsion = values
        chord = points[1] - points[0]
        x, z = unit(chord), unit(cross(chord, constants))
        turning = jnp.stack([shear_modulus * torsion, modulus * inertia_y, modulus * inertia_z])
        return BeamProperties(jnp.stack([x, cross(z, x), z]), norm(chord), modulus * area, turning)

    def energy(self, u: Array, properties: BeamProperties) -> Array:
        return self._strain_energy(self._deformation(u, properties), properties)

    def stiffening(self, u: Array, properties: BeamProperties, shift: Array) -> Array:
        movement, length = u[1] - u[0], properties.length
        return shift * (dot(movement, movement) / length + length * (dot(u[2], u[2]) + dot(u[3], u[3]))) / 2

    def response(self, u: Array, properties: BeamProperties) -> Array:
        """Axial force, torque, and the bending moments My and Mz at the first end and then at the second."""
        deformation = self._deformation(u, properties)
        axial, first, second = jax.grad(lambda value: self._strain_energy(value, properties).sum())(deformation)
        return jnp.concatenate([axial[None], second[:1], -first[1:], second[1:]])

    def _strain_energy(self, deformation: Deformation, properties: BeamProperties) -> Array:
        stretch, first, second = deformation
        length, twist = properties.length, second[0] - first[0]
        arc, wave = (second[1:] - first[1:]) ** 2, (second[1:] + first[1:]) ** 2
        if self.corotational:
            # A bent beam is longer than its chord. With this term four elements give Euler's load to 0.1%.
            stretch += length * (arc[0] + arc[1] + 0.6 * (wave[0] + wave[1])) / 24
        bending = dot(properties.turning[1:], arc + 3 * wave)
        return (properties.rigidity * stretch**2 + properties.turning[0] * twist**2 + bending) / (2 * length)

    def _deformation(self, u: Array, properties: BeamProperties) -> Deformation:
        vectors = jnp.stack([(u[1] - u[0]) / properties.length, u[2], u[3]], axis=1)
        local = dot(properties.axes.swapaxes(0, 1)[:, :, None], vectors)
        slope, ends = local[:, 0], local[:, 1:]
        if self.corotational:
            strain, turns = _corotated(slope, ends)
        else:
            strain, turns = slope[0], ends - jnp.stack([0 * slope[0], -slope[2], slope[1]])[:, None]
        return Deformation(strain * properties.length, turns[:, 0], turns[:, 1])


def _corotated(slope: Array, ends: Array) -> tuple[Array, Array]:
    """Strain of the chord, and the turns of both ends (3, 2) against a frame that follows the chord.

    The frame is the mean rotation of the ends, swung the shortest way onto the chord. Rotations are quaternions.
    """
    square = dot(ends, ends)
    scalar, vector = _series(_HALF_ANGLE[:, 0], square), _series(_HALF_ANGLE[:, 1], square) * ends
    w, v = scalar[0] + scalar[1], vector[:, 0] + vector[:, 1]
    growth = 2 * slope[0] + dot(slope, slope)
    stretch = jnp.sqrt(1 + growth)
    chord = jnp.concatenate([1 + slope[:1], slope[1:]]) / stretch
    # The part of the mean rotation q that takes x to the chord is q - chord q x.
    a, b, c = chord
    w, v = (
        w + a * w + b * v[2] - c * v[1],
        jnp.stack(
            [
                v[0] + a * v[0] + b * v[1] + c * v[2],
                v[1] - a * v[1] + b * v[0] - c * w,
                v[2] - a * v[2] + b * w + c * v[0],
            ]
        ),
    )
    frame = jnp.broadcast_to(v[:, None], vector.shape)
    sines = (w * vector - scalar * frame - cross(frame, vector)) / jnp.sqrt(w**2 + dot(v, v))
    return growth / (1 + stretch), _series(_ARCSINE, dot(sines, sines)) * sines


def _series(coefficients: np.ndarray, square: Array) -> Array:
    total = coefficients[-1] * square + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * square + coefficient
    return total
