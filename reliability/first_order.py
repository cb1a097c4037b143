"""The first-order reliability method (FORM) on named variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from reliability.distributions import Distribution
from reliability.errors import InvalidProblem, NoDesignPoint, is_traced
from reliability.joint import Joint
from reliability.search import MAX_BETA, MAX_EVALUATIONS, TOLERANCE, Search, Status, hlrf
from reliability.special import normal_cdf


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FormResult:
    """What `form` found; a pytree.

    Out of reach counts as converged: beta is infinite, and `design_point` is where the search came
    closest to the surface. When not converged, every figure is NaN.
    """

    beta: Array  # negative when the median point fails
    pf: Array  # Phi(-beta)
    design_point: dict[str, Array]
    importance: dict[str, Array]  # alpha squared: sums to 1, or to 0 if no variable matters
    converged: Array
    status: Array
    evaluations: Array


def form(
    limit_state: Callable[[dict[str, Array]], ArrayLike],
    variables: Mapping[str, Distribution],
    *,
    correlation: None = None,
    tolerance: float = TOLERANCE,
    max_beta: float = MAX_BETA,
    max_evaluations: int = MAX_EVALUATIONS,
) -> FormResult:
    """The reliability index of `limit_state`, a JAX function of {name: value} that fails where it is <= 0.

    One local search is made, from the median point; the options are those of `start_search`. If it does not
    converge, `NoDesignPoint` is raised; under jit or vmap the result is NaN, with `converged` false.
    """
    if correlation is not None:
        raise InvalidProblem("Only independent variables are supported: leave correlation as None.")
    joint = Joint(variables)

    def in_standard_space(u: Array) -> ArrayLike:
        return limit_state(dict(zip(joint.names, jnp.unstack(joint.from_standard(u)), strict=True)))

    origin = np.zeros(joint.size)
    search = hlrf(in_standard_space, origin, tolerance=tolerance, max_beta=max_beta, max_evaluations=max_evaluations)
    pf, values, importance, converged = _figures(joint, search)
    if not is_traced(converged) and not converged:
        where = zip(joint.names, np.asarray(joint.from_standard(search.point)), strict=True)
        cure = "raise max_evaluations, or " if search.evaluations >= max_evaluations else ""
        raise NoDesignPoint(
            f"No design point after {search.evaluations} evaluations: {cure}check that the limit state is finite "
            f"and smooth, and can change sign, near {', '.join(f'{name} = {x:.6g}' for name, x in where)}."
        )
    return FormResult(
        beta=search.beta,
        pf=pf,
        design_point=dict(zip(joint.names, values, strict=True)),
        importance=dict(zip(joint.names, importance, strict=True)),
        converged=converged,
        status=search.status,
        evaluations=search.evaluations,
    )


@jax.jit
def _figures(joint: Joint, search: Search) -> tuple[Array, tuple[Array, ...], tuple[Array, ...], Array]:
    converged = search.status != int(Status.NOT_CONVERGED)
    values = jnp.where(converged, joint.from_standard(search.point), jnp.nan)
    importance = jnp.where(converged, search.alpha**2, jnp.nan)
    return normal_cdf(-search.beta), jnp.unstack(values), jnp.unstack(importance), converged
