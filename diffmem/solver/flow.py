"""Control flow that runs in Python on concrete values, and is staged into XLA under a JAX transform.

The iterations are written once, against `Flow`. Run in Python, they share one compiled kernel for each job, can be
interrupted, and call LAPACK directly. Staged, they work under jit and vmap.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from diffmem.process import require_usable_jax

T = TypeVar("T")


def is_traced(tree: Any) -> bool:
    require_usable_jax()  # every way into the solver asks this before it computes
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def under_transform(arguments: Any) -> bool:
    # Inside jit even a kernel of concrete values gives a tracer.
    return is_traced((arguments, _probe()))


@jax.jit
def _probe() -> jax.Array:
    return jnp.zeros(())


@dataclass(frozen=True)
class Flow:
    staged: bool

    @property
    def xp(self) -> Any:
        return jnp if self.staged else np

    def loop(self, going: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
        if self.staged:
            return jax.lax.while_loop(going, step, state)
        # Trial points may overflow; the iterations test for that themselves.
        with np.errstate(all="ignore"):
            while going(state):
                state = step(state)
        return state

    def branch(self, condition: Any, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
        if self.staged:
            return jax.lax.cond(condition, then, otherwise)
        return then() if condition else otherwise()

    def pick(self, condition: Any, chosen: T, other: T) -> T:
        """`where` for whole pytrees, with a scalar condition."""
        if self.staged:
            return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, other)
        return chosen if condition else other


def flow_for(tree: Any) -> Flow:
    return Flow(is_traced(tree))
