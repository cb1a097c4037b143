"""Cuts faces into triangles, concave and warped ones included."""

from collections.abc import Sequence

import numpy as np

from diffmem.errors import ModelError
from diffmem.mesh.mesh import Floats, Indices, check_count, edge_keys

MAX_CORNERS = 1000

_FLAT = 1e-9  # an area against the face's, below which a corner is straight
_QUAD_CUTS = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])


def triangulate(nodes: Floats, faces: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """Triangles in the order of the faces, and the face of each. Faces of fewer than three corners give none."""
    sizes = np.array([len(face) for face in faces], np.int64)
    if (sizes > MAX_CORNERS).any():
        raise ModelError(f"a face has more than the limit of {MAX_CORNERS:,} corners. Export triangles.")
    counts = np.maximum(sizes - 2, 0)
    check_count(int(counts.sum()), "triangles")
    owners = np.repeat(np.arange(len(faces)), counts)
    triangles = np.zeros((len(owners), 3), np.int64)
    triangles[sizes[owners] == 3] = np.array([face for face in faces if len(face) == 3]).reshape(-1, 3)
    quads = np.array([face for face in faces if len(face) == 4], np.int64).reshape(-1, 4)
    triangles[sizes[owners] == 4] = _cut_quads(nodes, quads).reshape(-1, 3)
    starts = np.cumsum(counts) - counts
    for index in np.flatnonzero(sizes > 4).tolist():
        face = np.array(faces[index])
        triangles[starts[index] : starts[index] + counts[index]] = face[_clip_ears(in_own_plane(nodes[face]))]
    return triangles, owners


def plane_axes(corners: Floats) -> Floats:
    """(2, 3): axes of the plane in which a polygon looks largest and turns left, the first along its longest side."""
    own = corners - corners.mean(axis=0)
    normal = np.cross(own, np.roll(own, -1, axis=0)).sum(axis=0)
    across = np.cross(normal, np.roll(own, -1, axis=0) - own)
    lengths = np.linalg.norm(across, axis=1)
    second = across[np.argmax(lengths >= (1 - 1e-9) * lengths.max())]
    axes = np.array([np.cross(second, normal), second])
    sizes = np.linalg.norm(axes, axis=1, keepdims=True)
    return np.divide(axes, sizes, out=np.zeros_like(axes), where=sizes > 0)


def in_own_plane(corners: Floats) -> Floats:
    return (corners - corners.mean(axis=0)) @ plane_axes(corners).T


def cross(first: Floats, second: Floats) -> Floats:
    """Of vectors in a plane."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _cut_quads(nodes: Floats, quads: Indices) -> Indices:
    """Along the shorter diagonal, unless that leaves the face, cuts off a straight corner, or joins two layers."""
    points = nodes[quads]
    diagonals = points[:, 2:] - points[:, :2]
    normal = np.cross(diagonals[:, 0], diagonals[:, 1])
    halves = points[:, _QUAD_CUTS]
    areas = np.cross(halves[..., 1, :] - halves[..., 0, :], halves[..., 2, :] - halves[..., 0, :])
    least = np.einsum("qchx,qx->qch", areas, normal).min(axis=2)
    sound = least > 0.05 * np.square(normal).sum(axis=1, keepdims=True)
    lengths = np.linalg.norm(diagonals, axis=2)
    # The margin keeps rounding from choosing between equal diagonals.
    second = np.where(sound.all(axis=1), lengths[:, 1] < (1 - 1e-4) * lengths[:, 0], least[:, 1] > least[:, 0])
    # At the corner of a cushion, one diagonal has both ends on the rim, and is the same line in every layer.
    keys = edge_keys(np.column_stack([quads[:, :2].ravel(), quads[:, 2:].ravel()]))
    _, same, counts = np.unique(keys, return_inverse=True, return_counts=True)
    shared = (counts[same] > 1).reshape(-1, 2)
    second = np.where(sound.all(axis=1) & (shared[:, 0] != shared[:, 1]), shared[:, 0], second)
    return quads[np.arange(len(quads))[:, None, None], _QUAD_CUTS[second.astype(int)]]


def _clip_ears(points: Floats) -> Indices:
    """Cuts off the best-shaped corner that holds no other, until three are left."""
    ring, triangles = np.arange(len(points)), []
    tiny = _FLAT * abs(cross(points, np.roll(points, -1, axis=0)).sum())
    while len(ring) > 3:
        ears = np.column_stack([np.roll(ring, 1), ring, np.roll(ring, -1)])
        sides = np.roll(points[ears], -1, axis=1) - points[ears]
        areas = cross(sides[:, 0], sides[:, 1])
        obstacles = points[ring[areas <= tiny]]
        shapes = areas / np.maximum(np.square(sides).sum(axis=(1, 2)), np.finfo(float).tiny)
        for ear in np.argsort(-shapes.round(9), kind="stable")[: np.count_nonzero(areas > tiny)]:
            offsets = obstacles[:, None] - points[ears[ear]]
            # The bridge to a hole passes through the same point twice.
            if not ((cross(sides[ear], offsets) >= -tiny).all(axis=1) & offsets.any(axis=2).all(axis=1)).any():
                break
        else:
            if (np.abs(areas) > tiny).all():
                raise ModelError("a face crosses itself. Correct it, or export triangles.")
            ear = np.abs(areas).argmin()
        triangles.append(ears[ear])
        ring = np.delete(ring, ear)
    return np.array([*triangles, ring])
