"""`diffmem check`."""

from typing import TYPE_CHECKING, Annotated

import typer

from diffmem.cli.options import AsJson, ModelSource, Out, Settings, open_model
from diffmem.cli.results import check_out, deliver
from diffmem.cli.terminal import complain, heading, number, say, showing_progress, table
from diffmem.cli.verdict import show_verdict

if TYPE_CHECKING:
    from diffmem.analysis.codes import CodeCheck, CodeChecks

_CODES = "japanese, asce-tensile, asce-air, lrfd, aij or norwegian. Repeatable. Default: [codes], or all that apply."


def check(
    source: ModelSource,
    code: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_CODES)] = None,
    method: Annotated[str, typer.Option(help="For β: direct, linear (eq. 32) or product (eq. 33).")] = "direct",
    target: Annotated[float | None, typer.Option(help="A β that every mode of failure must reach too.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Code checks of the fabric, beside the verdict on the whole structure. Exit status 1 if one is not met."""
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        check_out(out, model)
        from diffmem.analysis.codes import check_codes
        from diffmem.analysis.verdict import verdict

        whole = None if target is None else verdict(model, target, progress=progress)
        found = check_codes(model, code, method=method, verdict=whole, progress=progress)
    unit = f"{model.units.force}/{model.units.length}"
    deliver("check", model, vars(found), as_json, out, lambda: _show(found, unit))
    for warning in found.warnings:
        complain(f"Warning: {warning}")
    if not found.met or (whole and not whole.met):
        raise typer.Exit(1)


def _show(found: "CodeChecks", unit: str) -> None:
    say(found.source)
    if found.roles:
        say("Loads are taken as: " + ", ".join(f"{name} = {role}" for name, role in found.roles.items()))
    for own in found.checks.values():
        _show_code(own, unit)
    heading("Summary")
    rows = [
        [
            own.code,
            "met" if own.met else "NOT met",
            f"{own.governing.largest:.3f}",
            int((own.utilisation > 1).sum()),
            "" if own.beta_at_limit is None else f"{own.beta_at_limit:.2f}",
        ]
        for own in found.checks.values()
    ]
    table(["code", "verdict", "utilisation", "elements over", "β if just met"], rows, text_columns=2)
    if found.beta:
        hidden = found.verdict.hidden if found.verdict else {}
        betas = ", ".join(
            f"{'beyond a collapse' if 'fabric' in hidden.get(name, ()) else f'{beta:.2f}'} in {name}"
            for name, beta in found.beta.items()
        )
        heading(f"The fabric's real β ({found.method}): {betas}.")
    if found.verdict:
        show_verdict(found.verdict)


def _show_code(own: "CodeCheck", unit: str) -> None:
    heading(own.title)
    rows = [
        [
            case.name,
            case.rule,
            "" if case.element is None else case.element,
            number(case.demand, 3),
            number(case.limit, 3),
            f"{case.largest:.3f}",
        ]
        for case in own.cases
    ]
    figures = ["target", "β"] if own.governing.rule == "β" else [f"stress, {unit}", "allowed"]
    table(["case", "rule", "element", *figures, "utilisation"], rows, text_columns=2)
    for note in own.notes:
        say(note)
