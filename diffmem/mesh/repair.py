"""Welding and joining: what turns drawn faces and lines into one structure."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from diffmem.mesh.mesh import Floats, Indices, Mesh, edge_keys

_NEIGHBOURS = 8  # enough to link a cluster of points, and no quadratic cost if the tolerance is too large


def pieces(count: int, links: Indices) -> Indices:
    """A label for each of `count` things, equal where `links` (k, 2) connect them."""
    graph = sparse.coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def weld(points: Floats, tolerance: float) -> tuple[Floats, Indices]:
    """The points that remain, in their first order, and the new number of each given one."""
    distinct, same = np.unique(points + 0.0, axis=0, return_inverse=True)
    distances, near = KDTree(distinct).query(distinct, _NEIGHBOURS, distance_upper_bound=tolerance)
    found = np.isfinite(distances)
    labels = pieces(len(distinct), np.column_stack([np.nonzero(found)[0], near[found]]))[same.ravel()]
    first, numbers = in_first_order(labels)
    return points[first], numbers


def in_first_order(keys: Indices) -> tuple[Indices, Indices]:
    """Where each distinct key (or row) first stands, and for every entry the rank of its key among those."""
    _, first, inverse = np.unique(keys, axis=0 if keys.ndim > 1 else None, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[inverse.ravel()]


def meeting_sides(mesh: Mesh) -> tuple[Indices, Indices, Indices]:
    """Among `mesh.edges()`: both sides of each edge that has two triangles, and one of each edge that has more."""
    keys = edge_keys(mesh.edges())
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    sheets = np.diff(starts, append=len(keys))
    return order[starts[sheets == 2]], order[starts[sheets == 2] + 1], order[starts[sheets > 2]]


def in_closed_pieces(mesh: Mesh) -> NDArray[np.bool_]:
    """For each node, whether the fabric that it belongs to has no free edge."""
    labels = pieces(len(mesh.nodes), mesh.edges())
    return np.isin(labels, np.setdiff1d(labels[mesh.triangles[:, 0]], labels[mesh.boundary_lines()]))


def nodes_on_lines(nodes: Floats, lines: Indices, among: Indices, tolerance: float) -> Iterator[tuple[int, Indices]]:
    """Each line that has some of the nodes `among` between its ends, with those nodes in order."""
    if not len(lines) or not len(among):
        return
    starts, chords = nodes[lines[:, 0]], nodes[lines[:, 1]] - nodes[lines[:, 0]]
    lengths, tree = np.linalg.norm(chords, axis=1), KDTree(nodes[among])
    middles, radii = starts + chords / 2, lengths / 2 * (1 - 1e-9)
    for line in np.flatnonzero(tree.query(middles)[0] < radii):
        near = among[tree.query_ball_point(middles[line], radii[line])]
        near = near[(near != lines[line, 0]) & (near != lines[line, 1])]
        offsets, direction = nodes[near] - starts[line], chords[line] / lengths[line]
        on = np.linalg.norm(np.cross(offsets, direction), axis=1) <= tolerance
        if on.any():
            yield int(line), near[on][np.argsort(offsets[on] @ direction)]
