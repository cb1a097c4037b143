"""The limit states that hold a design back, followed from one trial to the next.

A roof has thousands, and few matter. Those few are searched on the solver, each from its last design point. Another
joins them when it fails at one of their design points, or when eq. 32 puts it near the target.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from diffmem.analysis.checks import model_checks
from diffmem.analysis.design.gradient import beta_gradient
from diffmem.analysis.design.variables import DesignSpace
from diffmem.analysis.direct import DirectSearch
from diffmem.analysis.limit_states import LimitStates, chosen_elements, fabric_limit_states
from diffmem.analysis.perturbation import DesignPoints, expanded_design_points
from diffmem.analysis.random_space import RandomSpace, leading_loads
from diffmem.analysis.sensitivity import linearise
from diffmem.errors import NoEquilibrium
from diffmem.mesh.mesh import Floats
from diffmem.progress import silent
from diffmem.solver.linearisation import Linearisation
from diffmem.solver.model import Model
from reliability import NoDesignPoint

FABRIC_PART = "fabric"
_WATCHED = 2.5  # above the target; a safer limit state is left to eq. 32
_RIVALS = 0.3  # above the lowest β that has the same strength; a safer one is dropped
_EXCHANGES = 4
_FAILS = 1e-4  # of the resistance: the shortfall that marks a weaker row


class Constraint(NamedTuple):
    slack: float  # β less its target
    gradient: Floats  # by the point of the unit cube


Constraints = dict[tuple[int, int], Constraint]  # by case and row


@dataclass(eq=False)
class _Case:
    """One part under one combination."""

    combination: str
    leading: str | None
    part: str
    states: LimitStates
    target: float
    of_displacements: bool
    points: dict[int, Floats] = field(default_factory=dict)  # the rows that are followed, with their design points


class _RowSearch(DirectSearch):
    def search_from(self, row: int, start: Floats) -> Linearisation | None:
        self.found.beta[row], self.found.point[row] = 0.0, start
        return self._search(row)


class Watch:
    def __init__(self, space: DesignSpace, target_of: Callable[[str, str], float]) -> None:
        self.space, self.model = space, space.model
        model = self.model
        parts = [(FABRIC_PART, fabric_limit_states(model, chosen_elements(model, None)), False)]
        parts += [(check.name, check.states, check.noun == "node") for check in model_checks(model)]
        self._cases = [
            _Case(name, leading, part, states, target_of(name, part), of_displacements)
            for name in model.combinations
            for leading in leading_loads(model, name)
            for part, states, of_displacements in parts
        ]

    def __call__(self, point: Floats, thorough: bool = False) -> Constraints:
        """`thorough` looks for what governs as `assess` does. Raises where the roof has no form or collapses."""
        model, slopes = self.space.roof(self.space.values(point), self.model), self.space.jacobian(point)
        spaces = {leading: RandomSpace(model, leading) for leading in {case.leading for case in self._cases}}
        nominal = {name: linearise(model, name, model.nominal) for name in model.combinations}
        found, followed = {}, []
        for number, case in enumerate(self._cases):
            space, followed = spaces[case.leading], [*followed, {}]
            for row, (beta, u, about) in self._follow(case, model, space, nominal[case.combination], thorough).items():
                place = model, case.combination, space, case.states, row, u, about
                gradient = beta_gradient(*place, self.space.names, self.space.pinned, case.of_displacements)
                found[number, row], followed[-1][row] = Constraint(beta - case.target, gradient @ slopes), u
        self.model = model
        for case, points in zip(self._cases, followed, strict=True):
            case.points = points
        return found

    def _follow(
        self, case: _Case, model: Model, space: RandomSpace, nominal: Linearisation, thorough: bool
    ) -> dict[int, tuple[float, Floats, Linearisation]]:
        states, waiting, count = case.states, dict(case.points), (len(case.states), len(space.names))
        idle = np.setdiff1d(states.strength, states.strength[list(waiting)])
        linear = DesignPoints(np.full(count[0], np.inf), np.zeros(count), np.zeros(count))
        if thorough or len(idle):
            linear = expanded_design_points(space, states, nominal)
        search, results = _RowSearch(model, case.combination, space, states, nominal, linear, silent), {}
        try:
            if thorough:
                search.search_governing()
            beta = np.nan_to_num(search.found.beta, nan=np.inf, posinf=np.inf, neginf=-np.inf)
            for strength in np.unique(states.strength) if thorough else idle:
                row = _lowest(beta, states.strength == strength)
                if beta[row] < case.target + _WATCHED:
                    waiting.setdefault(row, search.found.point[row].copy())
            for _ in range(len(waiting) + _EXCHANGES * len(np.unique(states.strength))):
                if not waiting:
                    break
                row = next(iter(waiting))
                about = search.search_from(row, waiting.pop(row))
                results[row] = float(search.found.beta[row]), search.found.point[row].copy(), about
                if about and (weaker := _weaker(states, about, row)) is not None and weaker not in results:
                    waiting.setdefault(weaker, results[row][1])
        except NoDesignPoint:
            # As in `assess`, a member may be so strong that the structure collapses first.
            if case.part == FABRIC_PART or not case.target < search.nearest_collapse < np.inf:
                raise
        if search.nearest_collapse < case.target:
            raise NoEquilibrium(
                f"Combination {case.combination!r}: the structure collapses {search.nearest_collapse:.2f} standard "
                "deviations from the median, which is short of the target. Start from a stiffer frame."
            )
        if any(beta == -np.inf for beta, _, _ in results.values()):
            raise NoDesignPoint(f"Combination {case.combination!r}: {case.part} fails for certain. Start it stronger.")
        return self._kept(case, {row: (b, u, about) for row, (b, u, about) in results.items() if about})

    def _kept(
        self, case: _Case, results: dict[int, tuple[float, Floats, Linearisation]]
    ) -> dict[int, tuple[float, Floats, Linearisation]]:
        kept, strength = {}, case.states.strength
        for row in sorted(results, key=lambda row: results[row][0]):
            beta, lower = results[row][0], [results[own][0] for own in kept if strength[own] == strength[row]]
            near = beta < min(lower, default=np.inf) + _RIVALS and len(lower) <= len(self.space.variables)
            if near and beta < case.target + _WATCHED + 1:
                kept[row] = results[row]
        return kept


def _lowest(values: Floats, among: np.ndarray) -> int:
    return int(np.flatnonzero(among)[values[among].argmin()])


def _weaker(states: LimitStates, about: Linearisation, row: int) -> int | None:
    """A row of the same strength that has already failed at this design point, and so has a lower β."""
    demand = states.demand(about)
    other = _lowest(-demand, states.strength == states.strength[row])
    return other if demand[other] > demand[row] + _FAILS * abs(demand[row]) else None
