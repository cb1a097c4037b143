"""The equilibrium as a differentiable function. The converged state is differentiated, never the iterations."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from diffmem.solver.continuation import Outcome, equilibrate
from diffmem.solver.flow import Flow, under_transform
from diffmem.solver.newton import Status
from diffmem.solver.structure import Structure


def equilibrium(structure: Structure, values: Any, start: Any, tolerance: Any, admissible: Any = True) -> Outcome:
    """Differentiable by `values` and by the structure's shape. Without convergence, x and its derivatives are NaN."""
    arguments = structure, values, start, tolerance, admissible
    return _equilibrium(*arguments) if under_transform(arguments) else _settle(Flow(staged=False), *arguments)


@jax.custom_jvp
def _equilibrium(structure: Structure, values: Any, start: Any, tolerance: Any, admissible: Any) -> Outcome:
    arguments = structure, values, start, tolerance, admissible
    return _staged(*arguments) if under_transform(arguments) else _settle(Flow(staged=False), *arguments)


def _settle(flow: Flow, structure: Structure, values: Any, start: Any, tolerance: Any, admissible: Any) -> Outcome:
    xp = flow.xp
    # NaN ends the iterations at once.
    values = xp.where(admissible, xp.asarray(values), xp.nan)
    found = equilibrate(flow, structure, values, xp.asarray(start), xp.asarray(tolerance))
    status = xp.where(admissible, found.status, Status.INADMISSIBLE.value)
    x = xp.where(status == Status.CONVERGED.value, found.x, xp.nan)
    return Outcome(x, status, xp.asarray(found.iterations), xp.asarray(found.load_factor))


# Jitted here, like `_movement`, so that a transform without jit around it is traced and compiled only once.
_staged = jax.jit(partial(_settle, Flow(staged=True)))


@_equilibrium.defjvp
def _equilibrium_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Outcome, Outcome]:
    outcome = _equilibrium(*primals)
    moved = tangents[0]
    change = _movement(primals[0], primals[1], outcome.x, (tangents[1], moved.points, moved.offset, moved.parts))
    whole = np.zeros((), jax.dtypes.float0)
    return outcome, Outcome(change, whole, whole, np.zeros(()))


@jax.jit
def _movement(structure: Structure, values: Array, x: Array, changes: tuple[Any, ...]) -> Array:
    """How the equilibrium `x` follows changes of the values, the shape and the parts. NaN if `x` is.

    Parts change where a form is found again: their constants hold the forces of cables that are given by sag.
    """

    def residual(x: Array, values: Array, points: Array, offset: Array, parts: Any) -> Array:
        return replace(structure, points=points, offset=offset, parts=parts).prepared(values).residual(x)[0]

    given = values, structure.points, structure.offset, structure.parts
    _, imbalance = jax.jvp(partial(residual, x), given, changes)
    frozen, frozen_values, frozen_x = lax.stop_gradient((structure, values, x))
    factor = frozen.linear.factor(frozen.prepared(frozen_values).tangent(frozen_x))
    change = lax.custom_linear_solve(
        lambda direction: jax.jvp(lambda x: residual(x, *given), (x,), (direction,))[1],
        -imbalance,
        solve=lambda _, rhs: frozen.linear.solve(factor, rhs),
        transpose_solve=lambda _, rhs: frozen.linear.solve(factor, rhs, transpose=True),
    )
    return change * jnp.where(jnp.isnan(frozen_x), jnp.nan, 1.0)
