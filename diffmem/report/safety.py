"""Tables and charts of β, of what drives it, and of the code checks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from diffmem.analysis.assessment import Assessment
from diffmem.analysis.codes import CodeChecks
from diffmem.analysis.sensitivity import Sensitivities
from diffmem.analysis.verdict import Mode, Verdict
from diffmem.analysis.verdict.families import FABRIC_PART
from diffmem.report.blocks import Bar, Block, Cell, Table, bar, beta_text, met_flag
from diffmem.report.fields import COMPONENTS, tension_unit
from diffmem.report.geometry import centres
from diffmem.report.ranking import effects, most_stressed
from diffmem.solver.model import Model
from diffmem.text.display import number, point, quantity

METHODS = {"linear": "linear (eq. 32)", "product": "product (eq. 33)", "direct": "direct"}
_MOST_BARS = 10
_LEAST_SHARE = 5e-4
_LONGEST_BETA = 12.0


@dataclass(frozen=True)
class WeakSpot:
    """A mode of failure, as the report names it."""

    combination: str
    part: str
    place: str
    mode: str
    position: tuple[float, ...]
    method: str
    beta: float
    pf: float
    design_point: dict[str, float]
    importance: dict[str, float]

    @property
    def drivers(self) -> list[tuple[str, float]]:
        ranked = sorted(self.importance.items(), key=lambda item: -item[1])
        return [(name, share) for name, share in ranked if share >= _LEAST_SHARE]


def weak_spot(model: Model, mode: Mode) -> WeakSpot:
    """The fabric goes by the name of its region."""
    regions = model.definition.regions if mode.part == FABRIC_PART else ()
    part = next((own.name for own in regions if mode.number in own.elements), mode.part)
    figures = mode.beta, mode.pf, mode.design_point, mode.importance
    return WeakSpot(mode.combination, part, mode.place, mode.mode, mode.position, "direct", *figures)


def betas(model: Model, verdict: Verdict) -> Table:
    target, rows = verdict.target, list[list[Cell]]()
    full = _full([mode.beta for mode in verdict.modes], target)
    for mode in verdict.modes:
        tone = "" if target is None else "good" if mode.beta >= target else "bad"
        shown, words = bar(mode.beta, beta_text(mode.beta), full, tone, target), mode.mode
        where = weak_spot(model, mode).part, mode.combination + mode.without, mode.place
        rows.append([*where, words + " (estimate)" * (not mode.converged), shown, number(mode.pf, 2)])
    note = " ".join(verdict.unlisted) + ("" if target is None else f" The line marks the target of {target:g}.")
    return Table("Ways to fail", ["part", "combination", "place", "fails by", "β", "pf"], rows, 5, note)


def methods(assessments: Mapping[str, Assessment], target: float | None) -> Table:
    entries = []
    for name, found in assessments.items():
        for own in filter(None, (found.linear, found)):
            top, tone = own.governing, "" if own is found else "quiet"
            entries.append(
                (name, METHODS[own.method], f"element {top.element}, {top.direction}", top.beta, top.pf, tone)
            )
        for label, extra in (("SORM", found.sorm), ("sampling", found.sampled)):
            entries += [(name, label, "", extra.beta, extra.pf, "quiet")] if extra else []
        if found.roof:
            entries.append((name, "whole roof", "any element", found.roof.beta, found.roof.pf, "quiet"))
    full = _full([entry[3] for entry in entries], target)
    rows: list[list[Cell]] = [
        [name, method, place, bar(beta, beta_text(beta), full, tone, target), number(pf, 2)]
        for name, method, place, beta, pf, tone in entries
    ]
    note = (
        "The linear method expands the stress about the nominal values. The direct one searches on the solver itself. "
        "The whole roof fails when any element tears."
    )
    return Table("The fabric's β by each method", ["combination", "method", "place", "β", "pf"], rows, 4, note)


def importance(model: Model, mode: Mode) -> Table:
    units, variables = model.definition.parameters.units, model.variables
    spot, slopes = weak_spot(model, mode), mode.influence
    rows: list[list[Cell]] = [
        [
            name + " *" * variables[name].assumed,
            bar(share, f"{share:.1%}", 1.0),
            units[name],
            number(variables[name].mean),
            number(spot.design_point[name]),
            *([number(slopes[name].by_mean, 3), number(slopes[name].by_cov, 3)] if slopes else []),
        ]
        for name, share in spot.drivers[:_MOST_BARS]
    ]
    columns = ["variable", "importance", "unit", "mean", "design point", *["dβ/d(mean)", "dβ/d(cov)"] * bool(slopes)]
    note = "Importance is the share of the uncertainty. The design point is the likeliest way to fail."
    note += " * Assumed statistics." * any(variables[name].assumed for name, _ in spot.drivers[:_MOST_BARS])
    return Table(f"What drives β of {spot.part}: {mode.combination}", columns, rows, 3, note)


def sensitivity(model: Model, name: str, found: Sensitivities) -> Table:
    element, part = most_stressed(found)
    ranked, unit = effects(found, element, part)[:_MOST_BARS], tension_unit(model)
    column, units, rows = COMPONENTS.index(part), model.definition.parameters.units, []
    changes = [0.0, *(own.change for own in ranked)]
    low, width = min(changes), max(changes) - min(changes)
    for own in ranked:
        start, end = sorted((-low / width, (own.change - low) / width))
        index = found.names.index(own.name)
        shown = Bar(f"{own.change:+.3g}", end, start, "" if own.change > 0 else "quiet", -low / width)
        figures = number(own.slope, 3), number(found.coefficients[element, column, index], 3)
        row: list[Cell] = [own.name, quantity(found.values[index], units[own.name]), own.step, shown, *figures]
        rows.append(row)
    note = (
        f"Element {element}, at {point(centres(model)[element], model.units.length)}, carries "
        f"{quantity(found.stress[element, column], unit)} in its {part}. A change is the exact derivative times "
        f"the step. {'abc'[column]} is dσ/dX over the stress."
    )
    columns = ["parameter", "value", "step", f"change, {unit}", "dσ/dX", "abc"[column]]
    return Table(f"What moves the largest stress: {name}", columns, rows, 4, note)


def code_checks(model: Model, found: CodeChecks) -> list[Block]:
    checks = found.checks.values()
    full = 1.08 * max([1.0, *(case.largest for own in checks for case in own.cases if case.largest < math.inf)])

    def used(value: float) -> Bar:
        return bar(value, f"{value:.3f}", full, "good" if value <= 1 else "bad", 1.0)

    rows: list[list[Cell]] = [
        [own.title, met_flag(own.met), used(own.governing.largest), int((own.utilisation > 1).sum())] for own in checks
    ]
    roles = ", ".join(f"{name} = {role}" for name, role in found.roles.items())
    note = found.source + f" Loads are taken as: {roles}." * bool(roles)
    blocks: list[Block] = [Table("Summary", ["code", "verdict", "utilisation", "elements over"], rows, 3, note)]
    for own in checks:
        rows = [
            [
                case.name,
                case.rule,
                used(case.largest),
                "" if case.element is None else case.element,
                number(case.demand, 3),
                number(case.limit, 3),
            ]
            for case in own.cases
        ]
        figures = ["target", "β"] if own.governing.rule == "β" else [f"stress, {tension_unit(model)}", "allowed"]
        blocks.append(
            Table(own.title, ["case", "rule", "utilisation", "element", *figures], rows, 3, " ".join(own.notes))
        )
    return blocks


def _full(values: list[float], target: float | None) -> float:
    """The β of a bar at full length."""
    return 1.08 * max([1.0, target or 0.0, *(min(value, _LONGEST_BETA) for value in values)])
