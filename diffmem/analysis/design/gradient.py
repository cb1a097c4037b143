"""The exact derivative of a direct β by design values: dβ/dd = (∂Z/∂d at the design point) / |∂Z/∂u|."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from diffmem.analysis.limit_states import LimitStates
from diffmem.analysis.random_space import RandomSpace
from diffmem.mesh.mesh import Floats
from diffmem.solver.design_gradient import design_gradient
from diffmem.solver.linearisation import Linearisation
from diffmem.solver.model import Model
from reliability import sensitivities

_LEAVES_THE_FORM = re.compile(r"^check\.|^analysis\.|\.strength(\.(warp|fill|shear))?$|\.section_modulus(_[yz])?$")


def beta_gradient(
    model: Model,
    combination: str,
    space: RandomSpace,
    states: LimitStates,
    row: int,
    point: Floats,
    about: Linearisation,
    names: Sequence[str],
    pinned: Collection[str] = (),
    of_displacements: bool = False,
) -> Floats:
    """By `names`. `about` is the equilibrium at the design `point` of `row`.

    A random variable follows its nominal value as its table says; one that is `pinned` is scaled as a whole.
    """
    known, by_values = model.definition.parameters, states.margin(about, row)[1]
    by_point = space.gradient(point, by_values)
    steepness = np.linalg.norm(by_point)
    by_nominal = by_values / steepness
    own, driven = np.split(space.slots, [len(space.names)])
    by_nominal[own] = _through_statistics(model, space, point, -by_point / steepness)
    # A driven parameter is its driver times the ratio of their nominal values.
    leaders, by_logarithm = own[space.variable[len(own) :]], (by_values * about.values)[driven] / steepness
    by_nominal[driven] = by_logarithm / model.nominal[driven]
    np.subtract.at(by_nominal, leaders, by_logarithm / model.nominal[leaders])
    whole = known.indices(pinned)
    by_nominal[whole] = by_values[whole] / steepness * about.values[whole] / model.nominal[whole]
    if model.finding is None or all(map(_LEAVES_THE_FORM.search, names)):
        return by_nominal[known.indices(names)]
    weights = -about.values[states.demand_factors].prod() / steepness * states.terms(about)[[row]].toarray()[0]
    part = None if of_displacements else states.part
    return design_gradient(model, combination, about, weights, names, part=part, by_nominal=by_nominal)


def _through_statistics(model: Model, space: RandomSpace, point: Floats, alpha: Floats) -> Floats:
    """dβ by the nominal value of each random variable."""
    slopes = sensitivities(space.joint, point, alpha)
    # A mean and a std are linear in their own nominal value while it keeps its sign, so this step is exact.
    step = np.where(model.nominal == 0, 1.0, model.nominal)
    before, after = model.variables, replace(model, nominal=model.nominal + step).variables
    changes = [
        slopes.mean[name] * (after[name].mean - own.mean) + slopes.std[name] * (after[name].std - own.std)
        for name, own in before.items()
    ]
    return np.array(changes) / step[space.slots[: len(space.names)]]
