"""The limit states of eq. 37, Z = R - ω σ, for chosen elements."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import sparse

from diffmem.analysis.averaging import averaging_weights
from diffmem.errors import ModelError
from diffmem.mesh.mesh import Floats, Indices
from diffmem.model.selection import select_elements
from diffmem.model.validation import Problems
from diffmem.solver.linearisation import Linearisation
from diffmem.solver.model import Model
from diffmem.solver.parts import FABRIC, checked_part


class Direction(StrEnum):
    """A name that also indexes the columns of a NumPy array of stresses or of β. JAX needs `operator.index` first."""

    WARP = "warp"
    FILL = "fill"
    SHEAR = "shear"

    def __index__(self) -> int:
        return list(Direction).index(self)


@dataclass(frozen=True, eq=False)
class LimitStates:
    """Z = R × strength factors - ω × stress factors × σ, where σ is a linear combination of a part's response.

    The fabric has a row for each element and direction that has a strength. Shear has two, one for each sign.
    """

    element: Indices
    direction: Indices
    sign: Floats
    strength: Indices  # the parameter that is R
    omega: int | None  # the parameter that is ω
    part: str = FABRIC  # whose response is σ
    strength_factors: tuple[int, ...] = ()  # parameters
    stress_factors: tuple[int, ...] = ()
    weights: sparse.csr_array | None = None  # (rows, flattened response); by default each row takes its own entry

    def __len__(self) -> int:
        return len(self.element)

    @property
    def demand_factors(self) -> list[int]:
        return [*self.stress_factors] if self.omega is None else [self.omega, *self.stress_factors]

    def terms(self, about: Linearisation) -> sparse.csr_array:
        """σ by the flattened response."""
        if self.weights is not None:
            return self.weights
        response = about.response(self.part)
        entries = self.element * response.shape[1] + self.direction
        return sparse.csr_array((self.sign, entries, np.arange(len(self) + 1)), (len(self), response.size))

    def demand(self, about: Linearisation) -> Floats:
        return self.terms(about) @ about.response(self.part).ravel()

    def demand_jacobian(self, about: Linearisation, wrt: Indices) -> Floats:
        return self.terms(about) @ about.jacobian(self.part, wrt).reshape(-1, len(wrt))

    def demand_gradient(self, about: Linearisation, row: int) -> Floats:
        return about.weighted_gradient(self.part, self.terms(about)[[row]].toarray()[0])

    def margin(self, about: Linearisation, row: int) -> tuple[float, Floats]:
        """Z of one row, and its gradient by every parameter."""
        resisting, acting = [self.strength[row], *self.strength_factors], self.demand_factors
        resistance, factor = about.values[resisting].prod(), about.values[acting].prod()
        effect, gradient = factor * self.demand(about)[row], -factor * self.demand_gradient(about, row)
        gradient[resisting] += resistance / about.values[resisting]  # all of these are positive
        gradient[acting] -= effect / about.values[acting]
        return resistance - effect, gradient


def chosen_elements(model: Model, elements: Iterable[int] | str | None) -> Indices:
    """In the order given. A string names a group of the mesh."""
    count = len(model.mesh.triangles)
    if elements is None or isinstance(elements, str):
        return select_elements(model.mesh, elements or "all")
    chosen = np.atleast_1d(list(elements) if isinstance(elements, Iterable) else elements)
    if (
        chosen.ndim != 1
        or not chosen.size
        or chosen.dtype.kind not in "iu"
        or chosen.min() < 0
        or chosen.max() >= count
    ):
        raise ModelError(f"elements: give the name of a group, or a list of whole numbers from 0 to {count - 1}.")
    return chosen.astype(np.int64)


def fabric_limit_states(model: Model, elements: Indices, check: str | None = None) -> LimitStates:
    """`check` is the path of a [check.NAME] table, whose strengths and factors then apply."""
    parameters, problems, rows = model.definition.parameters, Problems(), []
    for region in model.definition.regions:
        own = np.intersect1d(elements, region.elements)
        for column, direction in enumerate(Direction if len(own) else ()):
            name = f"{check}.strength.{direction}"
            if name not in parameters:
                name = f"{region.name}.strength.{direction}"
            if name in parameters:
                signs = (1, -1) if direction == Direction.SHEAR else (1,)
                rows += [np.column_stack(np.broadcast_arrays(own, column, s, parameters.index(name))) for s in signs]
            elif direction != Direction.SHEAR:
                problems.add(
                    name, 'an assessment needs it. Give strength = { warp, fill }, or a material such as "ptfe-0.8".'
                )
    problems.raise_any()
    element, column, sign, strength = np.vstack(rows).T
    omega = parameters.index("analysis.omega")
    factors = [(parameters.index(f"{check}.{key}_factor"),) if check else () for key in ("strength", "stress")]
    part = checked_part(model.definition)
    weights = averaging_weights(model, check, element, column, sign)
    return LimitStates(element, column, sign.astype(float), strength, omega, part, factors[0], factors[1], weights)
