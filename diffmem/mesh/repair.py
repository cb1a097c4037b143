"""Welding, orienting and joining: what turns drawn faces and lines into one structure."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from diffmem.mesh.mesh import Floats, Indices, Mesh, edge_keys

_NEIGHBOURS = 8  # enough to link a cluster of points, and no quadratic cost if the tolerance is too large
_UPRIGHT = 0.1  # plan area over surface area, below which a surface has no upper side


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


def wrongly_facing(mesh: Mesh) -> NDArray[np.bool_] | None:
    """The triangles to turn so that each sheet faces up, or if closed outward. None if a sheet has one side only."""
    count, edges = len(mesh.triangles), mesh.edges()
    keys = edge_keys(edges)
    order = np.argsort(keys, kind="stable")
    _, starts, sheets = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = order[starts[sheets == 2]], order[starts[sheets == 2] + 1]
    # Each triangle stands twice in this graph: as it is, and turned. Links join the states that agree.
    opposed = edges[one, 0] == edges[other, 0]
    links = np.column_stack([one // 3, other // 3 + count * opposed])
    as_is, turned = pieces(2 * count, np.vstack([links, (links + count) % (2 * count)])).reshape(2, -1)
    if (as_is == turned).any():
        return None
    sheet, sign = np.minimum(as_is, turned), np.where(as_is < turned, 1.0, -1.0)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(sheet, values)[sheet]

    areas, centres = mesh.areas(), mesh.nodes[mesh.triangles].mean(axis=1)
    vectors = mesh.normals() * (areas * sign)[:, None]
    closed = total(np.bincount(np.concatenate([one, other]) // 3, minlength=count) - 3.0) == 0
    volume, plan = total(((centres - centres.mean(axis=0)) * vectors).sum(axis=1)), total(vectors[:, 2])
    side = np.where(closed, volume, np.where(np.abs(plan) > _UPRIGHT * total(areas), plan, total(areas * sign)))
    return (side < 0) != (sign < 0)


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
