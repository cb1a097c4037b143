"""The correlation of the underlying normal variables that gives stated Pearson coefficients."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from reliability.distributions import NORMAL_NODES, NORMAL_WEIGHTS

_TERMS = 80


def _hermite_weights() -> np.ndarray:
    """Rows that integrate against the orthonormal Hermite polynomials, from degree `_TERMS` down to 1."""
    rows = [NORMAL_WEIGHTS, NORMAL_WEIGHTS * NORMAL_NODES]
    for degree in range(1, _TERMS):
        rows.append((NORMAL_NODES * rows[-1] - np.sqrt(degree) * rows[-2]) / np.sqrt(degree + 1))
    return np.array(rows[:0:-1])


def normal_correlation(standardised: Array, pearson: Array) -> tuple[Array, Array]:
    """The matrix, NaN where a coefficient cannot be reached, and the least and greatest that can.

    `standardised` holds (x - mean) / std of each variable at NORMAL_NODES. By Mehler's formula, a Pearson
    coefficient is a power series in the normal one, whose terms are products of Hermite coefficients.
    """
    coefficients = _hermite_weights() @ standardised

    def series(rho: Array) -> Array:
        return jax.lax.scan(lambda total, c: ((total + jnp.outer(c, c)) * rho, None), 0 * rho, coefficients)[0]

    def halve(step: Array, rho: Array) -> Array:
        return rho + jax.lax.stop_gradient(jnp.sign(pearson - series(rho))) * 0.5 ** (step + 1)

    def newton(_: int, rho: Array) -> Array:
        value, slope = jax.jvp(series, (rho,), (ones,))
        return rho + (pearson - value) / slope

    ones, diagonal = jnp.ones_like(pearson), np.eye(len(pearson), dtype=bool)
    limits = jax.vmap(series)(jnp.stack([-ones, ones]))
    rho = jax.lax.fori_loop(0, 2, newton, jax.lax.fori_loop(0, 24, halve, jnp.zeros_like(pearson)))
    reached = (limits[0] <= pearson + 1e-12) & (pearson - 1e-12 <= limits[1])
    return jnp.where(diagonal, 1.0, jnp.where(reached, rho, jnp.nan)), limits
