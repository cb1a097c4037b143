"""Names the corners of a surface and the edges between them, so that no one types indices."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from diffmem.mesh.mesh import Indices, Mesh, folded
from diffmem.mesh.repair import in_closed_pieces, meeting_sides

CORNER_ANGLE = 30.0  # degrees by which the boundary turns

_FOLD, _OVERHANG = np.cos(np.radians([100, 40]))  # of the turn from one triangle to the next at a seam


def corner_nodes(mesh: Mesh, angle: float = CORNER_ANGLE) -> Indices:
    """Where the boundary turns by more than `angle`, or meets itself."""
    boundary = mesh.boundary_lines()
    chords = np.diff(mesh.nodes[boundary], axis=1)[:, 0]
    chords /= np.linalg.norm(chords, axis=1, keepdims=True)
    pull = np.zeros_like(mesh.nodes)  # the sum of unit vectors along the boundary, away from each node
    np.add.at(pull, boundary[:, 0], chords)
    np.add.at(pull, boundary[:, 1], -chords)
    meeting = np.bincount(boundary.ravel(), minlength=len(mesh.nodes))
    sharp = np.linalg.norm(pull, axis=1) > 2 * np.sin(np.radians(angle) / 2) + 1e-4
    return np.flatnonzero(sharp | ((meeting > 0) & (meeting != 2)))


def with_outline(mesh: Mesh, angle: float = CORNER_ANGLE, reserved: Sequence[str] = ()) -> Mesh:
    """Adds corners, corner_N, edge_N, boundary_N, seams and ends, unless a name is in use or `reserved`."""
    corners, loops = set(corner_nodes(mesh, angle).tolist()), []
    for path in _loops(mesh.boundary_lines()):
        starts = [index for index, node in enumerate(path[:-1]) if node in corners] or [0]
        if path[0] == path[-1]:
            start = min(starts, key=lambda index: _place(mesh, path[index]))
            path = path[start:-1] + path[: start + 1]
        loops.append(np.array(path))
    size = np.ptp(mesh.nodes, axis=0).max()
    lengths = [np.linalg.norm(np.diff(mesh.nodes[loop], axis=0), axis=1).sum() / size for loop in loops]
    order = sorted(range(len(loops)), key=lambda index: (-round(lengths[index], 4), _place(mesh, loops[index][0])))
    node_groups, line_groups, found = {}, {}, []
    for count, loop in enumerate((loops[index] for index in order), 1):
        lines = np.column_stack([loop[:-1], loop[1:]])
        if len(loops) > 1:
            line_groups[f"boundary_{count}"] = lines
        for start, end in pairwise([*np.flatnonzero([node in corners for node in loop[:-1].tolist()]), len(lines)]):
            found.append(loop[start])
            node_groups[f"corner_{len(found)}"] = loop[start : start + 1]
            line_groups[f"edge_{len(found)}"] = lines[start:end]
    if len(seams := _seams(mesh)):
        line_groups["seams"] = seams
        if len(rims := seams[in_closed_pieces(mesh)[seams[:, 0]]]):
            line_groups["boundary"] = np.vstack([mesh.boundary_lines(), rims])
    if found:
        node_groups = {"corners": np.array(list(dict.fromkeys(found))), **node_groups}
    if len(ends := _free_ends(mesh)):
        node_groups["ends"] = ends
    taken = set(map(folded, [*mesh.node_groups, *mesh.line_groups, *mesh.element_groups, *reserved]))
    return replace(
        mesh,
        node_groups=mesh.node_groups | {name: own for name, own in node_groups.items() if name not in taken},
        line_groups=mesh.line_groups | {name: own for name, own in line_groups.items() if name not in taken},
    )


def _seams(mesh: Mesh) -> Indices:
    """Where layers meet: three triangles or more, or two that fold back, sharply or as seen from above."""
    edges, normals = mesh.edges(), mesh.normals()
    one, other, more = meeting_sides(mesh)
    first, second = normals[one // 3], normals[other // 3] * np.where(edges[one, :1] == edges[other, :1], -1, 1)
    products = first * second
    folds = products.sum(axis=1) < np.where(products[:, 2] < -0.01, _OVERHANG, _FOLD)
    return edges[np.union1d(one[folds], more)]


def _place(mesh: Mesh, node: int) -> tuple[float, ...]:
    """Sorts nodes by x, then y, then z, whatever their numbers and the rounding in their file."""
    return tuple(mesh.nodes[node].round(3))


def _loops(boundary: Indices) -> list[list[int]]:
    """Paths of nodes that use each boundary line once, in the lines' own direction where they agree."""
    onward = defaultdict(list)
    for line, (start, end) in enumerate(boundary.tolist()):
        onward[start].append((line, end))
        onward[end].insert(0, (line, start))
    loops, seen = [], set()
    for start in boundary[:, 0].tolist():
        loop = [start]
        while onward[loop[-1]] and (len(loop) == 1 or loop[-1] != start):
            line, node = onward[loop[-1]].pop()
            if line not in seen:
                seen.add(line)
                loop.append(node)
        if len(loop) > 1:
            loops.append(loop)
    return loops


def _free_ends(mesh: Mesh) -> Indices:
    """Where one line ends and nothing else is: anchors and feet."""
    lines = np.unique(np.sort(np.vstack([np.zeros((0, 2), np.int64), *mesh.line_groups.values()]), axis=1), axis=0)
    nodes, meeting = np.unique(lines, return_counts=True)
    return np.setdiff1d(nodes[meeting == 1], mesh.triangles)
