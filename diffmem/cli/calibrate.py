"""`diffmem calibrate`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from diffmem.cli.options import AsJson, Combinations, ModelSource, Out, Settings, chosen_combinations, open_model
from diffmem.cli.results import check_out, deliver
from diffmem.cli.terminal import complain, heading, say, showing_progress, table
from diffmem.cli.verdict import show_verdict
from diffmem.errors import NoEquilibrium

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
    """Load and resistance factors for a target β. Exit status 1 if the structure so sized does not reach it."""
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        check_out(out, model)
        from diffmem.analysis.calibration import calibrate as calibrate_model
        from diffmem.analysis.verdict import verdict as verdict_of
        from reliability import NoDesignPoint

        found, verdicts = {}, []
        for name in chosen_combinations(model, combination):
            scales: dict[str, Any] = {"load_scales": load_scale or None, "prestress_scales": prestress_scale or None}
            try:
                found[name] = calibrate_model(model, name, target, method=method, **scales, progress=progress)
            except (NoDesignPoint, NoEquilibrium) as error:
                stated = model.definition.file.calibration
                aim = stated.target if target is None and stated else target
                verdicts.append(own := verdict_of(model, aim, combinations=name, progress=progress))
                if not any(mode.is_collapse for mode in own.modes) or own.met:
                    raise
                complain(f"Warning: {name}: no factors were found. {error}")
    verdicts += [result.verdict for result in found.values() if result.verdict]
    verdict = min(verdicts, key=lambda own: own.beta)

    def show() -> None:
        say("The rule: φ × nominal strength ≥ Σ γ × stress, of the prestress and of what each load adds to it.")
        for result in found.values():
            _show(result)
        if found:
            say("\nThe factors size the fabric alone. The verdict is that of the structure with the fabric so sized.")
        show_verdict(verdict)

    deliver("calibrate", model, {"combinations": found, "verdict": verdict}, as_json, out, show)
    for result in found.values():
        for warning in result.warnings:
            complain(f"Warning: {result.combination}: {warning}")
    if not verdict.met:
        raise typer.Exit(1)


def _show(result: "Calibration") -> None:
    heading(f"Combination {result.combination}: factors for β {result.target:g} ({result.method})")
    sets, top = list(result.sets.values()), result.governing
    rows = [["φ", *(own.phi for own in sets)]]
    rows += [[f"γ {effect}", *(own.gamma[effect] for own in sets)] for effect in sets[0].gamma]
    rows += [[f"γ/φ {effect}", *(own.combined[effect] for own in sets)] for effect in sets[0].gamma]
    rows.append(["utilisation of this roof", *(own.utilisation for own in sets)])
    table(["factor", *result.sets], _rounded(rows))
    say(
        f"The fabric reaches the target with {result.strength_scale:.3g} times its strength. "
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
