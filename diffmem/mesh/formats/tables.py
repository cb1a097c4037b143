"""A table of nodes, with tables of the elements and lines between them."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from diffmem.errors import ModelError, listing
from diffmem.mesh.drawing import Drawing, Groups
from diffmem.mesh.mesh import Floats, folded
from diffmem.notices import warn
from diffmem.text import NumberTable, read_table
from diffmem.text.units import in_usual_case

_GROUP = ("group", "layer")
_NUMBER = ("id", "no", "no.", "number", "index", "", "#", "番号")


def read_tables(nodes: Path, elements: Path | None, lines: Path | None) -> Drawing:
    drawing, table = Drawing(), read_table(nodes, labels=_GROUP)
    numbers, coordinates = _nodes(table, drawing)
    for point, groups in zip(drawing.add_points(coordinates.tolist()), _groups(table), strict=True):
        drawing.add_marks([point], groups)  # so that a node which no element uses is kept
    faces = _connections(elements, (3, 4))
    paths = _connections(lines, (2,))
    if numbers is None:
        numbers = np.arange(len(coordinates), dtype=np.float64) + _first_number(
            nodes, len(coordinates), [*faces, *paths]
        )
    position = {number: index for index, number in enumerate(numbers.tolist())}
    if len(position) < len(numbers):
        raise ModelError(f"{nodes}: two nodes have the same number. Give each its own.")
    for rows, add in ((faces, drawing.add_face), (paths, drawing.add_path)):
        for place, row, groups in rows:
            if missing := [number for number in row if number not in position]:
                raise ModelError(f"{place}: there is no node {missing[0]:g} in {nodes.name}. Correct the row.")
            add([position[number] for number in row], groups)
    return drawing


def _nodes(table: NumberTable, drawing: Drawing) -> tuple[Floats | None, Floats]:
    width = table.values.shape[1]
    if table.find("x") is not None or not 3 <= width <= 4:
        axes = [table.find(axis) for axis in "xyz"]
        if None in axes:
            raise ModelError(f"{table.path}: give the columns x, y and z, after a column of node numbers if any.")
        columns, number = [axis or 0 for axis in axes], table.find("node", "node id", "node no", "節点", *_NUMBER)
        if number is None and 0 not in columns:
            number = 0
    else:
        columns, number = list(range(width - 3, width)), 0 if width == 4 else None
    if number is not None and (table.values[:, number] % 1).any():
        raise ModelError(f"{table.path}: the node numbers in column {number + 1} are not whole. Name the columns.")
    drawing.unit = next((in_usual_case(table.units[column]) for column in columns if table.units[column]), None)
    coordinates = np.column_stack([table.column(column, drawing.unit) for column in columns])
    return None if number is None else table.values[:, number], coordinates


def _connections(path: Path | None, sizes: tuple[int, ...]) -> list[tuple[str, list[float], Groups]]:
    if path is None:
        return []
    table = read_table(path, labels=_GROUP)
    values = table.values
    number = table.find("element", "element id", "element no", "elem", "triangle", "face", "line", "要素", *_NUMBER)
    if number is None and values.shape[1] > max(sizes):
        number = 0
    elif number is None and values.shape[1] > min(sizes) and (np.diff(values[:, 0]) > 0).all():
        stems = {name.rstrip("0123456789") for name in table.names}
        if len(stems) != 1 and "".join(table.names).lower() not in ("ijkl", "abcd"):
            raise ModelError(
                f"{path}: its four columns may be numbered triangles, or quadrilaterals. "
                "Add a first row: id, n1, n2, n3 for the first, or n1, n2, n3, n4 for the second."
            )
    values = values[:, _in_turn([column for column in range(values.shape[1]) if column != number], table.names)]
    if values.shape[1] not in sizes:
        counts = " or ".join(map(str, sizes))
        raise ModelError(f"{path}: a row needs {counts} node numbers, not {values.shape[1]}. Check the columns.")
    return list(zip((f"{path}: line {line}" for line in table.lines), values.tolist(), _groups(table), strict=True))


def _in_turn(columns: list[int], names: tuple[str, ...]) -> list[int]:
    """Names such as n1, n2, n3 or i, j, k give the order of the corners, wherever their columns stand."""
    own = [folded(names[column]) for column in columns] if names else []
    counted = len({name[:-1] for name in own}) == 1 and "".join(sorted(name[-1:] for name in own)) in "01234 abcd ijkl"
    return sorted(columns, key=lambda column: folded(names[column])) if counted else columns


def _first_number(nodes: Path, count: int, rows: list[tuple[str, list[float], Groups]]) -> int:
    used = {number for _, row, _ in rows for number in row}
    if 0 in used or not used:
        return 0
    if max(used) >= count:
        return 1
    raise ModelError(f"{nodes}: the nodes may be counted from 0 or from 1. Add a first column with their numbers.")


def _groups(table: NumberTable) -> Iterator[Groups]:
    alike = defaultdict(list)
    for name in dict.fromkeys(name for column in table.labels.values() for name in column):
        alike[folded(name).rstrip(".")].append(name)
    for names in (names for names in alike.values() if len(names) > 1):
        warn(
            f"{table.path}: {listing(map(repr, names))} were read as different groups. If they are one, spell it alike."
        )
    for row in range(len(table.values)):
        yield tuple(column[row] for column in table.labels.values() if column[row])
