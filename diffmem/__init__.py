"""How safe a fabric roof on a steel frame is, and why: a differentiable solver in JAX."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from diffmem.errors import ModelError, NoEquilibrium
from diffmem.notices import ModelWarning
from diffmem.process import use_float64

if TYPE_CHECKING:
    from diffmem.analysis.assessment import Assessment, assess
    from diffmem.analysis.calibration import Calibration, calibrate
    from diffmem.analysis.codes import CodeChecks, check_codes
    from diffmem.analysis.comparison import Comparison, compare_methods
    from diffmem.analysis.convergence import Convergence, converge
    from diffmem.analysis.design import Design, design
    from diffmem.analysis.ponding import Ponding, ponding
    from diffmem.analysis.sampling import Samples, read_samples, sample
    from diffmem.analysis.sensitivity import Sensitivities, sensitivities
    from diffmem.analysis.stresses import Wrinkling, stress_measure, wrinkling
    from diffmem.analysis.verdict import Verdict, verdict
    from diffmem.model.biaxial import BiaxialFit, fit_biaxial
    from diffmem.report.document import Report, make_report
    from diffmem.report.exports import export
    from diffmem.report.pictures import plot
    from diffmem.solver.batch import solve_batch
    from diffmem.solver.form_finding import Form
    from diffmem.solver.model import Model, load
    from diffmem.solver.newton import Status
    from diffmem.solver.state import State, solve

use_float64()

# Imported on first use, so that the command line starts without JAX.
_HOMES = {
    "Assessment": "analysis.assessment",
    "BiaxialFit": "model.biaxial",
    "Calibration": "analysis.calibration",
    "CodeChecks": "analysis.codes",
    "Comparison": "analysis.comparison",
    "Convergence": "analysis.convergence",
    "Design": "analysis.design",
    "Form": "solver.form_finding",
    "Model": "solver.model",
    "Ponding": "analysis.ponding",
    "Report": "report.document",
    "Samples": "analysis.sampling",
    "Sensitivities": "analysis.sensitivity",
    "State": "solver.state",
    "Status": "solver.newton",
    "Verdict": "analysis.verdict",
    "Wrinkling": "analysis.stresses",
    "assess": "analysis.assessment",
    "calibrate": "analysis.calibration",
    "check_codes": "analysis.codes",
    "compare_methods": "analysis.comparison",
    "converge": "analysis.convergence",
    "design": "analysis.design",
    "export": "report.exports",
    "fit_biaxial": "model.biaxial",
    "load": "solver.model",
    "make_report": "report.document",
    "plot": "report.pictures",
    "ponding": "analysis.ponding",
    "read_samples": "analysis.sampling",
    "sample": "analysis.sampling",
    "sensitivities": "analysis.sensitivity",
    "solve": "solver.state",
    "solve_batch": "solver.batch",
    "stress_measure": "analysis.stresses",
    "sweep": "analysis.sweep",
    "verdict": "analysis.verdict",
    "wrinkling": "analysis.stresses",
}

__all__ = [
    "Assessment",
    "BiaxialFit",
    "Calibration",
    "CodeChecks",
    "Comparison",
    "Convergence",
    "Design",
    "Form",
    "Model",
    "ModelError",
    "ModelWarning",
    "NoEquilibrium",
    "Ponding",
    "Report",
    "Samples",
    "Sensitivities",
    "State",
    "Status",
    "Verdict",
    "Wrinkling",
    "assess",
    "calibrate",
    "check_codes",
    "compare_methods",
    "converge",
    "design",
    "export",
    "fit_biaxial",
    "load",
    "make_report",
    "plot",
    "ponding",
    "read_samples",
    "sample",
    "sensitivities",
    "solve",
    "solve_batch",
    "stress_measure",
    "sweep",
    "verdict",
    "wrinkling",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'diffmem' has no attribute {name!r}")
    return getattr(import_module(f"diffmem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
