"""Applies the load: at once where that works, else in steps that shrink and grow by themselves."""

from typing import Any, NamedTuple

from diffmem.solver.flow import Flow
from diffmem.solver.newton import Status, newton
from diffmem.solver.structure import Prepared, Structure

_MOST_STEPS = 300
_LEAST_INCREMENT = 2.0**-10


class Outcome(NamedTuple):
    x: Any  # the last equilibrium that was reached
    status: Any
    iterations: Any
    load_factor: Any  # the part of the load that `x` carries


class _Path(NamedTuple):
    outcome: Outcome
    increment: Any
    steps: Any


def equilibrate(flow: Flow, structure: Structure, values: Any, start: Any, tolerance: Any) -> Outcome:
    """`start` is a guess at the unknowns under the full load. Load steps begin again from the reference shape."""
    xp = flow.xp

    def step(path: _Path) -> _Path:
        reached = path.outcome
        target = xp.minimum(reached.load_factor + path.increment, 1.0)
        system = structure.prepared(xp.where(structure.is_load, target * values, values))
        attempt = newton(system, xp.where(path.steps == 0, start, reached.x), tolerance)
        stable = flow.branch(attempt.converged, lambda: _stable(system, attempt.x), lambda: xp.asarray(True))
        accepted = attempt.converged & stable
        status = xp.where(accepted & (target == 1), Status.CONVERGED.value, Status.NOT_CONVERGED.value)
        x, load_factor = flow.pick(accepted, (attempt.x, target), (reached.x, reached.load_factor))
        outcome = Outcome(
            x, xp.where(stable, status, Status.UNSTABLE.value), reached.iterations + attempt.iterations, load_factor
        )
        return _Path(outcome, (target - reached.load_factor) * xp.where(accepted, 2.0, 0.25), path.steps + 1)

    def going(path: _Path) -> Any:
        unfinished = path.outcome.status != Status.CONVERGED.value
        return unfinished & (path.increment >= _LEAST_INCREMENT) & (path.steps < _MOST_STEPS)

    unloaded = Outcome(xp.zeros(start.shape), xp.asarray(Status.NOT_CONVERGED.value), xp.asarray(0), xp.zeros(()))
    return flow.loop(going, step, _Path(unloaded, xp.ones(()), xp.asarray(0))).outcome


def _stable(system: Prepared, x: Any) -> Any:
    if not system.structure.can_buckle:
        return system.flow.xp.asarray(True)
    return system.structure.linear.factor(system.tangent(x)).definite
