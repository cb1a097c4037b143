"""All the results that a report shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

from diffmem.analysis.assessment import METHODS, Assessment, assess
from diffmem.analysis.codes import CodeChecks, check_codes
from diffmem.analysis.ponding import ponding
from diffmem.analysis.sensitivity import Sensitivities, sensitivities
from diffmem.errors import ModelError, suggestion
from diffmem.progress import Progress
from diffmem.report.inputs import physical_parameters
from diffmem.report.safety import WeakSpot, weak_spots
from diffmem.solver.model import Model
from diffmem.solver.state import State, require_model, solve
from diffmem.text.display import point, quantity


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """Each dict is by combination, and is empty where the model has nothing of its kind."""

    model: Model
    target: float | None
    states: dict[str, State]
    sensitivities: dict[str, Sensitivities]
    assessments: dict[str, Assessment]
    checks: CodeChecks | None
    checks_required: bool  # codes were named; otherwise they stand only for comparison
    checks_skipped: str  # why there are none

    @cached_property
    def governing(self) -> WeakSpot | None:
        """The lowest β of all parts and combinations."""
        spots = (weak_spots(self.model, found)[0] for found in self.assessments.values())
        return min(spots, key=lambda spot: spot.beta, default=None)

    @property
    def collapse(self) -> Assessment | None:
        """The combination in which the structure collapses nearer than any part fails. Its β is then only a bound."""
        nearest = min(self.assessments.values(), key=lambda found: found.nearest_collapse, default=None)
        return nearest if nearest and self.governing and nearest.nearest_collapse < self.governing.beta else None

    @property
    def target_met(self) -> bool:
        return self.target is None or bool(self.governing and self.governing.beta >= self.target and not self.collapse)

    @property
    def met(self) -> bool:
        """Whether the target and the codes that were asked for are met. True if nothing was asked."""
        return self.target_met and (self.checks is None or self.checks.met or not self.checks_required)

    @cached_property
    def result_warnings(self) -> tuple[str, ...]:
        model, length = self.model, self.model.units.length
        found = [f"{name}: {warning}" for name, own in self.assessments.items() for warning in own.warnings]
        for name, state in self.states.items() if model.definition.regions else ():
            if basins := ponding(model, state).basins:
                deepest = max(basins, key=lambda basin: basin.depth)
                found.append(
                    f"{name}: water could stand {quantity(deepest.depth, length, 2)} deep at "
                    f"{point(deepest.position, length)}. Its weight is not in the load."
                )
        found += self.checks.warnings if self.checks and self.checks_required else ()
        return tuple(dict.fromkeys(found))

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.result_warnings + self.model.definition.warnings


def analyse(
    model: Model,
    combinations: Iterable[str] | str | None,
    method: str,
    target: float | None,
    codes: Iterable[str] | str | bool,
    progress: Progress,
) -> Findings:
    definition = require_model(model).definition
    given = [combinations] if isinstance(combinations, str) else list(combinations or model.combinations)
    names = [definition.combination_name(name) for name in dict.fromkeys(given)]
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
    if target is not None and not (isinstance(target, Real) and math.isfinite(target)):
        raise ModelError("target: give a finite β, such as 3.")
    is_assessed = bool(definition.regions and model.variables)
    if target is not None and not is_assessed:
        raise ModelError("target: β needs fabric and a [random] table. Add them, or leave the target out.")
    named = [] if isinstance(codes, bool) else [codes] if isinstance(codes, str) else list(codes)
    required = bool(named or (codes is not False and definition.file.codes and definition.file.codes.check))

    states, slopes, assessments = {}, {}, {}
    for name in names:
        progress(f"{name}: equilibrium")
        states[name] = solve(model, name)
        if definition.regions:
            progress(f"{name}: derivatives")
            slopes[name] = sensitivities(model, name, physical_parameters(model))
        if is_assessed:
            assessments[name] = assess(model, name, method, whole_roof=True, influence=True, progress=progress)
    checks, skipped = None, "They were turned off."
    if codes is not False:
        try:
            checks = check_codes(
                model, named, method=method, assessments=assessments, at_limit=False, progress=progress
            )
        except ModelError as error:
            if required:
                raise
            skipped = " ".join(error.problems)
    return Findings(model, target, states, slopes, assessments, checks, required, "" if checks else skipped)
