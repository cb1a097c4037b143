"""Joins the triangles of a mesh in fours as six-node elements, and bends the cables along their sides to match."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from diffmem.elements.axial import Axial
from diffmem.elements.element import Element
from diffmem.elements.loads import GravityLoad, Pressure
from diffmem.elements.measures import Gauge
from diffmem.elements.membrane import Membrane
from diffmem.elements.six_node import (
    CurvedAxial,
    CurvedAxialConstants,
    SixNode,
    SixNodeGravity,
    SixNodePressure,
    half_side_mixture,
)
from diffmem.mesh.mesh import Mesh
from diffmem.mesh.refinement import far_corners, six_nodes
from diffmem.solver.part import Part


def six_node_parts(mesh: Mesh, parts: dict[str, Part]) -> dict[str, Part]:
    """From the parts of three-node triangles and straight lines on the same mesh."""
    return {name: _curved(mesh, part) for name, part in parts.items()}


def _curved(mesh: Mesh, part: Part) -> Part:
    match part.element:
        case Membrane() | Gauge():
            modes = part.modes and (part.modes[0], _mean_of_four(part.modes[1]))
            constants = jax.tree.map(lambda field: field[..., ::4], part.constants)
            return replace(_joined(mesh, part, SixNode(part.element), constants), modes=modes)
        case GravityLoad() | Pressure():
            element = SixNodePressure() if isinstance(part.element, Pressure) else SixNodeGravity()
            return _joined(mesh, part, element, jax.tree.map(_mean_of_four, part.constants))
        case Axial():
            return _bent(mesh, part)
    return part


def _mean_of_four(field: Any) -> Any:
    """The second axis is that of the triangles."""
    return field.reshape(len(field), -1, 4, *field.shape[2:]).mean(axis=2)


def _joined(mesh: Mesh, part: Part, element: Element, constants: Any) -> Part:
    nodes: Any = six_nodes(mesh).T.astype(np.int32)
    return replace(part, element=element, blocks=nodes, nodes=nodes, slots=part.slots[:, ::4], constants=constants)


def _bent(mesh: Mesh, part: Part) -> Part:
    """A line that is no side of the fabric stays straight, and its third node has no weight."""
    lines = np.asarray(part.nodes).T
    far = far_corners(mesh, lines)
    if (far < 0).all():
        return part
    outward = half_side_mixture()
    # A middle node has a higher number than any corner.
    mixture = np.where((lines[:, 0] < lines[:, 1])[:, None, None], outward, outward[::-1, [1, 0, 2]])
    mixture[far < 0] = np.eye(2, 3)
    nodes: Any = np.vstack([lines.T, np.where(far < 0, lines[:, 0], far)]).astype(np.int32)
    constants = CurvedAxialConstants(*part.constants[:2], np.moveaxis(mixture, 0, -1))  # type: ignore[call-arg]
    return replace(part, element=CurvedAxial(), blocks=nodes, nodes=nodes, constants=constants)
