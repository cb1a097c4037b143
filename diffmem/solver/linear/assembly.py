"""Sums element matrices into the entries of the structure's matrix."""

from typing import Any

from diffmem.mesh.mesh import Floats
from diffmem.solver.compiled import compiled


@compiled
def add_entries(values: Floats, targets: Any, entries: Floats, sources: Any) -> None:
    """As `np.add.at(values, targets, entries[sources])`, in a fraction of the time. The indices are unsigned."""
    for index in range(len(sources)):
        values[targets[index]] += entries[sources[index]]
