"""Finite element meshes that meshio reads: VTU, and Gmsh's binary files."""

import re
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from diffmem.errors import ModelError
from diffmem.mesh.drawing import Drawing, Groups, damaged, optional_library
from diffmem.notices import warn

_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "polygon": 0}
_MOST_GROUPS = 100  # an array with more values than this numbers the cells; it does not group them


def add_cell(drawing: Drawing, nodes: Sequence[int], corners: int, groups: Groups) -> None:
    if len(nodes) > corners:
        drawing.skipped["set of mid-side nodes (the element's corners are kept)"] += 1
    if corners == 1:
        drawing.add_marks(nodes[:1], groups)
    elif corners == 2:
        drawing.add_path(nodes[:2], groups)
    else:
        drawing.add_face(nodes[:corners], groups)


def read_vtu(path: Path) -> Drawing:
    """Each array of whole numbers on the cells gives the groups NAME_VALUE."""
    with damaged("VTU"):
        mesh = _quietly(optional_library("meshio").vtu.read, path)
        arrays = {
            name: blocks
            for name, blocks in mesh.cell_data.items()
            if all(block.dtype.kind in "iu" and block.size == len(block) for block in blocks)
            and len(np.unique(np.concatenate(blocks))) <= _MOST_GROUPS
        }
        return _drawing(
            mesh, lambda block, cell: tuple(f"{name}_{blocks[block][cell].item()}" for name, blocks in arrays.items())
        )


def read_binary_gmsh(path: Path) -> Drawing:
    with damaged("binary Gmsh"):
        mesh = _quietly(optional_library("meshio").gmsh.read, path)
        names = {(int(dimension), int(tag)): name for name, (tag, dimension) in mesh.field_data.items()}
        tags = mesh.cell_data.get("gmsh:physical")
        sets = {name: blocks for name, blocks in mesh.cell_sets.items() if name in mesh.field_data}

        def groups(block: int, cell: int) -> Groups:
            tag = int(tags[block][cell]) if tags else 0
            first = [names.get((mesh.cells[block].dim, tag), f"physical_{tag}")] if tag else []
            return (*first, *(name for name, blocks in sets.items() if len(blocks[block])))

        return _drawing(mesh, groups)


def _quietly(read: Callable[[str], Any], path: Path) -> Any:
    """meshio prints what it skips."""
    with redirect_stderr(StringIO()) as printed:
        mesh = read(str(path))
    if remark := " ".join(printed.getvalue().split()):
        warn(f"{path}: {remark.removeprefix('Warning: ')[:200]}")
    return mesh


def _drawing(mesh: Any, groups: Callable[[int, int], Groups]) -> Drawing:
    drawing = Drawing()
    count = len(drawing.add_points(np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1]))).tolist()))
    for number, block in enumerate(mesh.cells):
        corners = _CORNERS.get(re.sub(r"\d+$", "", block.type))
        if corners is None:
            drawing.skipped[f"{block.type} cell"] += len(block.data)
            continue
        if np.size(block.data) and not 0 <= np.min(block.data) <= np.max(block.data) < count:
            raise ModelError("a cell refers to a point that is not there. Export the file again.")
        for cell, nodes in enumerate(np.asarray(block.data, np.int64).tolist()):
            add_cell(drawing, nodes, corners or len(nodes), groups(number, cell))
    return drawing
