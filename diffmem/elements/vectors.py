"""Products of short vectors, component by component: XLA fuses these, and does not fuse tiny matrix products."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

Vector = Array | Sequence[Array]  # components first


def dot(a: Vector, b: Vector) -> Array:
    total = a[0] * b[0]
    for i in range(1, len(a)):
        total += a[i] * b[i]
    return total


def cross_components(a: Vector, b: Vector) -> tuple[Array, Array, Array]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def cross(a: Vector, b: Vector) -> Array:
    return jnp.stack(cross_components(a, b))


def norm(a: Vector) -> Array:
    return jnp.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    return a / norm(a)
