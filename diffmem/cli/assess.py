"""`diffmem assess`."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from diffmem.cli.options import AsJson, Combinations, ModelSource, Out, Settings, chosen_combinations, open_model
from diffmem.cli.results import check_out, deliver
from diffmem.cli.terminal import complain, heading, number, point, quantity, say, showing_progress, table
from diffmem.errors import ModelError

if TYPE_CHECKING:
    from diffmem.analysis.assessment import Assessment, Governing
    from diffmem.solver.model import Model

_LABELS = {"linear": "linear (eq. 32)", "product": "product (eq. 33)"}
_MOST_VARIABLES = 8


def assess(
    source: ModelSource,
    combination: Combinations = None,
    method: Annotated[str, typer.Option(help="direct, linear (eq. 32) or product (eq. 33).")] = "direct",
    element: Annotated[list[int] | None, typer.Option(help="Only this element. Repeatable.")] = None,
    target: Annotated[float | None, typer.Option(help="Exit with status 1 if any β is below this.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """The reliability index β of every element, what governs, and why."""
    if target is not None and not math.isfinite(target):
        raise ModelError("--target: give a finite β, such as 3.")
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        check_out(out, model)
        from diffmem.analysis.assessment import assess as assess_model

        names = chosen_combinations(model, combination)
        found = {name: assess_model(model, name, method, element or None, progress=progress) for name in names}
    worst = min(found.values(), key=lambda result: result.governing.beta)
    met = target is None or worst.governing.beta >= target

    def show() -> None:
        for result in found.values():
            _show(model, result)
        verdict = "" if target is None else f" The target of {target:g} is {'met' if met else 'NOT met'}."
        heading(f"Lowest β: {_beta(worst.governing.beta)}, in combination {worst.combination}.{verdict}")

    deliver("assess", model, {"combinations": found, "governing_combination": worst.combination}, as_json, out, show)
    for result in found.values():
        for warning in result.warnings:
            complain(f"Warning: {result.combination}: {warning}")
    if not met:
        raise typer.Exit(1)


def _show(model: "Model", result: "Assessment") -> None:
    heading(f"Combination {result.combination}")
    length, rows = model.units.length, []
    for own in filter(None, (result.linear, result)):
        top = own.governing
        place = f"{top.region}, element {top.element} at {point(top.position, length)}"
        stress = f"{top.direction} {quantity(top.stress, f'{model.units.force}/{length}', 3)}"
        rows.append([_LABELS.get(own.method, own.method), place, stress, _beta(top.beta), number(top.pf, 3)])
    table(["method", "governing", "nominal stress", "β", "pf"], rows, text_columns=3)
    if safe := int((result.beta == math.inf).all(axis=1).sum()):
        say(f"{safe} of {len(result.beta)} elements cannot fail within reach.")
    if result.governing.design_point:
        say()
        _show_variables(model, result.governing)


def _show_variables(model: "Model", governing: "Governing") -> None:
    variables, units = model.variables, model.definition.parameters.units
    ranked = sorted(governing.importance.items(), key=lambda item: -item[1])[:_MOST_VARIABLES]
    ranked = [(name, share) for name, share in ranked if share >= 5e-4]
    rows = [
        [
            name + (" *" if variables[name].assumed else ""),
            variables[name].distribution,
            units[name],
            number(variables[name].mean),
            number(governing.design_point[name]),
            f"{share:.1%}",
        ]
        for name, share in ranked
    ]
    table(["what matters most", "distribution", "unit", "mean", "design point", "importance"], rows, text_columns=3)
    if any(variables[name].assumed for name, _ in ranked):
        say("* assumed statistics")


def _beta(value: float) -> str:
    return f"{value:.2f}" if math.isfinite(value) else "no failure within reach" if value > 0 else "fails for certain"
