"""Makes a mesh from a file, and says what was changed on the way."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Literal

import numpy as np

from diffmem.errors import ModelError, listing, suggestion
from diffmem.mesh.drawing import Drawing, Groups, members_by_group
from diffmem.mesh.formats.cells import read_vtu
from diffmem.mesh.formats.dxf import read_dxf
from diffmem.mesh.formats.gmsh import read_gmsh
from diffmem.mesh.formats.obj import read_obj
from diffmem.mesh.formats.rhino import read_rhino
from diffmem.mesh.formats.stl import read_stl
from diffmem.mesh.mesh import MAX_COORDINATE, Floats, Indices, Mesh, edge_keys, folded
from diffmem.mesh.polygons import triangulate
from diffmem.mesh.quality import faults, loose_ends, without_area
from diffmem.mesh.repair import in_first_order, nodes_on_lines, weld, wrongly_facing
from diffmem.notices import warn
from diffmem.text.decoding import check_size
from diffmem.text.units import conversion

READERS = {
    ".obj": read_obj,
    ".msh": read_gmsh,
    ".stl": read_stl,
    ".vtu": read_vtu,
    ".dxf": read_dxf,
    ".3dm": read_rhino,
}
ALL_LINES = "lines"

_WELD = 1e-5  # of the mesh's size
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}  # these need no pint

Note = Callable[[str], None]


@dataclass(frozen=True)
class ImportOptions:
    length: str = "m"  # the unit of the result
    units: str | None = None  # of the file; by default what it states, or else `length`
    up: Literal["y", "z"] | None = None  # None is z, with a warning if y looks likelier
    weld: float | None = None  # the distance within which vertices are one, in `length`
    orient: bool = True
    only: Sequence[str] | None = None  # the groups to read


def read_mesh(path: str | os.PathLike[str], options: ImportOptions | None = None) -> Mesh:
    """Read a mesh file; weld, triangulate and orient it. Each change gives a ModelWarning."""
    path = Path(path)
    check_size(path)
    if path.suffix.lower() not in READERS:
        raise ModelError(f"{path}: this kind of file is not read. Export the mesh as one of: {listing(READERS, 9)}.")
    try:
        drawing = READERS[path.suffix.lower()](path)
    except ModelError as error:
        raise ModelError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    return mesh_of(drawing, path, options or ImportOptions())


def mesh_of(drawing: Drawing, path: Path, options: ImportOptions) -> Mesh:
    try:
        return _mesh_of(drawing, options, lambda message: warn(f"{path}: {message}"))
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def _mesh_of(drawing: Drawing, options: ImportOptions, note: Note) -> Mesh:
    skipped = listing((f"{count} × {kind}" for kind, count in drawing.skipped.most_common()), 8)
    if options.only is not None:
        _keep_only(drawing, options.only)
    if not drawing.faces and not drawing.lines and not drawing.marks:
        raise ModelError(
            "it holds no faces and no straight lines" + (f", only {skipped}." if skipped else ". Export a mesh.")
        )
    if skipped:
        note(f"skipped {skipped}.")
    used = np.unique(_corners(chain(drawing.faces, drawing.lines, drawing.marks)))
    if (unused := len(drawing.points) - len(used)) and options.only is None:
        note(f"left out {unused} vertices that no face or line uses.")
    points = _placed(np.array(drawing.points, float)[used], drawing.unit, options, note)
    number = np.zeros(len(drawing.points), np.int64)
    number[used] = np.arange(len(used))
    # A title block far from the roof must not widen the tolerance.
    size = np.ptp(points[number[_corners(drawing.faces or drawing.lines or drawing.marks)]], axis=0).max()
    tolerance = _WELD * size if options.weld is None else options.weld
    nodes, number[used] = weld(points, tolerance)
    if len(nodes) < len(points):
        note(f"welded {len(points)} vertices into {len(nodes)} nodes (within {tolerance:.2g} {options.length}).")
    mesh = _surface(drawing, nodes, number, note)
    mesh = _with_lines(mesh, drawing, number, tolerance, note)
    if not len(mesh.triangles) and not mesh.line_groups and (drawing.faces or drawing.lines or len(nodes) < 2):
        raise ModelError("no face has an area and no line a length. Check the file, and any weld in [mesh].")
    marked = number[_corners(drawing.marks)]
    named = members_by_group(groups for _, groups in drawing.marks)
    mesh = replace(mesh, node_groups={name: np.unique(marked[own]) for name, own in named.items()})
    if len(mesh.triangles):
        mesh = _oriented(mesh, options, note)
    for fault in faults(mesh):
        note(fault)
    return mesh


def _corners(items: Iterable[tuple[Sequence[int], Groups]]) -> Indices:
    return np.fromiter(chain.from_iterable(corners for corners, _ in items), np.int64)


def _keep_only(drawing: Drawing, names: Sequence[str]) -> None:
    lists = (drawing.faces, drawing.lines, drawing.marks)
    known = dict.fromkeys(name for items in lists for _, groups in items for name in groups)
    for name in names:
        if folded(name) not in map(folded, known):
            raise ModelError(f"it has no group {name!r}. {suggestion(name, known)}")
    wanted = {name for name in known if folded(name) in map(folded, names)}
    for items in lists:
        items[:] = [item for item in items if not wanted.isdisjoint(item[1])]


def _placed(points: Floats, stated: str | None, options: ImportOptions, note: Note) -> Floats:
    if not (np.abs(points) < MAX_COORDINATE).all():
        raise ModelError(f"a coordinate is not a number below {MAX_COORDINATE:g}. Correct it, or export again.")
    unit = options.units or stated or options.length
    if stated and options.units and _factor(stated, options.units) != 1:
        note(f"it states {stated}, and was read in {options.units} as asked.")
    elif not options.units and unit != options.length:
        note(f"converted from {unit}, which the file states, to {options.length}.")
    if options.up == "y":
        points = points[:, [0, 2, 1]] * [1, -1, 1]
    return points * _factor(unit, options.length) + 0.0


def _factor(given: str, wanted: str) -> float:
    return _METRES[given] / _METRES[wanted] if {given, wanted} <= _METRES.keys() else conversion(given, wanted)


def _surface(drawing: Drawing, nodes: Floats, number: Indices, note: Note) -> Mesh:
    renumbered, groups = number.tolist(), []
    faces: list[list[int]] = []
    position: dict[frozenset[int], int] = {}
    doubled = 0
    for corners, own in drawing.faces:
        ring = [renumbered[corner] for corner in corners]
        ring = [node for node, before in zip(ring, ring[-1:] + ring, strict=False) if node != before]
        # Compared before they are cut, since two copies of a quad may be cut along different diagonals.
        index = position.setdefault(frozenset(ring), len(faces))
        if index == len(faces):
            faces.append(ring)
            groups.append(own)
        elif set(own) <= set(groups[index]):
            doubled += 1
        else:  # Gmsh repeats an element for each of its groups
            groups[index] += own
    triangles, owners = triangulate(nodes, faces)
    flat = without_area(Mesh(nodes, triangles))
    triangles, owners = np.delete(triangles, flat, axis=0), np.delete(owners, flat)
    first, kept = in_first_order(np.sort(triangles, axis=1))
    if empty := len(flat) + sum(len(face) < 3 for face in faces):
        note(f"left out {empty} faces with no area.")
    if doubled := doubled + len(triangles) - len(first):
        note(f"left out {doubled} faces that repeat another.")
    named = members_by_group(groups[owner] for owner in owners.tolist())
    return Mesh(nodes, triangles[first], element_groups={name: np.unique(kept[own]) for name, own in named.items()})


def _with_lines(mesh: Mesh, drawing: Drawing, number: Indices, tolerance: float, note: Note) -> Mesh:
    drawn = number[_corners(drawing.lines)].reshape(-1, 2)
    sound = np.flatnonzero(drawn[:, 0] != drawn[:, 1])
    if len(sound) < len(drawn):
        note(f"left out {len(drawn) - len(sound)} lines with no length.")
    if not len(sound):
        return mesh
    # A cable drawn as one line along the fabric would otherwise hold only its two ends.
    free = sound[~np.isin(edge_keys(drawn[sound]), edge_keys(mesh.edges()))]
    found = nodes_on_lines(mesh.nodes, drawn[free], np.arange(len(mesh.nodes)), tolerance)
    passed = {int(free[line]): on.tolist() for line, on in found}
    if passed:
        note(f"divided {len(passed)} lines at the nodes that they pass through.")
    parts = [
        (ends, drawing.lines[line][1])
        for line in sound.tolist()
        for ends in pairwise([drawn[line, 0], *passed.get(line, ()), drawn[line, 1]])
    ]
    lines = _corners(parts).reshape(-1, 2)
    first, kept = in_first_order(edge_keys(lines))
    named = members_by_group(groups for _, groups in parts)
    if doubled := len(parts) - len({(line, groups) for line, (_, groups) in zip(kept.tolist(), parts, strict=True)}):
        note(f"left out {doubled} lines that repeat another.")
    if len(loose := loose_ends(mesh, lines)):
        place = ", ".join(f"{x:.6g}" for x in mesh.nodes[loose[0]])
        note(f"{len(loose)} line ends just miss a node of the fabric, the first at ({place}). Raise weld to join them.")
    groups = {name: lines[own][in_first_order(kept[own])[0]] for name, own in named.items()}
    return replace(mesh, line_groups={ALL_LINES: lines[first]} | groups)


def _oriented(mesh: Mesh, options: ImportOptions, note: Note) -> Mesh:
    _, towards_y, towards_z = np.abs(mesh.normals()).T @ mesh.areas()
    if options.up is None and towards_y > 1.5 * towards_z:
        note('the surface faces y more than z. If y is up in this file, set up = "y" in [mesh]; if not, up = "z".')
    if not options.orient:
        return mesh
    turn = wrongly_facing(mesh)
    if turn is None:
        note("the surface is twisted and has one side only, so its faces were left as they are.")
        return mesh
    if turn.any():
        note(f"flipped {turn.sum()} of {len(turn)} triangles, so that all face up or outward.")
    return replace(mesh, triangles=np.where(turn[:, None], mesh.triangles[:, [0, 2, 1]], mesh.triangles))
