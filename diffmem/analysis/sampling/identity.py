"""Whether a stored run is one of this model."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from diffmem.analysis.sampling.samples import Columns
from diffmem.analysis.sampling.task import Task
from diffmem.elements.traced_energy import TracedEnergy
from diffmem.solver.model import Model

_SOLVED_AGAIN = 8  # samples
_AGREEMENT = 1e-6  # of a result's largest value


def fingerprint(model: Model) -> str:
    """Of all that was given. The found form is left out, since its last digits can differ between machines."""
    digest = _digest(model, lambda value: value.digest if isinstance(value, TracedEnergy) else _plain(value))
    if model.finding and model.finding.guys:
        digest.update(repr(model.finding.guys).encode())
    return digest.hexdigest()


def is_older_run(task: Task, stored: str, chunk: Columns | None) -> bool:
    """Version 0.1.0 knew an energy only by its code, so the first samples of its runs must also come out again."""
    if stored != _digest(task.model, _by_code).hexdigest():
        return False
    if chunk is None:
        return True
    values = np.stack([chunk[name][:_SOLVED_AGAIN] for name in task.names], axis=1)
    again = task.columns(0, values)
    pairs = ((again[name], chunk[name][:_SOLVED_AGAIN]) for name in task.shapes)
    return all(
        np.allclose(new, old, rtol=0, atol=_AGREEMENT * np.abs(np.nan_to_num(old)).max() + 1e-12, equal_nan=True)
        for new, old in pairs
    )


def _digest(model: Model, described: Callable[[Any], Any]) -> Any:
    definition = model.definition
    data = definition.file.model_dump(exclude={"title"}, exclude_defaults=True, warnings=False)
    digest = hashlib.sha256(json.dumps(data, default=described).encode())
    arrays = [definition.mesh.nodes, definition.mesh.triangles, *(load.pattern for load in definition.loads)]
    if finding := model.finding:
        arrays += [np.where(finding.problem.is_found, 0, values) for values in (finding.values, model.nominal)]
        arrays.append(np.array(list(finding.layout.values(finding.given).values())))
    for array in arrays if finding else (*arrays, model.nominal):
        digest.update(np.ascontiguousarray(array).tobytes())
    for path in definition.referred:
        digest.update(path.read_bytes() if path.is_file() else b"")
    return digest


def _by_code(value: Any) -> Any:
    value = value.function if isinstance(value, TracedEnergy) else value
    if code := getattr(value, "__code__", None):
        held = [*code.co_consts, *(value.__defaults__ or ()), *(cell.cell_contents for cell in value.__closure__ or ())]
        return [code.co_code.hex(), code.co_names, [own for own in held if isinstance(own, int | float | str)]]
    return _plain(value)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(value) if isinstance(value, Path) else type(value).__name__
