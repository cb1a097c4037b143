"""How well shaped a mesh is, and faults that would change the structure."""

import numpy as np
from scipy.spatial import KDTree

from diffmem.mesh.mesh import Floats, Indices, Mesh, edge_keys
from diffmem.mesh.repair import in_closed_pieces, nodes_on_lines, pieces

THIN_ANGLE = 5.0  # degrees

_SLIVER = 1e-9  # area over the square of the longest edge
_GAP = 0.05  # of the length of the edges nearby
_SEAMS = 0.2  # of all edges: the most that join the foils of cushions, as against layers welded all over


def place_of(point: Floats) -> str:
    return f"({', '.join(f'{x + 0.0:.6g}' for x in point)})"


def edge_lengths(mesh: Mesh) -> Floats:
    """(elements, 3)"""
    corners = mesh.nodes[mesh.triangles]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def without_area(mesh: Mesh) -> Indices:
    return np.flatnonzero(mesh.areas() <= _SLIVER * edge_lengths(mesh).max(axis=1) ** 2)


def smallest_angles(mesh: Mesh) -> Floats:
    """Of each triangle, in degrees."""
    _, middle, longest = np.sort(edge_lengths(mesh), axis=1).T
    return np.degrees(np.arcsin(np.minimum(2 * mesh.areas() / (middle * longest), 1)))


def faults(mesh: Mesh) -> list[str]:
    """A sentence for each kind of fault found. None of them prevents a solution."""
    found: list[str] = []
    if not len(mesh.triangles):
        return found

    def note(places: Floats, what: str, cure: str) -> None:
        if len(places):
            found.append(f"{what}: {len(places)}, the first at {place_of(places[0])}. {cure}")

    nodes, edges, boundary = mesh.nodes, mesh.edges(), mesh.boundary_lines()
    thin = mesh.triangles[smallest_angles(mesh) < THIN_ANGLE]
    note(nodes[thin].mean(axis=1), f"triangles with an angle under {THIN_ANGLE:g}°", "Their stresses are poor; remesh.")
    _, first, sheets = np.unique(edge_keys(edges), return_index=True, return_counts=True)
    shared = edges[first[sheets > 2]]
    if len(shared) and len(shared) < _SEAMS * len(first):
        shared = shared[~in_closed_pieces(mesh)[shared[:, 0]]]
    note(
        nodes[shared].mean(axis=1),
        "edges shared by three or more triangles",
        "Check for overlaps; name layers that are drawn on each other in [mesh] layers.",
    )
    if len(boundary):
        rim, lengths = np.unique(boundary), np.linalg.norm(np.diff(nodes[boundary], axis=1)[:, 0], axis=1)
        hanging = [on[0] for _, on in nodes_on_lines(nodes, boundary, rim, _GAP * lengths.min())]
        note(nodes[hanging], "edges that pass a node without joining it", "The fabric is slit there; match the meshes.")
        gaps = _gaps(nodes, boundary, lengths, rim)
        note(nodes[gaps], "edge nodes that almost meet another", "If they should be one, raise weld in [mesh].")
    if (count := len(np.unique(pieces(len(nodes), edges)[mesh.triangles[:, 0]]))) > 1:
        found.append(f"the fabric is in {count} separate pieces. If they should be one, raise weld in [mesh].")
    return found


def loose_ends(mesh: Mesh, lines: Indices) -> Indices:
    """Nodes of lines that lie close to a node of the fabric, and so were probably meant to be that node."""
    fabric, off = np.unique(mesh.triangles), np.setdiff1d(lines, mesh.triangles)
    if not len(fabric) or not len(off):
        return off[:0]
    return off[KDTree(mesh.nodes[fabric]).query(mesh.nodes[off])[0] < 4 * _GAP * np.median(edge_lengths(mesh))]


def _gaps(nodes: Floats, boundary: Indices, lengths: Floats, rim: Indices) -> Indices:
    shortest = np.full(len(nodes), np.inf)
    np.minimum.at(shortest, boundary, lengths[:, None])
    return rim[KDTree(nodes[rim]).query(nodes[rim], 2)[0][:, 1] < _GAP * shortest[rim]]
