"""A sail, meshed from its corner points alone."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse
from scipy.spatial import Delaunay

from diffmem.errors import ModelError
from diffmem.mesh.mesh import MAX_COORDINATE, Floats, Indices, Mesh, check_count, edge_keys
from diffmem.mesh.polygons import cross, in_own_plane, plane_axes
from diffmem.mesh.shapes import Count, Shape
from diffmem.notices import warn
from diffmem.text.units import measured

MAX_SAIL_CORNERS = 100

_CLEARANCE = 0.55  # of the spacing: over a half, so that no inner point breaks an edge of the Delaunay mesh
_SMOOTHING_ROUNDS = 3

Coordinate = Annotated[float, Field(gt=-MAX_COORDINATE, lt=MAX_COORDINATE), measured("{length}")]


class Sail(Shape):
    """A smooth surface on straight edges between `corners`, given in order around it: the start of form-finding.

    `divisions` counts along the longest edge.
    """

    corners: list[tuple[Coordinate, Coordinate, Coordinate]] = Field(min_length=3, max_length=MAX_SAIL_CORNERS)
    divisions: Count = 12

    @model_validator(mode="after")
    def _check(self) -> Self:
        flat = in_own_plane(np.array(self.corners))
        tiny = 1e-6 * np.ptp(self.corners, axis=0).max() ** 2
        distinct = (np.square(flat - flat[:, None]).sum(axis=2) > tiny).sum() == len(flat) * (len(flat) - 1)
        if not distinct or cross(flat, np.roll(flat, -1, axis=0)).sum() <= tiny or _crosses_itself(flat):
            raise ValueError("the corners must enclose an area; list each once, in order around the sail")
        return self

    def build(self) -> Mesh:
        corners = np.array(self.corners)
        if _crosses_itself(corners[:, :2]):
            warn("Seen from above, two edges of the sail cross. Check that the corners are in order around it.")
        flat = in_own_plane(corners)
        lengths = np.linalg.norm(np.roll(flat, -1, axis=0) - flat, axis=1)
        spacing = lengths.max() / self.divisions
        counts = np.maximum(np.floor(lengths / spacing + 0.5 + 1e-9), 1).astype(int)
        edge = np.repeat(np.arange(len(flat)), counts)
        along = np.concatenate([np.arange(count) / count for count in counts])[:, None]
        rim, rim_nodes = (own[edge] + along * (np.roll(own, -1, axis=0) - own)[edge] for own in (flat, corners))
        points, triangles = _filled(flat, rim, spacing)
        if np.cross(*plane_axes(corners))[2] < 0:
            triangles = triangles[:, [0, 2, 1]]
        ring = np.arange(len(rim))
        lines, at_corners = np.column_stack([ring, np.roll(ring, -1)]), np.cumsum(counts) - counts
        mesh = Mesh(
            np.vstack([rim_nodes, self._lifted(points[len(rim) :])]),
            triangles,
            {"corners": at_corners} | {f"corner_{i}": node for i, node in enumerate(at_corners[:, None], 1)},
            {"edges": lines} | {f"edge_{i + 1}": lines[edge == i] for i in range(len(flat))},
        )
        if set(edge_keys(mesh.boundary_lines()).tolist()) != set(edge_keys(lines).tolist()):
            raise ModelError("the sail has a part that is too narrow for this mesh. Give more divisions.")
        return mesh

    def halfway(self, start: Floats, end: Floats) -> Floats:
        corners = np.array(self.corners)
        return self._lifted(((start + end) / 2 - corners.mean(axis=0)) @ plane_axes(corners).T)

    def _lifted(self, points: Floats) -> Floats:
        """From the sail's plane to its surface, by Floater's mean value coordinates."""
        corners = np.array(self.corners)
        flat = in_own_plane(corners)
        total, weights, on_edges = np.zeros((len(points), 3)), np.zeros((len(points), 1)), []
        for before in range(-1, len(flat) - 1):
            rays = flat[[before, before + 1], None] - points
            reach = np.linalg.norm(rays, axis=2, keepdims=True)
            area, dot = cross(*rays)[:, None], (rays[0] * rays[1]).sum(axis=1, keepdims=True)
            on_edge = (np.abs(area) <= 1e-7 * reach[0] * reach[1]) & (dot < 0)
            tangent = np.tan(np.arctan2(area, dot) / 2) * ~on_edge
            total += tangent * (corners[before] / reach[0] + corners[before + 1] / reach[1])
            weights += tangent * (1 / reach).sum(axis=0)
            near, far = reach[:, on_edge[:, 0]]
            on_edges.append((on_edge[:, 0], (far * corners[before] + near * corners[before + 1]) / (near + far)))
        for where, places in on_edges:
            total[where], weights[where] = places, 1
        return total / weights


def _crosses_itself(outline: Floats) -> bool:
    # turns[i, j] has a sign for the side of edge i that corner j is on.
    turns = cross((np.roll(outline, -1, axis=0) - outline)[:, None], outline - outline[:, None])
    straddles = turns * np.roll(turns, -1, axis=1) < -1e-12 * np.ptp(outline, axis=0).max() ** 4
    return bool((straddles & straddles.T).any())


def _filled(outline: Floats, rim: Floats, spacing: float) -> tuple[Floats, Indices]:
    """The rim's points, then a lattice of inner ones evened out against them, and their triangles."""
    reach = np.ceil(np.abs(outline).max(axis=0) / spacing / [1, np.sqrt(0.75)]).astype(int) + 1
    check_count(int(reach.prod()), "triangles")
    column, row = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1].reshape(2, -1)
    lattice = spacing * np.column_stack([column + row % 2 / 2, row * np.sqrt(0.75)])
    points = np.vstack([rim, lattice[_depth(outline, lattice) > _CLEARANCE * spacing]])
    check_count(2 * len(points) - len(rim) - 2, "triangles")
    triangles = _inner_triangles(outline, points, spacing)
    for _ in range(_SMOOTHING_ROUNDS):
        ends = (triangles.ravel(), np.roll(triangles, 1, axis=1).ravel())
        neighbours = sparse.csr_array((np.ones(triangles.size), ends), shape=(len(points),) * 2)[len(rim) :]
        points[len(rim) :] = neighbours @ points / np.maximum(neighbours.sum(axis=1), 1)[:, None]
        triangles = _inner_triangles(outline, points, spacing)
    return points, triangles


def _inner_triangles(outline: Floats, points: Floats, spacing: float) -> Indices:
    # Far points keep the straight edges off the hull, where rounding would make slivers of them. The slight shear
    # settles which way four points on one circle are joined.
    frame = 10 * np.abs(outline).max() * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    triangles = Delaunay(np.vstack([points, frame]) @ [[1, 0], [1e-6, 1]]).simplices.astype(np.int64)
    triangles = triangles[(triangles < len(points)).all(axis=1)]
    triangles = triangles[_depth(outline, points[triangles].mean(axis=1)) > 1e-9 * spacing]
    return triangles[np.lexsort(np.sort(triangles, axis=1).T)]


def _depth(outline: Floats, points: Floats) -> Floats:
    """The distance from the outline: positive inside it, and negative outside."""
    distance, winding = np.full(len(points), np.inf), np.zeros(len(points))
    for start, end in zip(outline, np.roll(outline, -1, axis=0), strict=True):
        side, first, second = end - start, points - start, points - end
        foot = np.clip(first @ side / (side @ side), 0, 1)[:, None] * side
        distance = np.minimum(distance, np.linalg.norm(first - foot, axis=1))
        winding += np.arctan2(cross(first, second), (first * second).sum(axis=1))
    return np.where(winding > np.pi, distance, -distance)
