"""A found form, and the same found again for other design values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from diffmem.errors import ModelError, NoEquilibrium, suggestion
from diffmem.model.definition import Definition
from diffmem.model.members import check_warp
from diffmem.model.validation import Problems
from diffmem.notices import warn
from diffmem.progress import Progress
from diffmem.solver.flow import is_traced
from diffmem.solver.form_finding.layout import RISE, Layout
from diffmem.solver.form_finding.problem import Design, Problem, Shape, pose, with_span_forces
from diffmem.solver.form_finding.report import Form, assess_form
from diffmem.solver.form_finding.settling import Settled, differentiable_form, distortion, settle
from diffmem.solver.form_finding.spans import sagging
from diffmem.solver.structure import Structure

_NOTABLE_DEVIATION = 0.1


@dataclass(frozen=True, eq=False)
class Finding:
    definition: Definition
    unformed: Structure  # the real elements, on the mesh as given
    problem: Problem
    layout: Layout
    values: Any  # of all parameters, as designed
    given: dict[str, Any]  # of the layout's parameters
    shape: Shape

    @cached_property
    def form(self) -> Form:
        structure, values = self.built(self.design(), self.shape)
        return assess_form(self.definition, structure, np.asarray(values * self.problem.acting))

    def design(self, given: Mapping[str, Any] | None = None) -> Design:
        given = self.given if given is None else given
        xp = jnp if is_traced(dict(given)) else np
        sags = xp.asarray([given[name] for name in self.layout.sags], float)[self.problem.spans.group]
        return Design(self.values, self.layout.points(given, xp), sags)

    def built(self, design: Design, shape: Shape) -> tuple[Structure, Any]:
        """The real structure on the form, and its parameters with the forces that were found."""
        return on_form(self.problem, self.unformed, design, shape)

    def again(self, values: Any, given: Mapping[str, Any]) -> Self:
        """Raises NoEquilibrium if there is no form. Under a JAX transform the shape is NaN instead."""
        changed = replace(self, values=values, given=self.given | dict(given))
        design = changed.design()
        if is_traced((design, self.shape)):
            design = design._replace(values=jnp.where(_is_tension(self.definition, values), values, jnp.nan))
            return replace(changed, shape=differentiable_form(self.problem, design, self.shape))
        changed.check()
        found = settle(self.problem, design, self.shape, drag=0.05)
        return changed.accepted(found if found.converged else changed.from_scratch())

    def check(self) -> None:
        problems = Problems()
        for region in self.definition.regions:
            if not _is_tension(replace(self.definition, regions=(region,)), self.values):
                problems.add(
                    f"{region.name}.prestress",
                    "form-finding needs tension in every direction. Give warp and fill above 0, or remove "
                    "[form_finding].",
                )
        for name, value in self.given.items():
            low, high = (0, 0.5) if name in self.layout.sags else (0 if name == RISE else -np.inf, np.inf)
            if not low < value < high:
                problems.add(name, f"should lie between {low} and {high}, not {value:g}.")
        problems.raise_any()

    def from_scratch(self) -> Settled:
        design, spans = self.design(), self.problem.spans
        start = Shape(np.zeros(len(self.problem.structure.free)), np.zeros(len(spans.group)))
        if len(spans.group):
            # A straight span has no derivative of its sag, so a first shape comes from the force of a plane arc.
            chords = np.linalg.norm(design.points[spans.nodes[2]] - design.points[spans.nodes[0]], axis=1)
            forces = self._edge_tension() * chords * (1 + 4 * design.sags**2) / (8 * design.sags)
            start = settle(self.problem, design, start._replace(forces=1.5 * forces), 1.0, hold_forces=True).shape
        return settle(self.problem, design, start, 1.0)

    def accepted(self, found: Settled) -> Self:
        mesh, u = self.definition.mesh, np.zeros(self.unformed.offset.size)
        u[self.unformed.free] = found.shape.x
        moves = u.reshape(-1, 3)[: len(mesh.nodes)]
        nodes = self.design().points + moves
        if not found.converged:
            node = np.linalg.norm(moves, axis=1).argmax()
            if self.definition.regions and (distorted := distortion(self.problem, nodes, np)).max() > 10:
                node = mesh.triangles[distorted.argmax(), 0]
            raise NoEquilibrium(
                f"form_finding: no form carries this prestress; the shape collapses or runs away near node {node}. "
                "Raise the force in edge cables, give every free edge a cable, lower the peaks or widen their rings, "
                "lower the internal pressure, stiffen the frame, or change the ratio of warp to fill prestress."
            )
        problems = Problems()
        for region in self.definition.regions:
            check_warp(region, replace(mesh, nodes=nodes), problems)
        problems.raise_any()
        return replace(self, shape=found.shape)

    def _edge_tension(self) -> Any:
        """The larger prestress at the middle of each span."""
        definition, middle = self.definition, self.problem.spans.nodes[1]
        tension = np.zeros(len(definition.mesh.nodes))
        for region in definition.regions:
            slots = definition.parameters.indices(f"{region.name}.prestress.{key}" for key in ("warp", "fill"))
            np.maximum.at(tension, definition.mesh.triangles[region.elements], self.values[slots].max())
        if not tension[middle].all():
            name = sagging(definition)[self.problem.spans.group[tension[middle].argmin()]].name
            raise ModelError(f"{name}.sag: only a cable that runs in fabric has a sag. Give it a force instead.")
        return tension[middle]


def on_form(problem: Problem, unformed: Structure, design: Design, shape: Shape) -> tuple[Structure, Any]:
    traced, values, size = is_traced((problem, design, shape)), design.values, unformed.offset.size
    xp, spans = jnp if traced else np, problem.spans
    if traced:
        offset = jnp.zeros(size).at[unformed.free].set(shape.x)
    else:
        offset = np.bincount(unformed.free, shape.x, size).astype(float)  # type: ignore[assignment]
    points, offset = jax.device_put((design.points, offset.reshape(-1, 3)))
    structure = replace(unformed, points=points, offset=offset)
    if len(shape.forces):
        # A group's parameter `force` is the mean of its spans' forces, and each line has a factor on that.
        owns = problem.is_found[:, None] & (xp.cumsum(problem.is_found)[:, None] - 1 == spans.group)
        means = (owns @ shape.forces) / xp.maximum(owns.sum(axis=1), 1)
        structure = with_span_forces(structure, spans, shape.forces / (means @ owns))
        values = xp.where(problem.is_found, means, values)
    return structure, values


def find_form(definition: Definition, structure: Structure, progress: Progress) -> Finding | None:
    """None if the model does not ask for it."""
    layout, table, problems = Layout(definition), definition.file.form_finding, Problems()
    for name in layout.given if table is None else ():
        problems.add(name, "this acts through form-finding. Add a [form_finding] table.")
    for name in table.loads if table else ():
        if name not in definition.file.load:
            problems.add("form_finding.loads", f"there is no load {name!r}. {suggestion(name, definition.file.load)}")
        elif definition.file.load[name].kind not in ("pressure", "nodal"):
            problems.add("form_finding.loads", f"only pressure and nodal loads can shape the form. Remove {name!r}.")
    problems.raise_any()
    if table is None:
        return None
    progress("Finding the form")
    unknown = Shape(None, None)
    values = definition.parameters.values
    finding = Finding(definition, structure, pose(definition, table), layout, values, layout.given, unknown)
    finding.check()
    finding = finding.accepted(finding.from_scratch())
    progress("Checking the found form")
    if (form := finding.form).largest_deviation > _NOTABLE_DEVIATION:
        warn(
            f"form_finding: the form does not carry this prestress exactly; element {form.worst_element} misses it by "
            f"{form.largest_deviation:.0%}. Results use the stress that was reached."
        )
    return finding


def _is_tension(definition: Definition, values: Any) -> Any:
    names = (f"{region.name}.prestress.{key}" for key in ("warp", "fill", "shear") for region in definition.regions)
    warp, fill, shear = values[definition.parameters.indices(names)].reshape(3, -1)
    return ((warp > 0) & (shear**2 < warp * fill)).all()
