"""Special functions behind the distributions, written to keep their accuracy far into both tails."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jax import Array
from jax.scipy.special import erfc, gammaln, ndtri
from jax.typing import ArrayLike

_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_UNDERFLOW = 37.0  # Phi(-u) leaves the range of float64 soon after this

# Taylor coefficients of (lgamma(1 + 2t) - 2 lgamma(1 + t)) / t**2, highest power first.
_POWERS = np.arange(13, 1, -1)
_SERIES = (-1.0) ** _POWERS * scipy.special.zeta(_POWERS) * (2.0**_POWERS - 2) / _POWERS
_SERIES_RANGE = 0.02


def normal_cdf(u: ArrayLike) -> Array:
    """Phi(u), with full relative accuracy in the lower tail."""
    return 0.5 * erfc(-jnp.asarray(u) / math.sqrt(2))


@jax.custom_jvp
def gumbel_from_normal(u: Array) -> Array:
    """The standard Gumbel variate with the same probability as u: -log(-log Phi(u))."""
    size = jnp.abs(u)
    tail = normal_cdf(-size)
    r = 1 / (u * u)
    far = size > _UNDERFLOW
    # Out there, Phi(-|u|) = phi(u) * mills, by the asymptotic series of Mills' ratio.
    mills = (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / size
    minus_log_tail = jnp.where(far, 0.5 * u * u + _LOG_SQRT_2PI, 0.0) - jnp.log(jnp.where(far, mills, tail))
    return jnp.where(u > _UNDERFLOW, minus_log_tail, -jnp.log(jnp.where(u > 0, -jnp.log1p(-tail), minus_log_tail)))


@gumbel_from_normal.defjvp
def _gumbel_from_normal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The ratio of the two densities, formed in logarithms: each underflows on its own.
    (u,), (du,) = primals, tangents
    z = gumbel_from_normal(u)
    return z, jnp.exp(z + jnp.exp(-z) - 0.5 * u * u - _LOG_SQRT_2PI) * du


def normal_from_gumbel(z: Array) -> Array:
    """The inverse of `gumbel_from_normal`, through whichever tail is the smaller."""
    log_cdf = -jnp.exp(-z)
    upper = log_cdf > -math.log(2)
    u = ndtri(jnp.where(upper, -jnp.expm1(log_cdf), jnp.exp(log_cdf)))
    return jnp.where(upper, -u, u)


@jax.custom_jvp
def weibull_exponent(cov: Array) -> Array:
    """1 / shape of the Weibull distribution with this coefficient of variation."""
    target = jnp.log1p(cov * cov)

    def newton(_: int, t: Array) -> Array:
        value, slope = jax.jvp(_weibull_spread, (t,), (jnp.ones_like(t),))
        return t * (target / value) ** (value / (t * slope))

    # In logarithms the spread is concave with a slope between 1 and 2, so Newton needs five steps at most.
    return jax.lax.fori_loop(0, 6, newton, jnp.sqrt(target / _SERIES[-1]))


@weibull_exponent.defjvp
def _weibull_exponent_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (cov,), (dcov,) = primals, tangents
    t = weibull_exponent(cov)
    _, slope = jax.jvp(_weibull_spread, (t,), (jnp.ones_like(t),))
    return t, 2 * cov / (1 + cov * cov) / slope * dcov


def _weibull_spread(t: Array) -> Array:
    """log(1 + cov^2) of the Weibull distribution with shape 1 / t."""
    small = t < _SERIES_RANGE  # where the two log-gammas cancel
    series = t * t * jnp.polyval(jnp.asarray(_SERIES), jnp.where(small, t, 0.0))
    return jnp.where(small, series, gammaln(1 + 2 * t) - 2 * gammaln(1 + t))
