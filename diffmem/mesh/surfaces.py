"""Smooth surfaces in a drawing: their meshes, and whether the drawing has a mesh of them already."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from diffmem.errors import listing
from diffmem.mesh.drawing import Drawing, Note, Patch, corners_of
from diffmem.mesh.mesh import Floats, check_count

DIVISIONS = 16

_FINE = 256  # points along a side, to measure its length
_DIAGONALS = np.indices((2, 2, 2)).reshape(3, -1) * 2 - 1


def add_surfaces(drawing: Drawing, divisions: int | None, note: Note) -> None:
    """A surface often lies under the mesh that was made from it, and would double the fabric."""
    if not drawing.surfaces:
        return
    meshed = KDTree(np.array(drawing.points)[corners_of(drawing.faces)]) if drawing.faces else None
    shown: list[str] = []
    made: list[str] = []
    for surface in drawing.surfaces:
        use_shown = surface.shown is not None and (divisions is None or surface.make is None)
        patches = surface.shown if use_shown or surface.make is None else surface.make(divisions or DIVISIONS)
        assert patches is not None
        if meshed and (surface.solid or _lies_on(np.vstack([patch.points for patch in patches]), meshed)):
            drawing.skipped["solid beside the meshes" if surface.solid else "surface that has a mesh on it"] += 1
            continue
        for patch in patches:
            drawing.add_patch(patch, surface.groups)
        (shown if use_shown else made).append(surface.groups[0] if surface.groups else "no layer")
    if shown:
        note(
            f"for {len(shown)} surfaces on {listing(dict.fromkeys(shown))}, their display meshes were used. "
            "Rhino's Mesh gives better; only = [...] in [mesh] leaves out what is no fabric."
        )
    if made:
        note(
            f"meshed {len(made)} surfaces on {listing(dict.fromkeys(made))} with divisions = {divisions or DIVISIONS}. "
            "Set that in [mesh]; only = [...] leaves out what is no fabric."
        )


def grid_on(point_at: Callable[[float, float], Floats], divisions: int) -> Patch:
    """Of a surface over the unit square. Its sides are parted evenly by length, so that neighbours share nodes."""
    check_count(2 * divisions**2, "triangles")
    count, fine = 2 * divisions + 1, np.linspace(0, 1, _FINE + 1)
    even = np.linspace(0, 1, count)

    def spaced(points: list[Floats]) -> Floats:
        lengths = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
        return np.interp(even * lengths[-1], lengths, fine) if lengths[-1] > 1e-9 * np.abs(points).max() else even

    south, north = (spaced([point_at(u, v) for u in fine]) for v in (0, 1))
    west, east = (spaced([point_at(u, v) for v in fine]) for u in (0, 1))
    us, vs = np.outer(south, 1 - even) + np.outer(north, even), np.outer(1 - even, west) + np.outer(even, east)
    points = np.array([point_at(u, v) for u, v in zip(us.flat, vs.flat, strict=True)])
    first = np.arange(count**2).reshape(count, count)[:-1:2, :-1:2].reshape(-1, 1)
    nine = np.array([[0, 2, 2, 0, 1, 2, 1, 0, 1], [0, 0, 2, 2, 0, 1, 2, 1, 1]])
    return Patch(points, (first + count * nine[0] + nine[1]).tolist(), quadratic=True)


def _lies_on(points: Floats, meshed: KDTree) -> bool:
    """A mesh that was relaxed after it was made keeps only the corners."""
    gaps = meshed.query(points)[0] / max(np.ptp(points, axis=0).max(), np.finfo(float).tiny)
    return bool(np.quantile(gaps, 0.75) < 0.1 or gaps[(points @ _DIAGONALS).argmax(axis=0)].max() < 0.01)
