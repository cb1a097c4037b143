"""`assess`: the reliability index of every element, and what governs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from diffmem.analysis.direct import DirectSearch
from diffmem.analysis.limit_states import Direction, LimitStates, chosen_elements, fabric_limit_states
from diffmem.analysis.perturbation import DesignPoints, expanded_design_points
from diffmem.analysis.random_space import RandomSpace
from diffmem.analysis.sensitivity import linearise, require_fabric
from diffmem.errors import ModelError, listing, suggestion
from diffmem.mesh.mesh import Floats, Indices
from diffmem.progress import Progress, silent
from diffmem.solver.model import Model
from reliability import NoDesignPoint

METHODS = ("linear", "product", "direct")


@dataclass(frozen=True)
class Governing:
    """The limit state with the lowest β. If that is infinite, there is no design point and both dicts are empty."""

    element: int
    direction: Direction
    beta: float
    pf: float
    design_point: dict[str, float]
    importance: dict[str, float]  # α², which sums to 1
    region: str
    position: tuple[float, float, float]  # the element's centre
    stress: float  # with nominal parameters


@dataclass(frozen=True, eq=False)
class Assessment:
    combination: str
    method: str
    elements: Indices
    beta: Floats  # (elements, 2): warp, fill; and shear if it has a strength. Infinite: no failure within reach
    is_direct: np.ndarray  # like beta: whether it was found on the solver itself, rather than from an expansion
    governing: Governing
    linear: "Assessment | None" = None  # the same by eq. 32, beside any other method
    warnings: tuple[str, ...] = ()

    @property
    def pf(self) -> Floats:
        return ndtr(-self.beta)


def assess(
    model: Model,
    combination: str | None = None,
    method: str = "linear",
    elements: Iterable[int] | str | None = None,
    *,
    progress: Progress = silent,
) -> Assessment:
    """β against tearing, by eq. 32 ("linear"), eq. 33 ("product"), or HL-RF on the solver itself ("direct").

    "direct" searches every element in a list of `elements`. For the whole roof or a named group it searches those
    that may govern; the others get the expansion that was made nearest to their own design point.
    """
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
    name = require_fabric(model).definition.combination_name(combination)
    chosen = chosen_elements(model, elements)
    space, states = RandomSpace(model), fabric_limit_states(model, chosen)
    progress(f"{name}: equilibrium")
    nominal = linearise(model, name, model.nominal)
    progress(f"{name}: β of every element")
    found, is_direct = expanded_design_points(space, states, nominal), np.zeros(len(states), bool)
    stress = states.sign * states.demand(nominal)

    def summary(method: str, linear: Assessment | None = None, warnings: tuple[str, ...] = ()) -> Assessment:
        _require_converged(name, states, found)
        beta, direct = _tables(chosen, states, found.beta, is_direct)
        row = int(np.lexsort((-np.abs(stress), ~is_direct, found.beta))[0])
        governing = _governing(model, space, states, found, row, stress[row])
        return Assessment(name, method, chosen, beta, direct, governing, linear, warnings)

    linear = summary("linear")
    if method == "linear":
        return linear
    if method == "product":
        found = expanded_design_points(space, states, nominal, product=True)
        return summary(method, linear)
    search = DirectSearch(model, name, space, states, nominal, found, progress)
    if elements is None or isinstance(elements, str):
        search.search_governing()
    else:
        search.search_all()
    found, is_direct, warnings = search.found, search.is_direct, []
    if search.nearest_collapse < found.beta.min():
        warnings.append(
            f"The structure has no stable equilibrium at a point {search.nearest_collapse:.2f} standard deviations "
            "from the median. That is nearer than the fabric's design point, so collapse governs."
        )
    return summary(method, linear, tuple(warnings))


def _require_converged(combination: str, states: LimitStates, found: DesignPoints) -> None:
    if len(lost := np.unique(states.element[np.isnan(found.beta)])):
        raise NoDesignPoint(
            f"Combination {combination!r}: no design point was found for element {listing(lost)}. "
            "Check the statistics in [random], or assess the other elements by naming them."
        )


def _tables(chosen: Indices, states: LimitStates, beta: Floats, is_direct: np.ndarray) -> tuple[Floats, np.ndarray]:
    shape, places = (chosen.max() + 1, states.direction.max() + 1), (states.element, states.direction)
    lowest, direct = np.full(shape, np.inf), np.zeros(shape, bool)
    np.minimum.at(lowest, places, beta)
    np.logical_or.at(direct, places, is_direct & (beta == lowest[places]))
    return lowest[chosen], direct[chosen]


def _governing(
    model: Model, space: RandomSpace, states: LimitStates, found: DesignPoints, row: int, stress: float
) -> Governing:
    element, beta = int(states.element[row]), float(found.beta[row])
    names = space.names if np.isfinite(beta) else ()
    x, y, z = model.mesh.nodes[model.mesh.triangles[element]].mean(axis=0).tolist()
    return Governing(
        element=element,
        direction=list(Direction)[states.direction[row]],
        beta=beta,
        pf=float(ndtr(-beta)),
        design_point=dict(zip(names, space.values(found.point[row])[space.slots].tolist(), strict=False)),
        importance=dict(zip(names, (found.alpha[row] ** 2).tolist(), strict=False)),
        region=next(region.name for region in model.definition.regions if element in region.elements),
        position=(x, y, z),
        stress=float(stress),
    )
