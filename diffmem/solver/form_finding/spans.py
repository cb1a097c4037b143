"""Cables that are given by their sag. Each span between corners gets the force that gives it that sag."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from diffmem.errors import ModelError
from diffmem.mesh.mesh import Indices
from diffmem.model.definition import Definition
from diffmem.model.members import AxialGroup
from diffmem.solver.parts import member_groups

TENSIONED = "tensioned"


class Spans(NamedTuple):
    nodes: Any  # (3, spans): one end, the middle, the other end
    lines: Any  # (tensioned lines, spans) 1 where the line is in the span
    group: Any  # (spans,) its place among the `sagging` groups


def sagging(definition: Definition) -> list[AxialGroup]:
    return [group for group in definition.axial if group.table.sag is not None]


def find_spans(definition: Definition) -> Spans:
    groups, count = member_groups(definition).get(TENSIONED, []), len(definition.mesh.nodes)
    members = np.vstack([np.zeros((0, 2), int), *definition.connections[1:]])
    is_end = (np.bincount(members.ravel(), minlength=count) != 2) | definition.fixed[:, :3].all(axis=1)
    total, start, place = sum(len(group.lines) for group in groups), 0, 0
    nodes, lines, owners = [], [], []
    for group in groups:
        if group.table.sag is not None:
            for own in _chains(group.lines, is_end):
                nodes.append(_three_nodes(definition, group, own))
                lines.append(np.isin(np.arange(total), start + own))
                owners.append(place)
            place += 1
        start += len(group.lines)
    shares = np.array(lines, float).reshape(len(lines), total).T
    return Spans(np.array(nodes, int).reshape(-1, 3).T, shares, np.array(owners, int))


def sags(three: Any) -> Any:
    """Over the chord, of the circular arcs through the points (3, spans, 3)."""
    xp = three.__array_namespace__()
    before, after = three[1] - three[0], three[2] - three[1]
    sizes = xp.linalg.norm(before, axis=1) * xp.linalg.norm(after, axis=1)
    return xp.linalg.norm(xp.cross(before, after), axis=1) / (sizes + (before * after).sum(axis=1)) / 2


def _chains(lines: Indices, is_end: np.ndarray) -> list[Indices]:
    inner = ~is_end[lines]
    touches = sparse.csr_array((np.ones(inner.sum()), (np.nonzero(inner)[0], lines[inner])), (len(lines), len(is_end)))
    count, chain = csgraph.connected_components(touches @ touches.T, directed=False)
    return [np.flatnonzero(chain == index) for index in range(count)]


def _three_nodes(definition: Definition, group: AxialGroup, own: Indices) -> list[int]:
    nodes, uses = np.unique(group.lines[own], return_counts=True)
    ends, inner = nodes[uses == 1], nodes[uses == 2]
    if len(ends) != 2 or not len(inner):
        raise ModelError(
            f"{group.name}.sag: the span at node {nodes[0]} needs two ends and a node between them. A span ends at a "
            "support or where other members join. Refine the mesh, or give this cable a force instead."
        )
    points = definition.mesh.nodes
    first, second = (np.linalg.norm(points[inner] - points[end], axis=1) for end in ends)
    return [ends[0], inner[np.abs(first - second).argmin()], ends[1]]
