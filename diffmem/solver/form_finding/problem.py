"""The equations of a form: balance at every node, and the sag of every span that is given one."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from diffmem.elements.forming import FORMING_PARAMETERS, FormingCable, FormingConstants, FormingMembrane
from diffmem.mesh.mesh import Floats, Indices
from diffmem.model.definition import Definition
from diffmem.model.schema.fabric import RADIAL, FormFindingTable
from diffmem.solver.flow import Flow
from diffmem.solver.form_finding.guides import node_guides
from diffmem.solver.form_finding.spans import TENSIONED, Spans, find_spans, sagging, sags
from diffmem.solver.part import Part
from diffmem.solver.parts import FABRIC, load_parts, structural_parts
from diffmem.solver.structure import Prepared, Structure, assemble


class Design(NamedTuple):
    values: Any  # all parameters
    points: Any  # (nodes, 3) the mesh, with its supports in position
    sags: Any  # (spans,)


class Shape(NamedTuple):
    x: Any  # the unknown moves from `Design.points`
    forces: Any  # (spans,)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Problem:
    structure: Structure
    spans: Spans
    acting: Any  # (parameters,) 0 for the loads that are left out, and else 1
    is_found: Any  # (parameters,) whether it is the force of a cable that is given by its sag
    tension: Any  # a typical force between two nodes

    def system(self, design: Design, forces: Any, flow: Flow) -> Prepared:
        structure, xp = replace(self.structure, points=design.points), flow.xp
        if len(forces):
            structure = with_span_forces(structure, self.spans, forces)
        return replace(structure.prepared(xp.where(self.is_found, 1.0, design.values * self.acting)), flow=flow)

    def imbalance(self, design: Design, shape: Shape) -> Shape:
        """Zero at the form."""
        system = self.system(design, shape.forces, Flow(staged=True))
        return Shape(system.residual(shape.x)[0], sags(positions_of(system, shape)[self.spans.nodes]) - design.sags)

    def borders(self, positions: Any, xp: Any) -> tuple[Any, Any]:
        """The derivatives of the balance by the spans' forces, and of the sags by the unknowns; (spans, unknowns)."""
        blocks = len(self.structure.offset)
        found = _borders(
            xp.pad(positions, ((0, blocks - len(positions)), (0, 0))), self.structure.parts[TENSIONED].nodes, self.spans
        )
        by_forces, of_sags = (xp.asarray(rows)[:, self.structure.free] for rows in found)
        return by_forces, of_sags


def positions_of(system: Prepared, shape: Shape) -> Any:
    """Of the nodes, from the first: site coordinates would leave too few digits for a sag."""
    points = system.flow.xp.asarray(system.structure.points)
    return points - points[0] + system.expand(shape.x)[: len(points)]


@jax.jit
def _borders(positions: Any, ends: Any, spans: Spans) -> tuple[Any, Any]:
    def lengths(points: Any) -> Any:
        return jnp.linalg.norm(points[ends[1]] - points[ends[0]], axis=1) @ spans.lines

    count = len(spans.group)
    by_forces, of_sags = jax.jacrev(lambda points: (lengths(points), sags(points[spans.nodes])))(positions)
    return by_forces.reshape(count, -1), of_sags.reshape(count, -1)


def with_span_forces(structure: Structure, spans: Spans, forces: Any) -> Structure:
    """Sets the factor on the parameter `force` of each line that is in a span."""
    part = structure.parts[TENSIONED]
    scale = (1 - spans.lines.sum(axis=1)) * part.constants.force_scale + spans.lines @ forces
    part = replace(part, constants=part.constants._replace(force_scale=scale))
    return replace(structure, parts=structure.parts | {TENSIONED: part})


def pose(definition: Definition, table: FormFindingTable) -> Problem:
    parts, parameters = structural_parts(definition), definition.parameters
    loads = tuple(load for load in definition.loads if load.name.removeprefix("load.") in table.loads)
    parts |= load_parts(replace(definition, loads=loads))
    points, triangles = definition.mesh.nodes, definition.mesh.triangles
    tension = None
    if TENSIONED in parts:
        parts[TENSIONED] = replace(parts[TENSIONED], element=FormingCable())
    if FABRIC in parts:
        loaded = [np.flatnonzero(load.pattern.any(axis=1)) for load in loads if load.kind == "nodal"]
        parts[FABRIC] = _forming(definition, parts[FABRIC], table, np.concatenate([np.zeros(0, int), *loaded]))
        tension = parameters.values[parts[FABRIC].slots[:2]].mean() * _sides(points, triangles).mean()
    structure = assemble(definition, parts)
    acting = ~np.asarray(structure.is_load)
    acting[parameters.indices(f"{load.name}.value" for load in loads)] = True
    is_found = np.isin(parameters.names, [f"{group.name}.force" for group in sagging(definition)])
    if tension is None:
        gross = structure.prepared(parameters.values * acting).residual(np.zeros(len(structure.free)))[1]  # type: ignore[arg-type]
        tension = float(gross) / np.sqrt(len(points))
    return Problem(structure, find_spans(definition), 1.0 * acting, is_found, np.float64(tension))


def _sides(points: Floats, triangles: Indices) -> Floats:
    """The length opposite each corner, (elements, 3)."""
    return np.linalg.norm(points[triangles[:, [1, 2, 0]]] - points[triangles[:, [2, 0, 1]]], axis=2)


def _forming(definition: Definition, part: Part, table: FormFindingTable, loaded: Indices) -> Part:
    mesh, count = definition.mesh, len(definition.mesh.triangles)
    slots = np.zeros((count, len(FORMING_PARAMETERS)), np.int32)
    directions, centres, radial = np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count, bool)
    for region in definition.regions:
        own, fabric = region.elements, region.table
        slots[own] = definition.parameters.indices(f"{region.name}.{key}" for key in FORMING_PARAMETERS)
        radial[own] = is_radial = fabric.warp_direction == RADIAL
        directions[own] = fabric.warp_axis if is_radial else fabric.warp_direction
        centres[own] = fabric.warp_centre
    sides, areas = _sides(mesh.nodes, mesh.triangles).T, mesh.areas()
    constants: list[Any] = [
        *(directions.T, centres.T, radial),
        (np.square(sides).sum(axis=0) - 2 * sides**2) / (4 * areas),
        *(areas, np.full(count, table.mesh_stiffness), np.full(count, sides.mean())),
        node_guides(definition, loaded),
    ]
    return replace(part, modes=None, element=FormingMembrane(), slots=slots.T, constants=FormingConstants(*constants))  # type: ignore[arg-type]
