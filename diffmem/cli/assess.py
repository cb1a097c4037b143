"""`diffmem assess`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from diffmem.cli.options import AsJson, Combinations, Export, ModelSource, Settings, chosen_combinations, open_model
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
    parts: Annotated[bool, typer.Option(help="Also the checks, and the members that have a strength.")] = True,
    whole_roof: Annotated[bool, typer.Option("--whole-roof", help="β against tearing anywhere.")] = False,
    sorm: Annotated[bool, typer.Option("--sorm", help="SORM for what governs the fabric.")] = False,
    samples: Annotated[int, typer.Option(min=0, help="Importance sampling on the solver, with this many.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="For the samples.")] = 0,
    influence: Annotated[bool, typer.Option("--influence", help="dβ/d(mean) and dβ/d(cov) of each variable.")] = False,
    sweep: Annotated[str | None, typer.Option(metavar="NAME.cov=A,B", help="β at other values of a statistic.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Export = None,
) -> None:
    """The reliability index β of every element, what governs, and why."""
    if target is not None and not math.isfinite(target):
        raise ModelError("--target: give a finite β, such as 3.")
    swept = _parsed_sweep(sweep) if sweep else None
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        check_out(out, model, exports=True)
        from diffmem.analysis.assessment import assess as assess_model
        from diffmem.analysis.sweep import sweep as sweep_model

        names = chosen_combinations(model, combination)
        sweeps = {name: sweep_model(model, *swept, name, method, element or None) for name in names} if swept else {}
        extras: dict[str, Any] = {"parts": parts, "whole_roof": whole_roof, "sorm": sorm, "influence": influence}
        extras |= {"samples": samples, "seed": seed, "progress": progress}
        found = {name: assess_model(model, name, method, element or None, **extras) for name in names}
    worst = min(found.values(), key=lambda result: min(result.part_betas.values()))
    lowest = min(worst.part_betas.values())
    met = target is None or lowest >= target

    def show() -> None:
        for result in found.values():
            _show(model, result)
            if swept:
                pairs = zip(swept[2], sweeps[result.combination], strict=True)
                say()
                rows = [[number(value), str(top.element), _beta(top.beta)] for value, top in pairs]
                table([f"{swept[1]} of {swept[0]}", "element", "β"], rows, text_columns=1)
        part = f" It is that of {worst.governing_part}." if worst.parts else ""
        verdict = "" if target is None else f" The target of {target:g} is {'met' if met else 'NOT met'}."
        heading(f"Lowest β: {_beta(lowest)}, in combination {worst.combination}.{part}{verdict}")

    results: dict[str, Any] = {"combinations": found, "governing_combination": worst.combination}
    results |= {"governing_part": worst.governing_part}
    if swept:
        results["sweep"] = dict(zip(("variable", "statistic", "values"), swept, strict=True)) | {"governing": sweeps}
    deliver("assess", model, results, as_json, out, show, found)
    for result in found.values():
        for warning in result.warnings:
            complain(f"Warning: {result.combination}: {warning}")
    if not met:
        raise typer.Exit(1)


def _parsed_sweep(text: str) -> tuple[str, str, list[float]]:
    path, _, values = text.partition("=")
    name, _, statistic = path.strip().rpartition(".")
    try:
        return name, statistic, [float(value) for value in values.split(",")]
    except ValueError:
        raise ModelError("--sweep: give a statistic and its values, as in load.snow.value.cov=0.2,0.3,0.4.") from None


def _show(model: "Model", result: "Assessment") -> None:
    heading(f"Combination {result.combination}")
    length, rows = model.units.length, []
    for own in filter(None, (result.linear, result)):
        top = own.governing
        place = f"{top.region}, element {top.element} at {point(top.position, length)}"
        stress = f"{top.direction} {quantity(top.stress, f'{model.units.force}/{length}', 3)}"
        rows.append([_LABELS.get(own.method, own.method), place, stress, _beta(top.beta), number(top.pf, 3)])
    sampled = "sampling, whole roof" if result.roof else "sampling"
    for label, extra in (("SORM", result.sorm), ("whole roof", result.roof), (sampled, result.sampled)):
        if extra:
            rows.append([label, "", "", _beta(extra.beta), number(extra.pf, 3)])
    table(["method", "governing", "nominal stress", "β", "pf"], rows, text_columns=3)
    if result.sampled:
        say("The sampled pf lies between {:.3g} and {:.3g}, with 95% confidence.".format(*result.sampled.interval))
    if result.leading:
        say(f"The leading load is {result.leading}.")
    if safe := int((result.beta == math.inf).all(axis=1).sum()):
        say(f"{safe} of {len(result.beta)} elements cannot fail within reach.")
    if result.governing.design_point:
        say()
        _show_variables(model, result.governing)
    if result.influence:
        say()
        _show_influence(result)
    if result.parts:
        say()
        _show_parts(result)


def _show_influence(result: "Assessment") -> None:
    rows = [
        [name, "yes" if own.may_be_constant else "no", *(number(x, 3) for x in (own.by_mean, own.by_cov, own.by_std))]
        for name, own in result.influence.items()
    ]
    table(["variable", "may be constant", "dβ/d(mean)", "dβ/d(cov)", "dβ/d(std)"], rows, text_columns=2)


def _show_parts(result: "Assessment") -> None:
    top = result.governing
    rows = [["fabric", f"element {top.element}", str(top.direction), _beta(top.beta), number(top.pf, 3)]]
    for name, part in result.parts.items():
        rows.append([name, f"{part.noun} {part.place}", part.mode, _beta(part.beta), number(part.pf, 3)])
    table(["part", "weakest", "mode", "β", "pf"], rows, text_columns=3)
    say(f"Governing part: {result.governing_part}")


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
