"""`make_report`: one HTML file that opens offline."""

from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path

from markupsafe import Markup
from plotly.offline import get_plotlyjs

from diffmem.analysis.assessment import Assessment
from diffmem.analysis.verdict.families import FABRIC_PART
from diffmem.errors import ModelError
from diffmem.files import check_target, write_text
from diffmem.progress import Progress, silent
from diffmem.report import inputs, safety, statics
from diffmem.report.blocks import Block, Image, Notes, Section, Table, render
from diffmem.report.fields import Field, result_fields
from diffmem.report.findings import Findings, analyse
from diffmem.report.pictures import panels, picture
from diffmem.report.summary import summary
from diffmem.report.viewer import viewer_data
from diffmem.solver.model import Model


class Report(Findings):
    """The results of a model, and the page that shows them. Make one with `diffmem.make_report`."""

    @cached_property
    def html(self) -> str:
        definition = self.model.definition
        return render(
            "report.html",
            title=definition.file.title or (definition.path.stem if definition.path else "Untitled model"),
            size=inputs.size(self.model),
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            verdict=summary(self),
            warnings=self.warnings,
            sections=_sections(self),
            data=viewer_data(self) if self.states else None,
            plotly=Markup(get_plotlyjs()),
        )

    def save(self, path: str | PathLike[str]) -> None:
        check_report_path(self.model, Path(path))
        write_text(Path(path), self.html, self.model.definition.inputs)

    def _repr_html_(self) -> str:
        return render("frame.html", page=Markup.escape(self.html))

    def __repr__(self) -> str:
        found = summary(self)
        return f"Report({'; '.join([found.figure, *(flag.text for flag in found.flags)])})"


def make_report(
    model: Model,
    combinations: Iterable[str] | str | None = None,
    *,
    method: str = "direct",
    target: float | None = None,
    codes: Iterable[str] | str | bool = True,
    progress: Progress = silent,
) -> Report:
    """Solve, differentiate, assess and check a model. `.save("roof.html")` writes the page, and a notebook shows it.

    `target` is the β to reach. `codes` names code checks that must be met; True takes those of the model file, or else
    shows all that apply for comparison. A model with nothing random gets its statics.
    """
    return Report(**vars(analyse(model, combinations, method, target, codes, progress)))


def check_report_path(model: Model, path: Path) -> None:
    check_target(path, model.definition.inputs)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"{path}: a report is a web page. Give a name that ends in .html; a browser prints it to PDF.")


def _sections(found: Findings) -> list[Section]:
    model = found.model
    tables = [
        own(model) for own in (inputs.structure, inputs.loads, inputs.parameters, statics.form, inputs.statistics)
    ]
    sections = [
        _section("reliability", "Reliability", _reliability(found)),
        _section("sensitivity", "Sensitivity", _sensitivity(found)),
        _section("codes", "Code checks", _codes(found)),
        _section("statics", "Statics", _statics(found)),
        _section("reactions", "Reactions", [statics.reactions(model, *own) for own in found.states.items()]),
        _section("inputs", "Inputs", tables),
        _section("basis", "Assumptions and versions", [inputs.assumptions(model), inputs.versions(model)]),
    ]
    return [section for section in sections if section.blocks]


def _section(key: str, title: str, blocks: Iterable[Block]) -> Section:
    return Section(key, title, [block for block in blocks if not isinstance(block, Table) or block.rows])


def _reliability(found: Findings) -> Iterable[Block]:
    model, spot, whole = found.model, found.governing, found.verdict
    if spot is None or whole is None:
        return
    yield safety.betas(model, whole)
    if maps := [(name, _weakest_map(model, own)) for name, own in found.assessments.items()]:
        marks = {spot.combination: spot.position} if spot.importance and spot.combination in found.assessments else {}
        drawn = panels(model, [maps[start : start + 2] for start in range(0, len(maps), 2)], marks)
        caption = "β over the roof: red is the weakest." + " The ring marks the place that governs." * bool(marks)
        yield Image(drawn.encoded("png"), caption)
    shown = set[tuple[str, bool]]()
    for mode in whole.modes:  # in each combination: the lowest of all, and the fabric's
        key, is_first = (mode.combination, mode.part == FABRIC_PART), mode.combination not in dict(shown)
        if is_first or (key[1] and key not in shown):
            shown.add(key)
            yield safety.importance(model, mode)
    yield safety.methods(found.assessments, found.target)


def _weakest_map(model: Model, found: Assessment) -> Field:
    """That of a check if one governs; the first has fabric and members."""
    fields = result_fields(model, found)
    return next((own for own in fields if own.name == f"beta_{found.governing_part}"), fields[0])


def _sensitivity(found: Findings) -> Iterable[Block]:
    for name, slopes in found.sensitivities.items():
        yield safety.sensitivity(found.model, name, slopes)


def _codes(found: Findings) -> Iterable[Block]:
    if found.checks:
        scope = "" if found.checks_required else "No code was named, so all that apply are shown for comparison. "
        yield Notes("", [scope + "The checks of stress cover the fabric only."])
        yield from safety.code_checks(found.model, found.checks)
        if remarks := [warning for warning in found.checks.warnings if warning not in found.warnings]:
            yield Notes("Remarks on the checks", remarks)
    elif found.model.definition.regions:
        yield Notes("", [f"No code checks were made. {found.checks_skipped}"])


def _statics(found: Findings) -> Iterable[Block]:
    yield from (
        table(found.model, found.states) for table in (statics.overview, statics.stresses, statics.member_forces)
    )
    for name, state in found.states.items():
        yield Image(picture(found.model, state).encoded("png"), f"Combination {name}, with nominal values.")
