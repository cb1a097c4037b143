"""The equilibrium as a differentiable function. The converged state is differentiated, never the iterations."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from diffmem.solver.continuation import Outcome, equilibrate
from diffmem.solver.flow import Flow, flow_for
from diffmem.solver.newton import Status
from diffmem.solver.structure import Structure


def equilibrium(structure: Structure, values: Any, start: Any, tolerance: Any, admissible: Any = True) -> Outcome:
    """Differentiable by `values` and by the structure's shape. Without convergence, x and its derivatives are NaN."""
    return _equilibrium(structure, values, start, tolerance, admissible)


@jax.custom_jvp
def _equilibrium(structure: Structure, values: Any, start: Any, tolerance: Any, admissible: Any) -> Outcome:
    # Inside jit even a kernel of concrete values gives a tracer.
    flow = flow_for((structure, values, start, tolerance, admissible, _probe()))
    xp = flow.xp
    # NaN ends the iterations at once.
    values = xp.where(admissible, xp.asarray(values), xp.nan)
    found = equilibrate(flow, structure, values, xp.asarray(start), xp.asarray(tolerance))
    status = xp.where(admissible, found.status, Status.INADMISSIBLE.value)
    x = xp.where(status == Status.CONVERGED.value, found.x, xp.nan)
    return Outcome(x, status, xp.asarray(found.iterations), xp.asarray(found.load_factor))


@jax.jit
def _probe() -> Array:
    return jnp.zeros(())


@_equilibrium.defjvp
def _equilibrium_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Outcome, Outcome]:
    structure, values = primals[:2]
    outcome = _equilibrium(*primals)

    def residual(x: Array, values: Array, points: Array, offset: Array, parts: Any) -> Array:
        system = replace(structure, points=points, offset=offset, parts=parts).prepared(values)
        return replace(system, flow=Flow(staged=True)).residual(x)[0]

    given = values, structure.points, structure.offset, structure.parts
    changes = tangents[1], tangents[0].points, tangents[0].offset, tangents[0].parts
    _, imbalance = jax.jvp(lambda *moved: residual(outcome.x, *moved), given, changes)
    frozen, frozen_values, x = lax.stop_gradient((structure, values, outcome.x))
    factor = frozen.linear.factor(frozen.prepared(frozen_values).tangent(x))
    change = lax.custom_linear_solve(
        lambda direction: jax.jvp(lambda x: residual(x, *given), (outcome.x,), (direction,))[1],
        -imbalance,
        solve=lambda _, rhs: frozen.linear.solve(factor, rhs),
        transpose_solve=lambda _, rhs: frozen.linear.solve(factor, rhs, transpose=True),
    )
    whole = np.zeros((), jax.dtypes.float0)
    poison = jnp.where(outcome.status == Status.CONVERGED.value, 1.0, jnp.nan)
    return outcome, Outcome(change * poison, whole, whole, jnp.zeros(()))
