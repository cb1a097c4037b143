"""Families whose ends are given beside their moments. Derivatives by mean and std hold the ends fixed."""

from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from reliability.errors import InvalidProblem, checked_number, is_traced
from reliability.families import Family, Weibull
from reliability.incomplete_beta import logit_from_normal, normal_from_logit


class _WithEnds(Family):
    def _require(self, possible: Any, message: str) -> None:
        if is_traced(possible):
            self.std = self.std * jnp.where(possible, 1.0, jnp.nan)
        elif not np.all(possible):
            raise InvalidProblem(f"{type(self).__name__}: {message}")

    @classmethod
    def from_return_value(cls, value: ArrayLike, *, period: ArrayLike, cov: ArrayLike, years: Any = None) -> NoReturn:
        raise InvalidProblem(f"{cls.__name__}: a return value does not say where it ends. Give mean with std or cov.")


class ShiftedWeibull(_WithEnds):
    """The three-parameter Weibull distribution, with lower bound `location`. mean and cov include the shift."""

    native = ("scale", "shape")
    _fields = ("mean", "std", "location")

    def __init__(self, *, location: ArrayLike, **parameters: Any) -> None:
        self.location = checked_number(location, "ShiftedWeibull: location")
        super().__init__(**parameters)
        self._require(self.mean > self.location, "the mean must be above location, which is the least value.")

    def _moments(self, scale: Any, shape: Any, /) -> tuple[Any, Any]:  # type: ignore[override]
        mean, std = Weibull._moments(scale, shape)
        return self.location + mean, std

    def _excess(self) -> Weibull:
        return Weibull._unchecked(None, (self.mean - self.location, self.std))

    def _physical(self, u: Array) -> Array:
        return self.location + self._excess()._physical(u)

    def _standard(self, x: Array) -> Array:
        return self._excess()._standard(x - self.location)


class Beta(_WithEnds):
    """The beta distribution between `lower` and `upper`, with density ~ (x - lower)^(a - 1) (upper - x)^(b - 1)."""

    native = ("a", "b")
    _fields = ("mean", "std", "lower", "upper")

    def __init__(self, *, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, **parameters: Any) -> None:
        self.lower, self.upper = checked_number(lower, "Beta: lower"), checked_number(upper, "Beta: upper")
        if not is_traced(self.lower, self.upper) and np.any(self.lower >= self.upper):
            raise InvalidProblem(f"Beta: lower ({lower}) must be less than upper ({upper}).")
        super().__init__(**parameters)
        inside = (self.lower < self.mean) & (self.mean < self.upper)
        self._require(inside, f"the mean must lie between lower ({lower}) and upper ({upper}).")
        room = (self.mean - self.lower) * (self.upper - self.mean)
        self._require(self.std**2 < room, "std must be below √((mean − lower)(upper − mean)). Widen the ends.")

    def _moments(self, a: Any, b: Any, /) -> tuple[Any, Any]:  # type: ignore[override]
        width = self.upper - self.lower
        return self.lower + width * a / (a + b), width * (a * b / (a + b + 1)) ** 0.5 / (a + b)

    def _shapes(self) -> tuple[Array, Array]:
        below, above = self.mean - self.lower, self.upper - self.mean
        scale = (below * above / self.std**2 - 1) / (below + above)
        return scale * below, scale * above

    def _physical(self, u: Array) -> Array:
        y, width = logit_from_normal(*jnp.broadcast_arrays(*self._shapes(), u)), self.upper - self.lower
        return jnp.where(y > 0, self.upper - width * jax.nn.sigmoid(-y), self.lower + width * jax.nn.sigmoid(y))

    def _standard(self, x: Array) -> Array:
        y = jnp.log(jnp.maximum(x - self.lower, 0)) - jnp.log(jnp.maximum(self.upper - x, 0))
        return normal_from_logit(*jnp.broadcast_arrays(*self._shapes(), y))
