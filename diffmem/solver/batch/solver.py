"""Solves the rows of a table of parameters: like samples together, and the hard ones alone."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from diffmem.mesh.mesh import Floats, Indices
from diffmem.solver.batch.lanes import Lanes, plain_net, prepare_lanes
from diffmem.solver.batch.predictor import Predictor
from diffmem.solver.batch.shared_steps import Settled, settle
from diffmem.solver.batch.sides import Net
from diffmem.solver.continuation import Outcome
from diffmem.solver.implicit import equilibrium
from diffmem.solver.linear import Factor, one_thread
from diffmem.solver.linearisation import Linearisation
from diffmem.solver.model import Model
from diffmem.solver.newton import TOLERANCE, Status, newton
from diffmem.solver.parts import FABRIC
from diffmem.solver.stability import is_stable
from diffmem.solver.state import State, checked_tolerance, state_at, state_from, unloaded

_FEWEST = 8  # samples; fewer do not repay compiling the kernels for lanes
_LANE_ENTRIES = 2**17  # freedoms × lanes: about what a core's cache serves well
_ROUGHLY = 1e-3  # the tolerance of the equilibrium whose tangent a cluster shares


class Solved(NamedTuple):
    rows: Indices  # of the table
    x: Floats  # (rows, unknowns)
    state: State  # of NumPy arrays, with a leading axis of rows


class BatchSolver:
    """For one model and combination. What it learns from one table speeds up the next."""

    def __init__(self, model: Model, combination: str | None, tolerance: float = TOLERANCE) -> None:
        self.model, self.factors, self.tolerance = model, model.load_factors(combination), checked_tolerance(tolerance)
        self.width = int(np.clip(2 ** int(np.log2(_LANE_ENTRIES / model.structure.offset.size)), 4, 256))
        self._predictor: Predictor | None = None
        self._carries_compression = np.zeros(len(model.mesh.triangles), bool)
        for region in model.definition.regions:
            self._carries_compression[region.elements] = not region.table.wrinkling

    def solve(self, table: Floats) -> Iterator[Solved]:
        """Every row once, in no set order. `table` is (samples, all parameters)."""
        with np.errstate(all="ignore"):
            sound = np.asarray(self.model.definition.parameters.admissible(table.T))
        rows = np.flatnonzero(sound)
        if len(refused := np.flatnonzero(~sound)):
            first = self._alone(table, refused[0])
            yield Solved(refused, *jax.tree.map(lambda own: np.repeat(own, len(refused), axis=0), first[1:]))
        if self._predictor is None and len(rows):
            rows = rows[np.argsort(_remoteness(table[rows]), kind="stable")]
            while len(rows) and self._predictor is None:
                yield (solved := self._alone(table, rows[0]))
                if solved.state.converged[0] and len(rows) >= _FEWEST and solved.x.size:
                    about = Linearisation(self.model.structure, table[rows[0]], self.factors, solved.x[0])
                    self._predictor = Predictor(about, table[rows])
                rows = rows[1:]
        if self._predictor is not None:
            yield from self._in_waves(self._predictor, table, np.random.default_rng(0).permutation(rows))

    @cached_property
    def _net(self) -> Net | None:
        return plain_net(self.model.structure)

    def _in_waves(self, predictor: Predictor, table: Floats, rows: Indices) -> Iterator[Solved]:
        """While the predictor has room, it learns from each wave before the next and larger one begins."""
        count = 2 * self.width
        while len(rows):
            learning = predictor.room >= self.width
            count = min(count, predictor.room) // self.width * self.width if learning else len(rows)
            wave, rows, count = rows[:count], rows[count:], 3 * count
            lessons = []
            for cluster in predictor.clusters(table[wave], self.width):
                with one_thread():
                    pieces = self._together(table, wave[cluster], predictor)
                yield from pieces
                if learning:
                    lessons += [(table[own][state.converged], x[state.converged]) for own, x, state in pieces]
            if lessons:
                with one_thread():
                    predictor.learn(*(np.concatenate(field) for field in zip(*lessons, strict=True)))

    def _together(self, table: Floats, rows: Indices, predictor: Predictor) -> list[Solved]:
        padded, wanted = table[np.resize(rows, self.width)], np.arange(self.width) < len(rows)
        values, start = padded * self.factors, predictor.guess(padded)
        factor, taut = self._shared_factor(values, start)
        if not factor.definite:
            return [self._alone(table, row, x) for row, x in zip(rows, start.T, strict=False)]
        lanes = prepare_lanes(self.model.structure, self._net, values).as_taut(taut)
        found = settle(lanes, factor, start, wanted, self.tolerance)
        state, good = self._judged(lanes, values, found, wanted)
        if lanes.taut and (wanted & found.converged & ~good).sum() > self.width / 8:
            lanes = lanes.as_taut(False)
            found = settle(lanes, factor, found.x, wanted, self.tolerance)
            state, good = self._judged(lanes, values, found, wanted)
        shared = Solved(rows[good[wanted]], *jax.tree.map(lambda own: own[good], (found.x.T, state)))
        return [shared, *(self._alone(table, rows[lane], found.x[:, lane]) for lane in np.flatnonzero(wanted & ~good))]

    def _shared_factor(self, values: Floats, start: Floats) -> tuple[Factor, bool]:
        """The tangent of the first lane, and whether its fabric could wrinkle and does not."""
        structure = self.model.structure
        system = structure.prepared(values[0])
        x, taut = newton(system, start[:, 0].copy(), _ROUGHLY).x, False
        if self._net is not None and not self._carries_compression.all():
            stress = np.asarray(system.response(FABRIC, system.expand(x)))
            taut = not _compressed(stress - 1e-6 * abs(stress).max() * np.array([1, 1, 0])).any()
        return structure.linear.factor(system.tangent(x)), taut

    def _judged(self, lanes: Lanes, values: Floats, found: Settled, wanted: Any) -> tuple[State, Any]:
        """The state in every lane, and which of them stand as results."""
        u, none = lanes.expand(found.x), np.zeros(self.width, int)
        outcome = Outcome(found.x.T, none + Status.CONVERGED.value, none, np.ones(self.width))
        fields = (np.moveaxis(field, -1, 0) for field in (u, found.unbalanced))
        with np.errstate(all="ignore"):
            state = state_from(self.model, values, *fields, lambda name: lanes.response(name, u), outcome)  # type: ignore[call-arg, arg-type]
            good = wanted & found.converged & ~self._is_ambiguous(state.stress, lanes.taut)
        if self.model.structure.can_buckle:
            for lane in np.flatnonzero(good):
                good[lane] = self._is_stable(values[lane], found.x[:, lane].copy())
        return state, good

    def _alone(self, table: Floats, row: Any, start: Floats | None = None) -> Solved:
        """By Newton's method from `start`; where that settles nothing, exactly as `solve` does it."""
        model, values = self.model, table[row] * self.factors
        if start is not None:
            system = model.structure.prepared(values)
            attempt = newton(system, start.copy(), self.tolerance) if self._is_promising(system, start) else None
            if attempt and attempt.converged and self._is_stable(values, attempt.x):
                outcome = Outcome(attempt.x, np.asarray(Status.CONVERGED.value), attempt.iterations, np.ones(()))
                solved = self._solved(row, values, outcome)
                if not self._is_ambiguous(solved.state.stress)[0]:
                    return solved
        admissible = model.definition.parameters.admissible(table[row])
        return self._solved(row, values, equilibrium(model.structure, values, unloaded(model), self.tolerance, admissible))

    def _solved(self, row: Any, values: Floats, outcome: Outcome) -> Solved:
        with np.errstate(all="ignore"):
            fields = outcome.x, state_at(self.model, values, outcome)
        return Solved(np.array([row]), *jax.tree.map(lambda own: np.asarray(own)[None], fields))

    def _is_promising(self, system: Any, start: Floats) -> bool:
        return not (self._carries_compression.any() and self._is_ambiguous(system.response(FABRIC, system.expand(start))))

    def _is_stable(self, values: Floats, x: Floats) -> bool:
        """The test that `solve` makes of a step from the unloaded structure to the full load."""
        structure = self.model.structure
        with np.errstate(all="ignore"):
            return not structure.can_buckle or is_stable(structure.prepared(values), 0 * x, x, np.asarray(False))

    def _is_ambiguous(self, stress: Any, everywhere: bool = False) -> Any:
        """Fabric in compression can buckle into several shapes, and then the result would depend on the start."""
        stress = np.asarray(stress)
        if not stress.size or not (everywhere or self._carries_compression.any()):
            return np.zeros(stress.shape[:-2], bool)
        return (_compressed(stress) & (everywhere | self._carries_compression)).any(axis=-1)


def _compressed(stress: Floats) -> Any:
    warp, fill, shear = np.moveaxis(stress, -1, 0)
    return (warp + fill < 0) | (warp * fill < shear**2)


def _remoteness(table: Floats) -> Floats:
    offsets = abs(table - np.median(table, axis=0))
    scale = np.median(offsets, axis=0)
    return (offsets / np.where(scale > 0, scale, np.inf)).sum(axis=1)
