"""Builds the mesh that the [mesh] table describes."""

from dataclasses import replace
from typing import Any

import numpy as np

from diffmem.errors import ModelError, listing, suggestion
from diffmem.mesh import SHAPES, Mesh
from diffmem.model.schema.mesh import InlineMesh, MeshAdditions, MeshGroups
from diffmem.model.selection import in_range
from diffmem.model.validation import Problems, validated

_SLIVER = 1e-9  # area over the square of the longest edge


def build_mesh(table: dict[str, Any]) -> Mesh:
    if "shape" in table:
        return _generated(table)
    if not table.keys() & InlineMesh.model_fields.keys():
        raise ModelError(f"mesh: give shape = one of {listing(SHAPES)} with its sizes, or nodes and triangles.")
    inline = validated(InlineMesh, table, "mesh")
    mesh = Mesh(np.array(inline.nodes, float), np.array(inline.triangles, np.int64).reshape(-1, 3))
    problems = Problems()
    with problems.at("mesh.triangles"):
        in_range(mesh.triangles, len(mesh.nodes), "node")
        _check_triangles(mesh)
    problems.raise_any()
    return _with_groups(mesh, inline)


def _generated(table: dict[str, Any]) -> Mesh:
    sizes = dict(table)
    shape = sizes.pop("shape")
    if not isinstance(shape, str) or shape not in SHAPES:
        raise ModelError(f"mesh.shape: unknown shape {shape!r}. {suggestion(shape, SHAPES)}")
    added = validated(
        MeshAdditions, {key: sizes.pop(key) for key in MeshAdditions.model_fields if key in sizes}, "mesh"
    )
    mesh = validated(SHAPES[shape], sizes, "mesh").build()
    if taken := added.points.keys() & (mesh.node_groups | mesh.line_groups | mesh.element_groups).keys():
        raise ModelError(f"mesh.points: the shape already has a group named {listing(taken)}. Choose another name.")
    points = {name: np.array([number]) for number, name in enumerate(added.points, len(mesh.nodes))}
    nodes = np.vstack([mesh.nodes, *added.points.values()])
    return _with_groups(replace(mesh, nodes=nodes, node_groups=mesh.node_groups | points), added)


def _with_groups(mesh: Mesh, named: MeshGroups) -> Mesh:
    problems, groups = Problems(), {}
    for kind, count, noun in (
        ("node_groups", len(mesh.nodes), "node"),
        ("line_groups", len(mesh.nodes), "node"),
        ("element_groups", len(mesh.triangles), "element"),
    ):
        groups[kind] = dict(getattr(mesh, kind))
        for name, members in getattr(named, kind).items():
            with problems.at(f"mesh.{kind}.{name}"):
                groups[kind][name] = in_range(np.array(members, np.int64), count, noun)
    problems.raise_any()
    return Mesh(mesh.nodes, mesh.triangles, **groups)


def _check_triangles(mesh: Mesh) -> None:
    corners = mesh.nodes[mesh.triangles]
    longest = np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2).max(axis=1)
    if len(flat := np.flatnonzero(mesh.areas() <= _SLIVER * longest)):
        raise ModelError(
            f"triangle {listing(flat)} has zero area: its nodes ({listing(mesh.triangles[flat[0]])}) lie on one line. "
            "Move a node or remove the triangle."
        )
    _, first = np.unique(np.sort(mesh.triangles, axis=1), axis=0, return_index=True)
    if len(repeated := np.setdiff1d(np.arange(len(mesh.triangles)), first)):
        raise ModelError(f"triangle {listing(repeated)} repeats an earlier one, doubling the fabric. Remove it.")
