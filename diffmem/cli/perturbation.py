"""`diffmem perturbation`."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from diffmem.cli.options import AsJson, Combinations, ModelSource, Out, Settings, chosen_combinations, open_model
from diffmem.cli.results import check_out, deliver
from diffmem.cli.terminal import complain, heading, number, quantity, say, showing_progress, table
from diffmem.errors import ModelError

if TYPE_CHECKING:
    from diffmem.analysis.comparison import Comparison
    from diffmem.solver.model import Model

_LABELS = {
    "linear": "first order (eq. 32)",
    "product": "product (eq. 33)",
    "second_order": "second order",
    "relinearised": "eq. 32 again at its design point",
    "separated": "separated (eq. 36, each ω 1)",
    "omega_factors": "ω factors (eq. 36)",
    "direct": "direct FORM",
    "sorm": "SORM",
    "sampling": "importance sampling",
}
_COLUMNS = ["method", "β", "β error", "stress", "stress error", "lowest β", "in element", "solves", "CPU s"]
_CLOSE = 0.005  # in β: what rounds to no difference


def perturbation(
    source: ModelSource,
    combination: Combinations = None,
    element: Annotated[list[int] | None, typer.Option(help="Only this element. Repeatable.")] = None,
    steps: Annotated[
        str | None, typer.Option(metavar="A,B", help="For eq. 29, in standard deviations. [default: 0.1,1,2,3]")
    ] = None,
    omega_factors: Annotated[
        str | None, typer.Option(metavar="FEM,CI,CL,ST", help="For eq. 36. [default: the paper's 1.2,2,1.2,1.2]")
    ] = None,
    second_order: Annotated[bool, typer.Option(help="Also the two methods that compile second derivatives.")] = True,
    samples: Annotated[int, typer.Option(min=0, help="For the reference, on the solver. 0 for none.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="For the samples.")] = 0,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """How far the perturbation method and its variants are from the solver itself, and what each costs."""
    options: dict[str, Any] = {"second_order": second_order, "samples": samples, "seed": seed}
    for key, text in (("steps", steps), ("omega_factors", omega_factors)):
        if text is not None:
            options[key] = _numbers(key, text)
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        check_out(out, model)
        from diffmem.analysis.comparison import compare_methods

        names = chosen_combinations(model, combination)
        found = {name: compare_methods(model, name, element or None, progress=progress, **options) for name in names}

    def show() -> None:
        for comparison in found.values():
            _show(model, comparison)

    results = {"combinations": {name: _with_errors(comparison) for name, comparison in found.items()}}
    deliver("perturbation", model, results, as_json, out, show)
    for name, comparison in found.items():
        for method, estimate in comparison.estimates.items():
            if estimate.note:
                complain(f"Warning: {name}: {_label(method)}: {estimate.note}")


def _numbers(key: str, text: str) -> list[float]:
    try:
        return [float(value) for value in text.split(",")]
    except ValueError:
        raise ModelError(f"--{key.replace('_', '-')} {text}: give numbers with commas between them.") from None


def _with_errors(comparison: "Comparison") -> dict[str, Any]:
    fields = asdict(comparison)
    for method, estimate in fields["estimates"].items():
        estimate |= {"beta_error": comparison.beta_error(method), "stress_error": comparison.stress_error(method)}
    return fields


def _label(method: str) -> str:
    return _LABELS.get(method) or f"{method} std (eq. 29)"


def _shown(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)


def _show(model: "Model", comparison: "Comparison") -> None:
    heading(f"Combination {comparison.combination}")
    if not comparison.design_point:
        say("The solver finds no design point within reach.")
        return
    stress = quantity(comparison.nominal_stress, f"{model.units.force}/{model.units.length}", 3)
    say(f"On the solver, the {comparison.direction} of element {comparison.element} governs. Nominal stress: {stress}.")
    rows = [
        [
            _label(method),
            _shown(own.beta, ".3f") or "undefined",
            _shown(comparison.beta_error(method), "+z.3f"),
            _shown(own.stress, ".4g"),
            _shown(comparison.stress_error(method), "+z.1%"),
            _shown(own.lowest_beta, ".3f"),
            "" if own.lowest_element is None else own.lowest_element,
            own.solves,
            number(own.seconds, 3),
        ]
        for method, own in comparison.estimates.items()
    ]
    table(_COLUMNS, rows)
    reference = _label(comparison.reference)
    if interval := comparison.estimates[comparison.reference].interval:
        reference += ", which puts β between {:.2f} and {:.2f} with 95% confidence".format(*interval)
    say(f"β errors are against {reference}. Positive is unsafe.")
    say("Stresses are at the solver's design point. CPU time includes compiling.")
    linear, direct = (comparison.estimates[method].lowest_beta for method in ("linear", "direct"))
    if not math.isnan(linear):
        side = "is on the UNSAFE side" if linear > direct else "is on the safe side"
        verdict = side if abs(linear - direct) > _CLOSE else "agrees"
        heading(f"Lowest β: {linear:.2f} by eq. 32 and {direct:.2f} by direct FORM. Eq. 32 {verdict}.")
