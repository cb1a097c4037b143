"""The limit states of eq. 37, Z = R - ω σ, for chosen elements."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from diffmem.errors import ModelError
from diffmem.mesh.mesh import Floats, Indices
from diffmem.model.selection import select_elements
from diffmem.model.validation import Problems
from diffmem.solver.linearisation import Linearisation
from diffmem.solver.model import Model
from diffmem.solver.parts import FABRIC, checked_part


class Direction(StrEnum):
    """A name that also indexes the columns of a stress or of β."""

    WARP = "warp"
    FILL = "fill"
    SHEAR = "shear"

    def __index__(self) -> int:
        return list(Direction).index(self)


@dataclass(frozen=True, eq=False)
class LimitStates:
    """One row for each element and direction that has a strength. Shear has two, one for each sign."""

    element: Indices
    direction: Indices
    sign: Floats
    strength: Indices  # the parameter that is R
    omega: int  # the parameter that is ω
    part: str = FABRIC  # whose response is σ

    def __len__(self) -> int:
        return len(self.element)

    def demand(self, about: Linearisation) -> Floats:
        return self.sign * about.response(self.part)[self.element, self.direction]

    def demand_jacobian(self, about: Linearisation, wrt: Indices) -> Floats:
        return self.sign[:, None] * about.jacobian(self.part, wrt)[self.element, self.direction]

    def margin(self, about: Linearisation, row: int) -> tuple[float, Floats]:
        """Z of one row, and its gradient by every parameter."""
        demand, omega = self.demand(about)[row], about.values[self.omega]
        gradient = -omega * self.sign[row] * about.gradient(self.part, 3 * self.element[row] + self.direction[row])
        gradient[self.strength[row]] += 1
        gradient[self.omega] -= demand
        return about.values[self.strength[row]] - omega * demand, gradient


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


def fabric_limit_states(model: Model, elements: Indices) -> LimitStates:
    parameters, problems, rows = model.definition.parameters, Problems(), []
    for region in model.definition.regions:
        own = np.intersect1d(elements, region.elements)
        for column, direction in enumerate(Direction if len(own) else ()):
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
    return LimitStates(element, column, sign.astype(float), strength, omega, checked_part(model.definition))
