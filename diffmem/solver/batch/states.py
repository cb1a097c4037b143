"""`solve_batch`."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from diffmem.progress import Progress, silent
from diffmem.solver.batch.table import sample_table
from diffmem.solver.implicit import equilibrium
from diffmem.solver.model import Model
from diffmem.solver.newton import TOLERANCE
from diffmem.solver.state import State, checked_tolerance, require_model, state_at, unloaded


def solve_batch(
    model: Model,
    combination: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    tolerance: float = TOLERANCE,
    progress: Progress = silent,
) -> State:
    """A State with a leading axis of samples. A sample that fails is NaN, and its `status` says why."""
    table, factors = sample_table(require_model(model), parameters or {}), model.load_factors(combination)
    states = []
    for values in table:
        progress(f"sample {len(states)} of {len(table)}")
        admissible = model.definition.parameters.admissible(values)
        found = equilibrium(model.structure, values * factors, unloaded(model), checked_tolerance(tolerance), admissible)
        states.append(state_at(model, values * factors, found))
    return jax.tree.map(lambda *fields: np.stack(fields), *states)
