"""Resolves group names and index lists to nodes, lines and elements."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from diffmem.errors import ModelError, listing, suggestion
from diffmem.mesh.mesh import Indices, Mesh


def in_range(indices: Indices, count: int, noun: str) -> Indices:
    if indices.size == 0 and noun != "node":
        raise ModelError(f"this selects no {noun}. Name some, or remove it.")
    if len(beyond := np.unique(indices[(indices < 0) | (indices >= count)])):
        raise ModelError(f"there is no {noun} {listing(beyond)}. The mesh has {count}, numbered from 0.")
    return indices


def select_elements(mesh: Mesh, selection: str | Sequence[Any]) -> Indices:
    groups = {"all": np.arange(len(mesh.triangles)), **mesh.element_groups}
    return np.unique(in_range(_members(selection, groups, "element"), len(mesh.triangles), "element"))


def select_nodes(mesh: Mesh, selection: str | Sequence[Any]) -> Indices:
    """Groups of lines and of elements select their nodes."""
    groups = {"all": np.arange(len(mesh.nodes)), "boundary": mesh.boundary_lines()}
    groups |= {name: mesh.triangles[elements] for name, elements in mesh.element_groups.items()}
    nodes = _members(selection, groups | mesh.line_groups | mesh.node_groups, "node")
    if nodes.size == 0:
        raise ModelError("this selects no node. Name some, or remove it.")
    return np.unique(in_range(nodes, len(mesh.nodes), "node"))


def select_lines(mesh: Mesh, selection: str | Sequence[Any]) -> Indices:
    """In the order given. An end of a line may be the name of a group of one node."""
    if isinstance(selection, str) or all(isinstance(item, str) for item in selection):
        lines = _members(selection, {"boundary": mesh.boundary_lines(), **mesh.line_groups}, "line").reshape(-1, 2)
        # Groups may overlap.
        lines = lines[np.sort(np.unique(np.sort(lines, axis=1), axis=0, return_index=True)[1])]
    else:
        lines = np.array([[_one_node(mesh, end) for end in line] for line in selection], np.int64)
    if lines.size == 0:
        raise ModelError("this selects no line. Name some, or remove it.")
    in_range(lines, len(mesh.nodes), "node")
    lengths = np.linalg.norm(np.diff(mesh.nodes[lines], axis=1)[:, 0], axis=1)
    if len(empty := np.flatnonzero(lengths <= 1e-12 * np.ptp(mesh.nodes, axis=0).max())):
        raise ModelError(f"line {listing(empty)} has zero length. Move a node or remove the line.")
    return lines


def _one_node(mesh: Mesh, end: int | str) -> int:
    if isinstance(end, int):
        return end
    nodes = select_nodes(mesh, end)
    if len(nodes) != 1:
        raise ModelError(f"the group {end!r} has {len(nodes)} nodes, and the end of a line is one. Name a single node.")
    return int(nodes[0])


def _members(selection: str | Sequence[Any], groups: dict[str, Indices], noun: str) -> Indices:
    found = [np.zeros(0, np.int64)]
    for item in [selection] if isinstance(selection, str) else selection:
        if isinstance(item, str) and item not in groups:
            raise ModelError(f"the mesh has no {noun} group {item!r}. {suggestion(item, groups)}")
        found.append(np.ravel(groups[item] if isinstance(item, str) else item))
    return np.concatenate(found)
