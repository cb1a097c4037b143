"""Named random variables taken together, and the map between them and standard normal space."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from reliability.distributions import Distribution
from reliability.errors import InvalidProblem, is_traced


@jax.tree_util.register_pytree_node_class
class Joint:
    """Independent variables, in the order given.

    A pytree: a jitted function that takes it compiles again only when the names or the families change.
    Each family is held as one distribution with vector moments, so the size of the compiled program
    does not grow with the number of variables.
    """

    names: tuple[str, ...]
    _positions: tuple[tuple[int, ...], ...]
    _families: tuple[Distribution, ...]

    def __init__(self, variables: Mapping[str, Distribution]) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise InvalidProblem("Give at least one random variable, as in {'R': Normal(mean=163, std=5.4)}.")
        positions: dict[type, list[int]] = {}
        for position, (name, variable) in enumerate(variables.items()):
            if not isinstance(variable, Distribution):
                raise InvalidProblem(
                    f"Variable {name!r} is {variable!r}, not a distribution. Put constants in the limit state."
                )
            if any(np.ndim(leaf) for leaf in jax.tree.leaves(variable)):
                raise InvalidProblem(f"Variable {name!r} has arrays for moments. Give each variable its own name.")
            positions.setdefault(type(variable), []).append(position)
        members = list(variables.values())
        self.names = tuple(variables)
        self._positions = tuple(tuple(group) for group in positions.values())
        self._families = tuple(jax.tree.map(_stack, *(members[i] for i in group)) for group in self._positions)

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.names)

    def from_standard(self, u: ArrayLike) -> Array:
        """The values of the variables at the point u of standard normal space; shapes (..., size)."""
        return _by_family(self, self._point(u), "from_standard")

    def to_standard(self, x: ArrayLike) -> Array:
        """The point of standard normal space at which the variables have the values x; shapes (..., size)."""
        return _by_family(self, self._point(x), "to_standard")

    def _point(self, values: ArrayLike) -> Array:
        point = jnp.asarray(values, float)
        if point.shape[-1:] != (self.size,):
            raise InvalidProblem(f"Give one value for each of the {self.size} variables, not shape {point.shape}.")
        return point

    def __repr__(self) -> str:
        return f"Joint({', '.join(map(str, self.names))})"

    def tree_flatten(self) -> tuple[Any, Any]:
        return self._families, (self.names, self._positions)

    @classmethod
    def tree_unflatten(cls, layout: Any, families: Any) -> Self:
        self = object.__new__(cls)
        self.names, self._positions = layout
        self._families = tuple(families)
        return self


def _stack(*values: Any) -> Any:
    # NumPy where possible: it compiles nothing.
    return jnp.asarray(values, float) if is_traced(values) else np.asarray(values, float)


@partial(jax.jit, static_argnames="method")
def _by_family(joint: Joint, point: Array, method: str) -> Array:
    order = np.concatenate(joint._positions)
    ends = np.cumsum([len(group) for group in joint._positions])
    parts = jnp.split(point[..., order], ends[:-1], axis=-1)
    mapped = [getattr(family, method)(part) for family, part in zip(joint._families, parts, strict=True)]
    return jnp.concatenate(mapped, axis=-1)[..., np.argsort(order)]
