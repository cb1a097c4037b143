"""Finds the shape in which the fabric carries its design prestress with no load (section 5).

Fabric and tensioned cables keep their prestress whatever their shape, while the frame stays elastic. A stiffness
against distortion holds the mesh. It is lowered step by step for as long as that lowers the stress which it adds.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from diffmem.elements.forming import FormingCable, FormingConstants, FormingMembrane
from diffmem.errors import NoEquilibrium
from diffmem.model.definition import Definition
from diffmem.model.members import check_warp
from diffmem.model.validation import Problems
from diffmem.progress import Progress
from diffmem.solver.newton import TOLERANCE, newton
from diffmem.solver.parts import FABRIC, structural_parts
from diffmem.solver.structure import Structure, assemble

_MESH_STIFFNESSES = 4.0 ** -np.arange(-1, 8)  # against the prestress
_MOST_DISTORTION = 1.5  # the logarithm of the largest stretch of a triangle
_NO_FORM = 0.2  # a mesh that adds this much to the prestress is what holds the shape


@dataclass(frozen=True)
class Form:
    """How closely the unloaded roof carries its design prestress."""

    largest_deviation: float  # of any stress component, over that element's larger design prestress
    rms_deviation: float
    worst_element: int
    largest_move: float  # of a node, from the mesh as given to the found form


def find_form(definition: Definition, structure: Structure, progress: Progress) -> tuple[Structure, Form]:
    """The structure on its found form."""
    _check_prestress(definition)
    offset = _found_offset(definition, progress)
    nodes = definition.mesh.nodes + offset[: len(definition.mesh.nodes)]
    problems = Problems()
    for region in definition.regions:
        check_warp(region, replace(definition.mesh, nodes=nodes), problems)
    problems.raise_any()
    structure = replace(structure, offset=jax.device_put(offset))
    progress("Checking the found form")
    move = float(np.linalg.norm(nodes - definition.mesh.nodes, axis=1).max())
    deviation = _deviation(definition, structure)
    return structure, Form(float(deviation.max()), float(np.sqrt(np.mean(deviation**2))), int(deviation.argmax()), move)


def _check_prestress(definition: Definition) -> None:
    problems = Problems()
    for region in definition.regions:
        warp, fill, shear = (value for _, value in region.table.prestress)
        if min(warp, fill) <= 0 or shear**2 >= warp * fill:
            problems.add(
                f"{region.name}.prestress",
                "form-finding needs tension in every direction. Give warp and fill above 0, or remove [form_finding].",
            )
    problems.raise_any()


def _found_offset(definition: Definition, progress: Progress) -> np.ndarray:
    parts = structural_parts(definition)
    if "tensioned" in parts:
        parts["tensioned"] = replace(parts["tensioned"], element=FormingCable())
    if FABRIC in parts:
        constants = FormingConstants(parts[FABRIC].constants, np.ones(len(definition.mesh.triangles)))  # type: ignore[arg-type]
        parts[FABRIC] = replace(parts[FABRIC], element=FormingMembrane(), constants=constants)
    structure = assemble(definition, parts)
    x, offset, added = np.zeros(len(structure.free)), None, np.inf
    for step, stiffness in enumerate(_MESH_STIFFNESSES if FABRIC in parts else [0.0], 1):
        progress(f"Finding the form, step {step}")
        system = _with_mesh_stiffness(structure, stiffness).prepared(definition.parameters.values)  # type: ignore[arg-type]
        attempt = newton(system, x, TOLERANCE)
        if not attempt.converged:
            break
        moved = np.asarray(system.expand(attempt.x))
        distortion = _distortion(definition, moved)
        now = stiffness * np.sqrt(np.mean(distortion**2))
        if offset is not None and (distortion.max() > _MOST_DISTORTION or (added < 0.02 and now > 0.7 * added)):
            break
        x, offset, added = attempt.x, moved, now
    if offset is None or added > _NO_FORM:
        raise NoEquilibrium(
            "form_finding: no form carries this prestress; the fabric or the frame collapses. Raise the force in "
            "edge cables, stiffen the frame, lower the peaks, or change the ratio of warp to fill prestress."
        )
    return offset


def _with_mesh_stiffness(structure: Structure, stiffness: float) -> Structure:
    if FABRIC not in structure.parts:
        return structure
    part = structure.parts[FABRIC]
    constants = part.constants._replace(mesh_stiffness=np.full(part.constants.mesh_stiffness.shape, stiffness))
    return replace(structure, parts=structure.parts | {FABRIC: replace(part, constants=constants)})


def _distortion(definition: Definition, offset: np.ndarray) -> np.ndarray:
    """The largest logarithmic stretch or shortening of each triangle."""
    mesh = definition.mesh
    if not len(mesh.triangles):
        return np.zeros(1)

    def metric(nodes: Any) -> np.ndarray:
        sides = nodes[mesh.triangles[:, 1:]] - nodes[mesh.triangles[:, :1]]
        return sides @ sides.swapaxes(1, 2)

    squares = np.linalg.eigvals(np.linalg.solve(metric(mesh.nodes), metric(mesh.nodes + offset[: len(mesh.nodes)])))
    return np.abs(np.log(np.abs(squares))).max(axis=1) / 2


def _deviation(definition: Definition, structure: Structure) -> np.ndarray:
    if not definition.regions:
        return np.zeros(1)
    system = structure.prepared(np.where(structure.is_load, 0.0, definition.parameters.values))  # type: ignore[arg-type]
    attempt = newton(system, np.zeros(len(structure.free)), TOLERANCE)
    if not attempt.converged:
        raise NoEquilibrium("form_finding: the found form is not stable. Stiffen the frame, or lower the prestress.")
    design = np.zeros((len(definition.mesh.triangles), 3))
    for region in definition.regions:
        design[region.elements] = [value for _, value in region.table.prestress]
    stress = np.asarray(system.response(FABRIC, system.expand(attempt.x)))
    return np.abs(stress - design).max(axis=1) / design[:, :2].max(axis=1)
