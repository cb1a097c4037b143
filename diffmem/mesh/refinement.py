"""Cuts every triangle into four, and carries nodes, lines and elements over to the finer mesh.

Nodes keep their numbers, and element e becomes 4e to 4e + 3. A line that is no edge of the fabric stays whole.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from diffmem.mesh.mesh import Floats, Indices, Mesh, check_count, edge_keys
from diffmem.mesh.outline import CORNER_ANGLE, corner_nodes

_CHILDREN = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]  # of the corners, then the middles of the sides
_PARALLEL = [[0, 1, 2]] * 3 + [[2, 0, 1]]  # for each side of each child, the parent's side along it

Halfway = Callable[[Floats, Floats], Floats]


def refine(mesh: Mesh, times: int = 1, halfway: Halfway | None = None) -> Mesh:
    """`halfway` gives the points of the true surface between pairs of points; without it, new nodes lie on sides."""
    check_count(len(mesh.triangles) * 4**times, "triangles after refining")
    for _ in range(times if len(mesh.triangles) else 0):
        edges = mesh.edges()
        _, first, middle = np.unique(edge_keys(edges), return_index=True, return_inverse=True)
        start, end = mesh.nodes[edges[first].T]
        middles, bows = halfway(start, end) if halfway else (start + end) / 2, None
        if mesh.bows is not None:
            middles = middles + mesh.bows.reshape(-1, 3)[first]
            bows = mesh.bows[:, _PARALLEL].reshape(-1, 3, 3) / 4  # a parabola of half the length
        nodes = np.vstack([mesh.nodes, middles])
        six = np.hstack([mesh.triangles, len(mesh.nodes) + middle.reshape(-1, 3)])
        finer = Mesh(nodes, six[:, _CHILDREN].reshape(-1, 3), coarser=mesh, halved=edges[first], bows=bows)
        mesh = replace(
            finer,
            node_groups={name: _nodes_once(finer, mesh, own) for name, own in mesh.node_groups.items()},
            line_groups={name: _lines_once(finer, mesh, own)[0] for name, own in mesh.line_groups.items()},
            element_groups={name: _children(own, 4) for name, own in mesh.element_groups.items()},
        )
    return mesh


def carried_elements(mesh: Mesh, elements: Indices) -> Indices:
    """What elements of the original mesh have become."""
    return _children(elements, len(mesh.triangles) // max(len(mesh.original.triangles), 1))


def carried_lines(mesh: Mesh, lines: Indices) -> tuple[Indices, Indices]:
    """What lines of the original mesh have become, and for each piece the line that it came from."""
    if mesh.coarser is None:
        return lines, np.arange(len(lines))
    lines, origins = carried_lines(mesh.coarser, lines)
    lines, parents = _lines_once(mesh, mesh.coarser, lines)
    return lines, origins[parents]


def carried_nodes(mesh: Mesh, nodes: Indices) -> Indices:
    """Nodes of the original mesh, and the new ones within any row that they form."""
    return nodes if mesh.coarser is None else _nodes_once(mesh, mesh.coarser, carried_nodes(mesh.coarser, nodes))


def six_nodes(mesh: Mesh) -> Indices:
    """The corners of each triangle before the last refining, then the middles of its sides, (triangles / 4, 6)."""
    return mesh.triangles.reshape(-1, 12)[:, np.unique(_CHILDREN, return_index=True)[1]]


def far_corners(mesh: Mesh, lines: Indices) -> Indices:
    """For a line that is half of an edge cut by the last refining, the end of the other half. For any other, -1."""
    new = lines.max(axis=1) - (len(mesh.nodes) - len(mesh.halved))
    return np.where(new >= 0, mesh.halved[np.maximum(new, 0)].sum(axis=1) - lines.min(axis=1), -1)


def _children(elements: Indices, count: int) -> Indices:
    return (elements[:, None] * count + np.arange(count)).ravel()


def _lines_once(mesh: Mesh, coarser: Mesh, lines: Indices) -> tuple[Indices, Indices]:
    lines = lines.reshape(-1, 2)
    halved, wanted = mesh.halved_keys, edge_keys(lines)
    at = np.minimum(np.searchsorted(halved, wanted), len(halved) - 1)
    split = halved[at] == wanted
    middle = np.where(split, len(coarser.nodes) + at, lines[:, 1])
    halves = np.column_stack([lines[:, 0], middle, middle, lines[:, 1]]).reshape(-1, 2, 2)
    kept = np.column_stack([np.ones(len(lines), bool), split])
    return halves[kept], np.nonzero(kept)[0]


def _nodes_once(mesh: Mesh, coarser: Mesh, nodes: Indices) -> Indices:
    """A supported edge must stay supported all along, and two supported corners must not become a supported edge."""
    if len(nodes) < 2 or not len(between := np.flatnonzero(np.isin(mesh.halved, nodes).all(axis=1))):
        return nodes
    edges = mesh.halved[between]
    in_row = np.isin(edge_keys(edges), edge_keys(coarser.boundary_lines()))
    chords = np.diff(coarser.nodes[edges], axis=1)[:, 0]
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    leaving = defaultdict(list)
    for edge, (start, end) in enumerate(edges.tolist()):
        leaving[start].append((edge, chords[edge]))
        leaving[end].append((edge, -chords[edge]))
    for fan in leaving.values():
        own, directions = np.array([edge for edge, _ in fan]), np.array([direction for _, direction in fan])
        in_row[own] |= (directions @ directions.T).min(axis=1) < -np.cos(np.radians(CORNER_ANGLE))
    in_row &= ~np.isin(edges, np.union1d(corner_nodes(coarser), coarser.node_groups.get("corners", []))).all(axis=1)
    return np.concatenate([nodes, len(coarser.nodes) + between[in_row]])
