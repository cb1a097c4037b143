"""A verdict on the terminal, as every verb shows it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from diffmem.cli.terminal import complain, heading, number, say, table
from diffmem.errors import listing
from diffmem.text.display import beta_figure

if TYPE_CHECKING:
    from diffmem.analysis.verdict import Verdict
    from diffmem.solver.model import Model

Sampling = Annotated[bool, typer.Option(help="Check the verdict by samples on the solver.")]

_MOST_VARIABLES = 8


def show_modes(model: "Model", verdict: "Verdict") -> None:
    heading("Ways to fail")
    has_sorm = verdict.sorm_beta is not None
    rows = [
        [
            mode.part,
            mode.combination + mode.without,
            mode.place,
            mode.mode + " (estimate)" * (not mode.converged),
            beta_figure(mode.beta, verdict.target),
            number(mode.pf, 3),
            *["" if mode.sorm_beta is None else beta_figure(mode.sorm_beta)] * has_sorm,
        ]
        for mode in verdict.modes
    ]
    if rows:
        table(["part", "combination", "place", "fails by", "β", "pf", *["β by SORM"] * has_sorm], rows, text_columns=4)
    for line in verdict.unlisted:
        say(line)
    if verdict.modes and (top := verdict.modes[0]).design_point:
        say()
        show_variables(model, top.design_point, top.importance)


def show_variables(model: "Model", design_point: Mapping[str, float], importance: Mapping[str, float]) -> None:
    variables, units = model.variables, model.definition.parameters.units
    ranked = sorted(importance.items(), key=lambda item: -item[1])[:_MOST_VARIABLES]
    ranked = [(name, share) for name, share in ranked if share >= 5e-4]
    rows = [
        [
            name + (" *" if variables[name].assumed else ""),
            variables[name].distribution,
            units[name],
            number(variables[name].mean),
            number(design_point[name]),
            f"{share:.1%}",
        ]
        for name, share in ranked
    ]
    table(["what matters most", "distribution", "unit", "mean", "design point", "importance"], rows, text_columns=3)
    if any(variables[name].assumed for name, _ in ranked):
        say("* assumed statistics")
    tables = model.definition.file.random
    if maxima := [name for name, _ in ranked if name in tables and (tables[name].years or tables[name].rate)]:
        say(f"The mean is that of one year or event, and the design point that of the maximum: {listing(maxima)}.")


def show_verdict(verdict: "Verdict") -> None:
    heading("What the verdict rests on")
    for line in verdict.basis:
        say(f"- {line}")
    say(f"\n{verdict.system_line}")
    say(verdict.headline, "bold")


def warn_of(verdict: "Verdict") -> None:
    for warning in verdict.warnings:
        complain(f"Warning: {warning}")
