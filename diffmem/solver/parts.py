"""Sorts the members and loads of a definition into parts, one for each kind of element."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from diffmem.elements.axial import AXIAL_PARAMETERS, Axial, AxialConstants
from diffmem.elements.beam import BEAM_PARAMETERS, Beam
from diffmem.elements.element import Element
from diffmem.elements.joints import Spring, Tie, TieConstants
from diffmem.elements.loads import GravityConstants, GravityLoad, NodalLoad, Pressure
from diffmem.elements.measures import SOLVED
from diffmem.model.definition import Definition
from diffmem.model.loading import Load
from diffmem.model.members import AxialGroup, BeamGroup
from diffmem.model.prestress_field import prestress_modes
from diffmem.solver.fabric_part import fabric_tables
from diffmem.solver.part import Part

FABRIC = "fabric"
STRUTS = ("axial", "tensioned", "nonlinear beams")  # the parts that may buckle


def member_groups(definition: Definition) -> dict[str, list[Any]]:
    """The groups of lines in each part, in the order of the part's elements."""
    found = definition.file.form_finding is not None
    groups: dict[str, list[Any]] = {}
    for axial in definition.axial:
        groups.setdefault("tensioned" if found and axial.holds_force else "axial", []).append(axial)
    for beam in definition.beams:
        groups.setdefault(f"{beam.table.geometry} beams", []).append(beam)
    return groups


def structural_parts(definition: Definition) -> dict[str, Part]:
    parts = {FABRIC: replace(_fabric(definition), modes=prestress_modes(definition))} if definition.regions else {}
    for name, groups in member_groups(definition).items():
        if isinstance(groups[0], BeamGroup):
            parts[name] = _beams(definition, groups)
        else:
            parts[name] = _axial(definition, groups, keeps_shape=name == "axial")
    return parts | _springs(definition) | _ties(definition)


def load_parts(definition: Definition) -> dict[str, Part]:
    parts, triangles = {}, definition.mesh.triangles

    def of_kind(*kinds: str) -> list[Load]:
        return [load for load in definition.loads if load.kind in kinds]

    def slots(loads: Sequence[Load]) -> np.ndarray:
        return np.tile(definition.parameters.indices(f"{load.name}.value" for load in loads), (len(triangles), 1))

    if loads := of_kind("dead", "snow"):
        patterns: Any = (np.array([load.pattern * (load.kind == kind) for load in loads]) for kind in ("dead", "snow"))
        parts["gravity"] = _part(GravityLoad(), triangles, slots(loads), GravityConstants(*patterns))
    if loads := of_kind("pressure"):
        parts["pressure"] = _part(Pressure(), triangles, slots(loads), np.array([load.pattern for load in loads]))
    if loads := of_kind("nodal"):
        on_blocks = np.array([definition.blocks.of_nodes(load.pattern) for load in loads])
        which, blocks = np.nonzero(on_blocks.any(axis=2))
        if len(blocks):
            own = definition.parameters.indices(f"{load.name}.value" for load in loads)[which, None]
            nodes = np.zeros((len(blocks), 1), int)
            parts["nodal"] = _part(NodalLoad(), nodes, own, on_blocks[which, blocks].T, blocks[:, None])
    return parts


def _fabric(definition: Definition) -> Part:
    element, slots, constants = fabric_tables(definition)
    return _part(element, definition.mesh.triangles, slots, constants)


def checked_part(definition: Definition) -> str:
    """The part whose response is the fabric's stress in the measure that checks use."""
    return FABRIC if definition.file.analysis.stress_measure == SOLVED else "gauge"


def _axial(definition: Definition, groups: Sequence[AxialGroup], keeps_shape: bool) -> Part:
    parameters, slots, scales = definition.parameters, [], []
    zero, one = len(parameters.names), len(parameters.names) + 1
    for group in groups:
        per_line = isinstance(group.table.force, list)
        absent = {"prestrain": zero, "force": one if per_line else zero, "inertia": zero}
        absent["unit_weight"] = _unit_weight(definition, group.name)
        names = {key: f"{group.name}.{key}" for key in AXIAL_PARAMETERS}
        slots.append([parameters.index(name) if name in parameters else absent[key] for key, name in names.items()])
        scales.append(np.asarray(group.table.force) if per_line else np.ones(len(group.lines)))
    constants = AxialConstants(np.concatenate(scales), _per_line(groups, [group.tension_only for group in groups]))  # type: ignore[arg-type]
    lines = np.vstack([group.lines for group in groups])
    return _part(Axial(), lines, _per_line(groups, slots), constants, keeps_shape=keeps_shape)


def _beams(definition: Definition, groups: Sequence[BeamGroup]) -> Part:
    parameters, slots = definition.parameters, []
    for group in groups:
        names = (f"{group.name}.{key}" for key in BEAM_PARAMETERS[:-1])
        section = parameters.indices(name if name in parameters else f"{group.name}.inertia" for name in names)
        slots.append([*section, _unit_weight(definition, group.name)])
    lines = np.vstack([group.lines for group in groups])
    rotations = np.vstack([definition.blocks.ends[group.name] for group in groups])
    y_axes = np.vstack([group.y_axes for group in groups]).T
    element = Beam(corotational=groups[0].table.geometry == "nonlinear")
    return _part(element, lines, _per_line(groups, slots), y_axes, np.hstack([lines, rotations]), keeps_shape=True)


def _unit_weight(definition: Definition, member: str) -> int:
    load, parameters = definition.self_weights.get(member), definition.parameters
    return len(parameters.names) if load is None else parameters.index(f"{load}.value")


def _springs(definition: Definition) -> dict[str, Part]:
    slots = definition.support_slots("spring")
    sprung = np.flatnonzero((slots >= 0).any(axis=1))[:, None]
    own = np.where(slots >= 0, slots, len(definition.parameters.names))[sprung[:, 0]]
    return {"springs": _part(Spring(), 0 * sprung, own, None, sprung, keeps_shape=True)} if len(own) else {}


def _ties(definition: Definition) -> dict[str, Part]:
    parts = {}
    for geometry in {hinge.group.table.geometry for hinge in definition.hinges}:
        chosen = np.flatnonzero([hinge.group.table.geometry == geometry for hinge in definition.hinges])
        hinges, blocks = [definition.hinges[i] for i in chosen], definition.blocks.hinges[chosen]
        fields: Any = (np.stack(field, -1) for field in zip(*((h.axes, h.stiffness) for h in hinges), strict=True))
        nodes = 0 * blocks[:, :1]
        slots = nodes + len(definition.parameters.names)
        parts[f"{geometry} ties"] = _part(
            Tie(geometry == "nonlinear"), nodes, slots, TieConstants(*fields), blocks, True
        )
    return parts


def _per_line(groups: Sequence[AxialGroup | BeamGroup], rows: Sequence[Any]) -> np.ndarray:
    return np.repeat(rows, [len(group.lines) for group in groups], axis=0)


def _part(
    element: Element, nodes: Any, slots: Any, constants: Any, blocks: Any = None, keeps_shape: bool = False
) -> Part:
    """From tables with a row for each element."""
    tables: list[Any] = [np.asarray(table, np.int32).T for table in (nodes if blocks is None else blocks, nodes, slots)]
    return Part(element, keeps_shape, tables[0], tables[1], tables[2], constants)
