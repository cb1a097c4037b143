"""Builds the mesh that the [mesh] table describes."""

from dataclasses import replace
from typing import Any

import numpy as np

from diffmem.errors import ModelError, listing, suggestion
from diffmem.mesh import SHAPES, ImportOptions, Mesh, read_mesh
from diffmem.mesh.formats.tables import read_tables
from diffmem.mesh.mesh import MAX_COORDINATE, folded
from diffmem.mesh.outline import with_outline
from diffmem.mesh.quality import without_area
from diffmem.mesh.reading import mesh_of
from diffmem.mesh.refinement import Halfway, refine
from diffmem.model.schema.base import in_known_case
from diffmem.model.schema.mesh import FileMesh, ImportedMesh, InlineMesh, MeshAdditions, TableMesh
from diffmem.model.schema.quantities import Units
from diffmem.model.selection import in_range, select_elements, select_lines, select_nodes
from diffmem.model.source import referred_file
from diffmem.model.validation import Problems, validated
from diffmem.notices import warn
from diffmem.text.units import using_units

_KEYS = {"shape", *InlineMesh.model_fields, *FileMesh.model_fields, *TableMesh.model_fields}
_KEYS |= {key for shape in SHAPES.values() for key in shape.model_fields}
_SOURCES = ("file", "shape", "nodes")


def build_mesh(table: dict[str, Any], units: Units, times_refined: int | None = None) -> Mesh:
    """`times_refined` replaces the table's `refine`, and the one more refining that gives midside nodes."""
    table = in_known_case(table, _KEYS)
    with using_units(units.force, units.length):
        mesh, added, halfway = _given(table, units)
    mesh = _with_additions(mesh, added)
    six_node = added.element == "six-node" and len(mesh.triangles) > 0
    if mesh.bows is not None and not six_node and not added.refine:
        warn('mesh: its curved sides were made straight. To keep their shape, set element = "six-node" or refine = 1.')
    try:
        mesh = refine(mesh, added.refine + six_node if times_refined is None else times_refined, halfway)
        return replace(mesh, six_node=six_node)
    except ModelError as error:
        raise ModelError(f"mesh.refine: {error}") from None


def _given(table: dict[str, Any], units: Units) -> tuple[Mesh, MeshAdditions, Halfway | None]:
    if len(sources := [key for key in _SOURCES if key in table]) != 1:
        misspelt = "".join(
            f" {key!r} is unknown. {suggestion(key, sorted(_KEYS))}" for key in table if key not in _KEYS
        )
        raise ModelError(
            f'mesh: give one of file = "roof.obj", shape = one of {listing(SHAPES)} with its sizes, or nodes and '
            f"triangles{', not ' + ' and '.join(sources) if sources else ''}.{misspelt}"
        )
    if "shape" in table:
        return _generated(table)
    if "file" in table or isinstance(table["nodes"], str):
        imported = validated(FileMesh, table, "mesh") if "file" in table else validated(TableMesh, table, "mesh")
        return _imported(imported, units), imported, None
    inline = validated(InlineMesh, table, "mesh")
    mesh = Mesh(np.array(inline.nodes, float), np.array(inline.triangles, np.int64).reshape(-1, 3))
    problems = Problems()
    with problems.at("mesh.triangles"):
        _check_triangles(mesh)
    problems.raise_any()
    return mesh, inline, None


def _generated(table: dict[str, Any]) -> tuple[Mesh, MeshAdditions, Halfway]:
    sizes, problems = dict(table), Problems()
    name = sizes.pop("shape")
    if not isinstance(name, str) or folded(name.strip()) not in SHAPES:
        raise ModelError(f"mesh.shape: unknown shape {name!r}. {suggestion(name, SHAPES)}")
    common = {key: sizes.pop(key) for key in MeshAdditions.model_fields if key in sizes}
    with problems.at(""):
        added = validated(MeshAdditions, common, "mesh")
    with problems.at(""):
        shape = validated(SHAPES[folded(name.strip())], sizes, "mesh", also_known=MeshAdditions.model_fields)
    problems.raise_any()
    with problems.at("mesh"):
        mesh = shape.build()
    problems.raise_any()
    return mesh, added, shape.halfway


def _imported(table: ImportedMesh, units: Units) -> Mesh:
    only = [table.only] if isinstance(table.only, str) else table.only
    options = ImportOptions(units.length, table.units, table.up, table.weld, table.orient, only, table.layers)
    try:
        if isinstance(table, FileMesh):
            return read_mesh(referred_file(table.file), replace(options, divisions=table.divisions))
        assert isinstance(table, TableMesh)
        nodes = referred_file(table.nodes)
        elements, lines = (None if name is None else referred_file(name) for name in (table.triangles, table.lines))
        return mesh_of(read_tables(nodes, elements, lines), nodes, options)
    except ModelError as error:
        raise ModelError(f"mesh: {error}") from None


def _with_additions(mesh: Mesh, added: MeshAdditions) -> Mesh:
    if taken := added.points.keys() & (mesh.node_groups | mesh.line_groups | mesh.element_groups).keys():
        raise ModelError(f"mesh.points: the mesh already has a group named {listing(taken)}. Choose another name.")
    points = {name: np.array([number]) for number, name in enumerate(added.points, len(mesh.nodes))}
    mesh = replace(mesh, nodes=np.vstack([mesh.nodes, *added.points.values()]), node_groups=mesh.node_groups | points)
    if np.abs(mesh.nodes).max() >= MAX_COORDINATE:
        raise ModelError(f"mesh: a coordinate is {MAX_COORDINATE:g} or more. Correct it.")
    mesh = with_outline(mesh, added.corner_angle, [*added.node_groups, *added.line_groups, *added.element_groups])
    problems = Problems()
    for kind, select in (
        ("element_groups", select_elements),
        ("node_groups", select_nodes),
        ("line_groups", select_lines),
    ):
        for name, selection in getattr(added, kind).items():
            with problems.at(f"mesh.{kind}.{name}"):
                groups: dict[str, Any] = {kind: getattr(mesh, kind) | {name: select(mesh, selection)}}
                mesh = replace(mesh, **groups)
    problems.raise_any()
    return mesh


def _check_triangles(mesh: Mesh) -> None:
    in_range(mesh.triangles, len(mesh.nodes), "node")
    if len(flat := without_area(mesh)):
        raise ModelError(
            f"triangle {listing(flat)} has zero area: its nodes ({listing(mesh.triangles[flat[0]])}) lie on one line. "
            "Move a node or remove the triangle."
        )
    _, first = np.unique(np.sort(mesh.triangles, axis=1), axis=0, return_index=True)
    if len(repeated := np.setdiff1d(np.arange(len(mesh.triangles)), first)):
        raise ModelError(f"triangle {listing(repeated)} repeats an earlier one, doubling the fabric. Remove it.")
