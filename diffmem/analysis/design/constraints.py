"""The limit states that hold a design back, followed from one trial to the next.

A roof has thousands, and few matter. Those few are searched on the solver, each from its last design point. Another
joins them when it fails at one of their design points, or when eq. 32 puts it near the target.
"""

from collections.abc import Callable, Iterator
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


class Key(NamedTuple):
    combination: str
    leading: str | None
    part: str
    row: int


Constraints = dict[Key, Constraint]


class _Case(NamedTuple):
    """One part of one trial design, under one combination."""

    model: Model
    combination: str
    leading: str | None
    part: str
    states: LimitStates
    target: float
    of_displacements: bool
    space: RandomSpace
    nominal: Linearisation


class _Reached(NamedTuple):
    beta: float
    point: Floats
    about: Linearisation  # the equilibrium there


class _RowSearch(DirectSearch):
    def search_from(self, row: int, start: Floats) -> Linearisation | None:
        self.found.beta[row], self.found.point[row] = 0.0, start
        return self._search(row)


class Watch:
    """Called with a point of the unit cube, it gives the constraints there."""

    def __init__(self, space: DesignSpace, target_of: Callable[[str, str], float]) -> None:
        self.space, self._target_of, self._last = space, target_of, space.model
        self._points: dict[Key, Floats] = {}  # the design points of the rows that are followed

    def __call__(self, point: Floats, thorough: bool = False) -> Constraints:
        """`thorough` looks for what governs as `assess` does. Raises where the roof has no form or collapses."""
        design = self.space
        model, slopes, found, points = design.roof(design.values(point), self._last), design.jacobian(point), {}, {}
        for case in self._cases(model):
            own = case.combination, case.leading, case.part
            starts = {key.row: u for key, u in self._points.items() if key[:3] == own}
            for row, reached in _kept(case, _follow(case, starts, thorough), len(point)).items():
                place = model, case.combination, case.space, case.states, row, reached.point, reached.about
                gradient = beta_gradient(*place, design.names, design.pinned, case.of_displacements)
                found[Key(*own, row)] = Constraint(reached.beta - case.target, gradient @ slopes)
                points[Key(*own, row)] = reached.point
        self._last, self._points = model, points
        return found

    def _cases(self, model: Model) -> Iterator[_Case]:
        parts = [(FABRIC_PART, fabric_limit_states(model, chosen_elements(model, None)), False)]
        parts += [(check.name, check.states, check.noun == "node") for check in model_checks(model)]
        for name in model.combinations:
            nominal = linearise(model, name, model.nominal)
            for leading in leading_loads(model, name):
                space = RandomSpace(model, leading)
                for part, states, of_displacements in parts:
                    target = self._target_of(name, part)
                    yield _Case(model, name, leading, part, states, target, of_displacements, space, nominal)


def _follow(case: _Case, starts: dict[int, Floats], thorough: bool) -> dict[int, _Reached]:
    states, waiting, results = case.states, dict(starts), {}
    strengths, size = np.unique(states.strength), (len(states), len(case.space.names))
    unwatched = strengths if thorough else np.setdiff1d(strengths, states.strength[list(starts)])
    linear = DesignPoints(np.full(len(states), np.inf), np.zeros(size), np.zeros(size))
    if len(unwatched):
        linear = expanded_design_points(case.space, states, case.nominal)
    search = _RowSearch(case.model, case.combination, case.space, states, case.nominal, linear, silent)
    found = search.found
    try:
        if thorough:
            search.search_governing()
        for strength in unwatched:
            row = _lowest(np.where(np.isnan(found.beta), np.inf, found.beta), states.strength == strength)
            if found.beta[row] < case.target + _WATCHED:
                waiting.setdefault(row, found.point[row].copy())
        for _ in range(len(waiting) + _EXCHANGES * len(strengths)):
            if not waiting:
                break
            row = next(iter(waiting))
            if about := search.search_from(row, waiting.pop(row)):
                results[row] = _Reached(float(found.beta[row]), found.point[row].copy(), about)
                if (weaker := _weaker(states, about, row)) is not None and weaker not in results:
                    waiting.setdefault(weaker, results[row].point)
    except NoDesignPoint:
        # As in `assess`, a member may be so strong that the structure collapses first.
        if case.part == FABRIC_PART or not np.isfinite(search.nearest_collapse):
            raise
    if search.nearest_collapse < case.target:
        raise NoEquilibrium(
            f"Combination {case.combination!r}: the structure collapses {search.nearest_collapse:.2f} standard "
            "deviations from the median, which is short of the target. Stiffen the frame, or raise its lower bounds."
        )
    if np.isneginf(found.beta[search.is_direct]).any():
        raise NoDesignPoint(f"Combination {case.combination!r}: {case.part} fails for certain. Make it stronger.")
    return results


def _kept(case: _Case, results: dict[int, _Reached], variables: int) -> dict[int, _Reached]:
    kept, strength = dict[int, _Reached](), case.states.strength
    for row, own in sorted(results.items(), key=lambda item: item[1].beta):
        lower = [other.beta for at, other in kept.items() if strength[at] == strength[row]]
        is_rival = own.beta < min(lower, default=np.inf) + _RIVALS and len(lower) <= variables
        if is_rival and own.beta < case.target + _WATCHED + 1:
            kept[row] = own
    return kept


def _lowest(values: Floats, among: np.ndarray) -> int:
    return int(np.flatnonzero(among)[values[among].argmin()])


def _weaker(states: LimitStates, about: Linearisation, row: int) -> int | None:
    """A row of the same strength that has already failed at this design point, and so has a lower β."""
    demand = states.demand(about)
    other = _lowest(-demand, states.strength == states.strength[row])
    return other if demand[other] > demand[row] + _FAILS * abs(demand[row]) else None
