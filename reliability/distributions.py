"""Random variables, each given by its mean and its standard deviation."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from reliability.errors import InvalidProblem, checked_number, is_traced
from reliability.special import gumbel_from_normal, normal_cdf, normal_from_gumbel, weibull_exponent


class Distribution(ABC):
    """A random variable: give `mean` with either `std` or `cov` (std = cov * |mean|).

    It is a pytree with the leaves mean and std. Impossible moments raise `InvalidProblem`; under a
    JAX transform, where they cannot be looked at, they make every result NaN.
    """

    mean: Any
    std: Any
    _positive: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(
            cls, lambda self: ((self.mean, self.std), None), lambda _, leaves: cls._unchecked(*leaves)
        )

    def __init__(self, *, mean: ArrayLike, std: ArrayLike | None = None, cov: ArrayLike | None = None) -> None:
        family = type(self).__name__
        if (std is None) == (cov is None):
            raise InvalidProblem(f"{family}: give either std or cov, and not both.")
        self.mean = checked_number(mean, f"{family}: mean", positive=self._positive)
        if cov is None:
            self.std = checked_number(std, f"{family}: std", positive=True)
        elif not is_traced(self.mean) and np.any(self.mean == 0):
            raise InvalidProblem(f"{family}: cov says nothing when the mean is 0. Give std instead.")
        else:
            self.std = checked_number(cov, f"{family}: cov", positive=True) * abs(self.mean)
        if is_traced(self.mean, self.std):
            possible = (self.std > 0) & ((self.mean > 0) | (not self._positive))
            self.std = self.std * jnp.where(possible, 1.0, jnp.nan)

    @classmethod
    def _unchecked(cls, mean: Any, std: Any) -> Self:
        # JAX rebuilds pytrees from leaves that are not moments, such as gradients and axis numbers.
        self = object.__new__(cls)
        self.mean, self.std = mean, std
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mean={self.mean}, std={self.std})"

    def from_standard(self, u: ArrayLike) -> Array:
        """The value that has the same probability as the standard normal value u."""
        return _from_standard(self, jnp.asarray(u, float))

    def to_standard(self, x: ArrayLike) -> Array:
        """The standard normal value that has the same probability as x; infinite outside the support."""
        return _to_standard(self, jnp.asarray(x, float))

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return normal_cdf(self.to_standard(x))

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), accurate where 1 - cdf rounds to 0."""
        return normal_cdf(-self.to_standard(x))

    @abstractmethod
    def _physical(self, u: Array) -> Array: ...

    @abstractmethod
    def _standard(self, x: Array) -> Array: ...


@jax.jit
def _from_standard(distribution: Distribution, u: Array) -> Array:
    return distribution._physical(u)


@jax.jit
def _to_standard(distribution: Distribution, x: Array) -> Array:
    return distribution._standard(x)


def _log_or_minus_infinity(x: Array) -> Array:
    return jnp.log(jnp.where(x <= 0, 0.0, x))


class Normal(Distribution):
    """The normal distribution."""

    def _physical(self, u: Array) -> Array:
        return self.mean + self.std * u

    def _standard(self, x: Array) -> Array:
        return (x - self.mean) / self.std


class Lognormal(Distribution):
    """The lognormal distribution with lower bound 0. The moments are those of X, not of log X."""

    _positive = True

    def _log_std(self) -> Array:
        return jnp.sqrt(jnp.log1p((self.std / self.mean) ** 2))

    def _physical(self, u: Array) -> Array:
        sigma = self._log_std()
        return self.mean * jnp.exp(sigma * (u - sigma / 2))

    def _standard(self, x: Array) -> Array:
        sigma = self._log_std()
        return _log_or_minus_infinity(x / self.mean) / sigma + sigma / 2


class Gumbel(Distribution):
    """The type I distribution of largest values, as for yearly maxima of snow and wind."""

    def _scale(self) -> Array:
        return self.std * (math.sqrt(6) / math.pi)

    def _physical(self, u: Array) -> Array:
        return self.mean + self._scale() * (gumbel_from_normal(u) - np.euler_gamma)

    def _standard(self, x: Array) -> Array:
        return normal_from_gumbel((x - self.mean) / self._scale() + np.euler_gamma)


class Weibull(Distribution):
    """The two-parameter Weibull distribution of smallest values with lower bound 0, as for strengths."""

    _positive = True

    def _physical(self, u: Array) -> Array:
        exponent = weibull_exponent(self.std / self.mean)
        return self.mean * jnp.exp(-exponent * gumbel_from_normal(-u) - gammaln(1 + exponent))

    def _standard(self, x: Array) -> Array:
        exponent = weibull_exponent(self.std / self.mean)
        return -normal_from_gumbel(-(_log_or_minus_infinity(x / self.mean) + gammaln(1 + exponent)) / exponent)


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "gumbel": Gumbel,
    "weibull": Weibull,
}
