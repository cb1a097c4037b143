"""From one equilibrium to the next along a search, sharing factorisations between them."""

import numpy as np

from diffmem.mesh.mesh import Floats
from diffmem.solver.linearisation import Linearisation
from diffmem.solver.newton import TOLERANCE, newton
from diffmem.solver.stability import is_stable
from diffmem.solver.structure import Structure


def followed(
    about: Linearisation, values: Floats, tolerance: float = TOLERANCE, structure: Structure | None = None
) -> Linearisation | None:
    """The equilibrium for other parameters, or None where `equilibrium` would have to apply the load in steps.

    The old tangent serves the first step, and the new one both the test of stability and the derivatives.
    `structure` may replace that of `about` by one with another form.
    """
    structure = structure or about.structure
    system = structure.prepared(values * about.factors)
    attempt = newton(system, about.x, tolerance, about.factor if about.factor.definite else None, margin=1)
    if not attempt.converged:
        return None
    found = Linearisation(structure, values, about.factors, np.asarray(attempt.x), system)
    if not structure.can_buckle:
        return found
    with np.errstate(all="ignore"):
        return found if is_stable(system, about.x, found.x, np.asarray(False), found.factor) else None
