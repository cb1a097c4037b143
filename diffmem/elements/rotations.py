"""Finite rotations by power series, which have no branch at zero, so that derivatives of every order hold there."""

from functools import partial
from math import factorial

import jax
import jax.numpy as jnp
from jax import Array

from diffmem.elements.vectors import Vector, dot

_COSINE = tuple((-0.25) ** k / factorial(2 * k) for k in range(14))  # cos(a / 2), to round-off for a full turn
_SINE = tuple((-0.25) ** k / factorial(2 * k + 1) / 2 for k in range(14))  # sin(a / 2) / a


def quaternion(rotation: Vector) -> list[Array]:
    square = dot(rotation, rotation)
    ratio = series(_SINE, square)
    return [series(_COSINE, square), *(ratio * component for component in rotation)]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def series(coefficients: tuple[float, ...], square: Array) -> Array:
    total = jnp.zeros_like(square)
    for coefficient in reversed(coefficients):
        total = total * square + coefficient
    return total


@series.defjvp
def _series_jvp(coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # Differentiated term by term, the series stays as short as it was.
    slope = tuple(k * coefficient for k, coefficient in enumerate(coefficients))[1:]
    return series(coefficients, *primals), series(slope, *primals) * tangents[0]
