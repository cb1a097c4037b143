"""What a report says first."""

from dataclasses import dataclass

import numpy as np

from diffmem.analysis.singularities import sharp_points
from diffmem.errors import listing
from diffmem.report.blocks import Flag, beta_text
from diffmem.report.fields import tension_unit
from diffmem.report.findings import Findings
from diffmem.report.geometry import members
from diffmem.report.safety import METHODS, WeakSpot
from diffmem.solver.model import Model
from diffmem.text.display import number, point, quantity

_MOST_DRIVERS = 4


@dataclass(frozen=True)
class Verdict:
    figure: str
    flags: list[Flag]
    tone: str
    statement: str
    facts: list[tuple[str, str]]
    drivers: list[tuple[str, float]]
    caveats: list[str]


def verdict(found: Findings) -> Verdict:
    spot, flags, facts = found.governing, [], _facts(found)
    if spot is None:
        flags.append(Flag("β not assessed", "quiet"))
    elif found.target is None:
        flags.append(Flag("No target given", "quiet"))
    elif found.target_met:
        flags.append(Flag(f"Target {found.target:g} met", "good"))
    else:
        words = "NOT shown to be met" if spot.beta >= found.target else "NOT met"
        flags.append(Flag(f"Target {found.target:g} {words}", "bad"))
    if found.checks and found.checks_required:
        flags.append(Flag("Code checks met", "good") if found.checks.met else Flag("Code checks NOT met", "bad"))
    if count := len(found.warnings):
        flags.append(Flag(f"{count} warning{'s' * (count > 1)}", "warn"))
    tones = {flag.tone for flag in flags}
    tone = next(tone for tone in ("bad", "warn", "good", "quiet") if tone in tones)
    if spot is None:
        why = "Nothing in the model is random" if found.model.definition.regions else "The model has no fabric"
        statement = f"{why}, so this report gives the statics with nominal values, and no probability of failure."
        return Verdict("Statics only", flags, tone, statement, facts, [], _caveats(found))
    if collapse := found.collapse:
        statement = (
            f"Collapse governs, in combination {collapse.combination}: there is no stable equilibrium at a point this "
            "many standard deviations from the median, and nearer points may lack one too. The weakest part, "
            f"{spot.part}, has β = {beta_text(spot.beta)}."
        )
        figure = f"β ≤ {collapse.nearest_collapse:.2f}"
        return Verdict(figure, flags, "bad", statement, facts, [], _caveats(found))
    statement = (
        f"The governing part is {spot.part}, in combination {spot.combination}: {spot.mode} in {spot.place}, at "
        f"{point(spot.position, found.model.units.length)}."
        if spot.beta < np.inf
        else "No part that was assessed can fail within reach of the random variables."
    )
    drivers = [(name, share) for name, share in spot.drivers[:_MOST_DRIVERS] if share >= 0.005]
    return Verdict(_figure(spot, found.target), flags, tone, statement, facts, drivers, _caveats(found))


def _figure(spot: WeakSpot, target: float | None) -> str:
    """A β just short of its target must not be rounded up to it."""
    if target is not None and spot.beta < target <= round(spot.beta, 2):
        return f"β = {np.floor(1e3 * spot.beta) / 1e3:.3f}"
    return f"β = {beta_text(spot.beta)}"


def _facts(found: Findings) -> list[tuple[str, str]]:
    model, facts = found.model, []
    if (spot := found.governing) and not found.collapse:
        facts.append((f"Probability of failure, {METHODS[spot.method]}", number(spot.pf, 2)))
    if roofs := [own.roof.beta for own in found.assessments.values() if own.roof]:
        facts.append(("β of the whole fabric", beta_text(min(roofs))))
    states = found.states.values()
    if model.definition.regions:
        stress = max(np.asarray(state.stress)[:, :2].max() for state in states)
        facts.append(("Largest yarn stress", quantity(stress, tension_unit(model), 3)))
    elif forces := [np.abs(force).max() for state in states for force in state.force.values()]:
        facts.append(("Largest axial force", quantity(max(forces), model.units.force, 3)))
    move = max(np.linalg.norm(state.displacement, axis=1).max() for state in states)
    facts.append(("Largest displacement", quantity(move, model.units.length, 3)))
    if found.checks:
        met = [check.met for check in found.checks.checks.values()]
        facts.append(("Code checks met", f"{sum(met)} of {len(met)}"))
    return facts


def _caveats(found: Findings) -> list[str]:
    model, caveats, spot = found.model, [], found.governing
    variables = model.variables
    if left := [name for name in model.combinations if name not in found.states]:
        caveats.append(f"Left out of this report: combination {listing(left)}.")
    if found.checks and not found.checks.met:
        failed = listing((code for code, check in found.checks.checks.items() if not check.met), 8)
        caveats.append(f"Codes not met{'' if found.checks_required else ', though none was required'}: {failed}.")
    if spot is None:
        return caveats
    assessed = found.assessments[spot.combination].parts
    if bare := [group.name for group in members(model) if group.name not in assessed]:
        caveats.append(f"Not assessed, for want of a strength: {listing(bare, 8)}.")
    if share := sum(share for name, share in spot.importance.items() if variables[name].assumed):
        caveats.append(f"Variables with assumed statistics carry {share:.0%} of the uncertainty.")
    if spot.part == found.assessments[spot.combination].governing.region and spot.beta < np.inf:
        caveats += _at_sharp_point(model, found.assessments[spot.combination].governing.element)
    roof = min((own.roof.beta for own in found.assessments.values() if own.roof), default=np.inf)
    if found.target is not None and roof < found.target <= spot.beta:
        caveats.append("Each place meets the target, but the fabric as a whole does not.")
    return caveats


def _at_sharp_point(model: Model, element: int) -> list[str]:
    points = {} if model.definition.file.analysis.averaging_length else sharp_points(model.definition)
    return [
        f"This element touches {points[node]}, where the stress may rise with each finer mesh. See diffmem converge."
        for node in model.mesh.triangles[element].tolist()
        if node in points
    ][:1]
