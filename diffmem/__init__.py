"""How safe a fabric roof on a steel frame is, and why: a differentiable solver in JAX."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from diffmem.errors import ModelError, NoEquilibrium
from diffmem.notices import ModelWarning

if TYPE_CHECKING:
    from diffmem.analysis.assessment import Assessment, assess
    from diffmem.analysis.sensitivity import Sensitivities, sensitivities
    from diffmem.solver.model import Model, load
    from diffmem.solver.newton import Status
    from diffmem.solver.state import State, solve

# Imported on first use, so that the command line starts without JAX.
_HOMES = {
    "Assessment": "analysis.assessment",
    "Model": "solver.model",
    "Sensitivities": "analysis.sensitivity",
    "State": "solver.state",
    "Status": "solver.newton",
    "assess": "analysis.assessment",
    "load": "solver.model",
    "sensitivities": "analysis.sensitivity",
    "solve": "solver.state",
}

__all__ = [
    "Assessment",
    "Model",
    "ModelError",
    "ModelWarning",
    "NoEquilibrium",
    "Sensitivities",
    "State",
    "Status",
    "assess",
    "load",
    "sensitivities",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'diffmem' has no attribute {name!r}")
    return getattr(import_module(f"diffmem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
