"""`diffmem design`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from diffmem.cli.options import AsJson, ModelSource, Settings, open_model
from diffmem.cli.results import deliver
from diffmem.cli.terminal import complain, heading, number, say, showing_progress, table
from diffmem.cli.verdict import show_verdict
from diffmem.errors import ModelError
from diffmem.text.display import beta_figure

if TYPE_CHECKING:
    from diffmem.analysis.design import Design
    from diffmem.solver.model import Model

_VARY = "A variable and its bounds. Repeatable. Default: those in [design], or else the fabric's strengths."
_MINIMISE = "size, change, steel or a variable, with =WEIGHT if you like. Repeatable."
_OUT = "The new model, in TOML or JSON. Default: NAME.designed.toml, beside the model."
_MOST_NAMES = 1000


def design(
    source: ModelSource,
    target: Annotated[float | None, typer.Option(help="The β to reach. Default: that in [design].")] = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=LOWER:UPPER", help=_VARY)] = None,
    minimise: Annotated[
        list[str] | None, typer.Option("--minimise", "--minimize", metavar="TERM", help=_MINIMISE)
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help=_OUT)] = None,
) -> None:
    """The least design that reaches a target β, as a new model file. Exit status 1 if there is none."""
    bounds, weights = dict(map(_bounds, vary or [])), dict(map(_weight, minimise or []))
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        from diffmem.analysis.design import design as design_model

        path = out or _free_name(source)
        found = design_model(model, bounds or None, target, minimise=weights or None, out=path, progress=progress)
    results = {key: value for key, value in vars(found).items() if key not in ("model", "assessments")}
    results["path"] = found.path and str(found.path)
    deliver("design", found.model, results, as_json, None, lambda: _show(model, found))
    for warning in found.warnings:
        complain(f"Warning: {warning}")
    if not found.met:
        raise typer.Exit(1)


def _bounds(text: str) -> tuple[str, Any]:
    name, _, ends = text.rpartition("=")
    if not name or ends.count(":") != 1:
        raise ModelError(f"--vary {text}: write NAME=LOWER:UPPER, as in --vary form_finding.rise=1:3.")
    return name.strip(), ends.split(":")


def _weight(text: str) -> tuple[str, Any]:
    name, _, weight = text.partition("=")
    return name.strip(), weight or 1.0


def _free_name(source: str) -> Path:
    """An earlier design may have been edited since, so it is not replaced."""
    from diffmem.model.source import EXAMPLE_PREFIX

    path = Path(source.removeprefix(EXAMPLE_PREFIX))
    suffix = ".json" if path.suffix.lower() == ".json" else ".toml"
    for count in range(1, _MOST_NAMES):
        if not (free := path.with_name(f"{path.stem}.designed{f'-{count}' if count > 1 else ''}{suffix}")).exists():
            return free
    raise ModelError(f"{path.parent}: it holds too many designs. Name the new one with --out.")


def _figure(found: "Design", combination: str, part: str, beta: float) -> str:
    if math.isfinite(beta):
        return f"{beta:.3f}"
    is_hidden = found.verdict and part in found.verdict.hidden.get(combination, ())
    return "only after collapse" if is_hidden else beta_figure(beta)


def _show(model: "Model", found: "Design") -> None:
    heading(f"Design, after {found.iterations} steps")
    rows, units = [], model.definition.parameters.units
    for own in found.variables:
        ends = [number(own.lower), number(own.upper)]
        rows.append([own.name, own.unit, number(own.initial), number(found.values[own.name]), *ends])
        rows += [
            [f"  {name}", units.get(name, ""), number(found.initial[name]), number(found.values[name]), "", ""]
            for name in own.linked
        ]
    rows.append(["objective", "", number(found.initial_objective), number(found.objective), "", ""])
    table(["variable", "unit", "was", "is", "lower", "upper"], rows, text_columns=2)
    heading("A fresh verdict on the new model")
    rows = [
        [name, part, _figure(found, name, part, beta), f"{found.targets[name][part]:g}"]
        for name, parts in found.beta.items()
        for part, beta in parts.items()
    ]
    table(["combination", "part", "β", "target"], rows, text_columns=2)
    if found.verdict:
        show_verdict(found.verdict)
    heading(found.message)
    say(f"Wrote {found.path}" if found.path else "No file was written.")
