"""Applies the load: at once where that works, else in steps that shrink and grow by themselves."""

from typing import Any, NamedTuple

from diffmem.solver.flow import Flow
from diffmem.solver.newton import Status, newton
from diffmem.solver.stability import is_stable
from diffmem.solver.structure import Structure

_MOST_STEPS = 300
_MOST_ITERATIONS = 3000  # of all steps together
_LEAST_INCREMENT = 2.0**-10  # of the load that is carried
_LEAST_LOAD = 2.0**-20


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
        # If the whole load fails, a frame settles under its prestress alone, which is no snap however far it moves.
        settling = (path.steps == 1) & structure.can_buckle
        target = xp.where(settling, 0.0, xp.minimum(reached.load_factor + path.increment, 1.0))
        system = structure.prepared(xp.where(structure.is_load, target * values, values))
        begin = xp.where(path.steps == 0, start, reached.x)
        # Under vmap, NaN keeps a sample that has finished from iterating along with the rest.
        attempt = newton(system, xp.where(going(path), begin, xp.nan), tolerance)
        before, loaded = xp.where(settling, attempt.x, begin), xp.asarray(reached.load_factor > 0)
        stable = flow.branch(
            attempt.converged, lambda: is_stable(system, before, attempt.x, loaded), lambda: xp.asarray(True)
        )
        accepted = attempt.converged & stable
        status = xp.where(accepted & (target == 1), Status.CONVERGED.value, Status.NOT_CONVERGED.value)
        x, load_factor = flow.pick(accepted, (attempt.x, target), (reached.x, reached.load_factor))
        outcome = Outcome(
            x, xp.where(stable, status, Status.UNSTABLE.value), reached.iterations + attempt.iterations, load_factor
        )
        increment = (target - reached.load_factor) * xp.where(accepted, 2.0, 0.25)
        return _Path(outcome, xp.where(settling, path.increment, increment), path.steps + 1)

    def going(path: _Path) -> Any:
        unfinished = path.outcome.status != Status.CONVERGED.value
        least = xp.maximum(_LEAST_INCREMENT * path.outcome.load_factor, _LEAST_LOAD)
        patient = (path.steps < _MOST_STEPS) & (path.outcome.iterations < _MOST_ITERATIONS)
        return unfinished & patient & (path.increment >= least)

    unloaded = Outcome(xp.zeros(start.shape), xp.asarray(Status.NOT_CONVERGED.value), xp.asarray(0), xp.zeros(()))
    return flow.loop(going, step, _Path(unloaded, xp.ones(()), xp.asarray(0))).outcome
