"""`diffmem calibrate`."""

from typing import TYPE_CHECKING, Annotated

import typer

from diffmem.cli.options import AsJson, Combinations, ModelSource, Out, Settings, chosen_combinations, open_model
from diffmem.cli.results import check_out, deliver
from diffmem.cli.terminal import complain, heading, say, showing_progress, table

if TYPE_CHECKING:
    from diffmem.analysis.calibration import Calibration

_SCALE = "A factor on the {} that gives designs of the family. Repeatable."


def calibrate(
    source: ModelSource,
    target: Annotated[float | None, typer.Option(help="The β to reach. Default: that in [calibration].")] = None,
    combination: Combinations = None,
    method: Annotated[str, typer.Option(help="For β: direct, linear (eq. 32) or product (eq. 33).")] = "direct",
    load_scale: Annotated[list[float] | None, typer.Option(help=_SCALE.format("variable loads"))] = None,
    prestress_scale: Annotated[list[float] | None, typer.Option(help=_SCALE.format("prestress"))] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Load and resistance factors for a target β, and how evenly they reach it."""
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        check_out(out, model)
        from diffmem.analysis.calibration import calibrate as calibrate_model

        found = {
            name: calibrate_model(
                model,
                name,
                target,
                method=method,
                load_scales=load_scale or None,
                prestress_scales=prestress_scale or None,
                progress=progress,
            )
            for name in chosen_combinations(model, combination)
        }

    def show() -> None:
        say("The rule: φ × nominal strength ≥ Σ γ × stress, of the prestress and of what each load adds to it.")
        for result in found.values():
            _show(result)

    deliver("calibrate", model, {"combinations": found}, as_json, out, show)
    for result in found.values():
        for warning in result.warnings:
            complain(f"Warning: {result.combination}: {warning}")


def _show(result: "Calibration") -> None:
    heading(f"Combination {result.combination}: factors for β {result.target:g} ({result.method})")
    sets, top = list(result.sets.values()), result.governing
    rows = [["φ", *(own.phi for own in sets)]]
    rows += [[f"γ {effect}", *(own.gamma[effect] for own in sets)] for effect in sets[0].gamma]
    rows += [[f"γ/φ {effect}", *(own.combined[effect] for own in sets)] for effect in sets[0].gamma]
    rows.append(["utilisation of this roof", *(own.utilisation for own in sets)])
    table(["factor", *result.sets], _rounded(rows))
    say(
        f"The target is met with {result.strength_scale:.3g} times the fabric's strength. "
        f"Element {top.element} then governs, in the {top.direction}."
    )
    heading("β of designs whose fabric is just strong enough by each set")
    rows = [
        [f"loads × {member.load_scale:g}, prestress × {member.prestress_scale:g}", *(own.beta[at] for own in sets)]
        for at, member in enumerate(result.family)
    ]
    rows += [["lowest", *(own.beta.min() for own in sets)], ["highest", *(own.beta.max() for own in sets)]]
    table(["design", *result.sets], _rounded([*rows, ["rms miss", *(own.rms_miss for own in sets)]]))


def _rounded(rows: list[list]) -> list[list[str]]:
    return [[label, *(f"{value:.2f}" for value in values)] for label, *values in rows]
