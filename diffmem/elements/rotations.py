"""Finite rotations by power series, which have no branch at zero, so that derivatives of every order hold there."""

from math import factorial

import numpy as np
from jax import Array

from diffmem.elements.vectors import dot

# cos(a / 2) and sin(a / 2) / a in the squared angle, to round-off for a full turn
_HALF_ANGLE = np.array([[(-0.25) ** k / factorial(2 * k), (-0.25) ** k / factorial(2 * k + 1) / 2] for k in range(14)])


def quaternion(rotation: Array) -> tuple[Array, Array]:
    """The scalar and the vector part, from a rotation vector."""
    square = dot(rotation, rotation)
    return series(_HALF_ANGLE[:, 0], square), series(_HALF_ANGLE[:, 1], square) * rotation


def series(coefficients: np.ndarray, square: Array) -> Array:
    total = coefficients[-1] * square + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * square + coefficient
    return total
