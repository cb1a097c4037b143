"""Which triangles lie under others, seen from above."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from diffmem.mesh.mesh import Floats, Indices, Mesh
from diffmem.mesh.polygons import cross

_UPRIGHT = 1e-6  # plan area over surface area, below which a triangle neither covers nor is covered
_LEVEL = 1e-6  # of the mesh's size: heights this near are equal
_PAIRS = 2**20  # of a point and a triangle, tested at once
_FEW = 500  # triangles; with more, their centres show whether any is covered
_CUTS = 4  # of each side, for the share of a triangle that is covered


def covered_shares(mesh: Mesh, elements: Indices) -> Floats:
    """How much of the plan of each of these triangles lies under another of them."""
    shares, upward = np.zeros(len(elements)), mesh.normals()[elements, 2]
    lying = np.flatnonzero(np.abs(upward) > _UPRIGHT)
    if len(lying) < 2:
        return shares
    corners = mesh.nodes[mesh.triangles[elements[lying]]]
    corners = (corners - corners.min(axis=(0, 1))) / np.ptp(corners, axis=(0, 1)).max()
    # Of layers drawn on each other, the top one was marked in reading, or else faces up.
    lower = np.isin(elements[lying] // (len(mesh.triangles) // len(mesh.original.triangles)), mesh.original.lower)
    depth = 2 * lower + (upward[lying] < 0)
    if len(lying) < _FEW or _covered(corners, depth, np.full((1, 3), 1 / 3)).any():
        shares[lying] = _covered(corners, depth, _centres_of_parts()).mean(axis=1)
    return shares


def _centres_of_parts() -> Floats:
    """In area coordinates, of the equal triangles that cuts along the sides give."""
    cells = np.indices((_CUTS, _CUTS)).reshape(2, -1).T
    centres = np.vstack([cells + 1 / 3, cells + 2 / 3]) / _CUTS
    centres = centres[centres.sum(axis=1) < 1]
    return np.column_stack([centres, 1 - centres.sum(axis=1)])


def _covered(corners: Floats, depth: Indices, places: Floats) -> NDArray[np.bool_]:
    """(triangles, places)"""
    points = (places @ corners).reshape(-1, 3)
    covered = np.zeros(len(points), bool)
    for point, triangle in _in_boxes(points, corners):
        owner, offsets = point // len(places), corners[triangle] - points[point, None]
        areas = cross(offsets[:, [1, 2, 0]], offsets[:, [2, 0, 1]])
        weights = areas / areas.sum(axis=1, keepdims=True)
        above = (weights * offsets[..., 2]).sum(axis=1)
        wins_tie = (depth[triangle] < depth[owner]) | ((depth[triangle] == depth[owner]) & (triangle < owner))
        inside = (weights > -1e-9).all(axis=1) & (triangle != owner)
        covered[point[inside & (above > np.where(wins_tie, -_LEVEL, _LEVEL))]] = True
    return covered.reshape(len(corners), -1)


def _in_boxes(points: Floats, corners: Floats) -> Iterator[tuple[Indices, Indices]]:
    """Batches of points, each with a triangle whose box in plan may hold it. Coordinates lie between 0 and 1."""
    borders = np.sort(points[:, 0])[:: int(np.sqrt(len(points)))]
    keys = 2 * np.searchsorted(borders, points[:, 0]) + points[:, 1]  # by strip of x, then by y
    order = np.argsort(keys)
    low, high = corners.min(axis=1) - 1e-9, corners.max(axis=1) + 1e-9
    for strip, triangle in _ranges(np.searchsorted(borders, low[:, 0]), np.searchsorted(borders, high[:, 0]) + 1):
        start, end = (np.searchsorted(keys, 2 * strip + limit[triangle, 1], sorter=order) for limit in (low, high))
        for at, row in _ranges(start, end):
            yield order[at], triangle[row]


def _ranges(starts: Indices, ends: Indices) -> Iterator[tuple[Indices, Indices]]:
    """In batches, the numbers in each range, with the position of that range."""
    reached = np.cumsum(ends - starts)
    for first in range(0, reached[-1], _PAIRS):
        counted = np.arange(first, min(first + _PAIRS, reached[-1]))
        rows = np.searchsorted(reached, counted, side="right")
        yield ends[rows] - (reached[rows] - counted), rows
