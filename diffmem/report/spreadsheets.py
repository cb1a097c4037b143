"""CSV tables that a spreadsheet opens as they are meant, with names that stay text."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from io import StringIO
from typing import Any

from diffmem.report.fields import WRINKLING, Field, Place
from diffmem.report.geometry import centres, line_labels, member_lines, region_numbers
from diffmem.solver.model import Model
from diffmem.text.display import printable

# A spreadsheet that splits at semicolons starts a cell after one, whatever the quotes say.
_FORMULA = re.compile(r"""(^|[;,])(?=[\s"]*[-=+@＝＋－＠])""")


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """With a byte-order mark, without which Excel misreads UTF-8."""
    stream = StringIO()
    csv.writer(stream).writerows([_cell(value) for value in row] for row in rows)
    return stream.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        value = "" if math.isnan(value) else str(value)
    return _FORMULA.sub(r"\1'", printable(value)) if isinstance(value, str) else value


def table(model: Model, place: Place, fields: Mapping[str, Sequence[Field]]) -> bytes:
    """A row for each combination and place. Results with no name have no column for the combination."""
    where = _places(model, place)
    blocks = {name: where | _values(field for field in own if field.on == place) for name, own in fields.items()}
    header = list(dict.fromkeys(key for block in (where, *blocks.values()) for key in block))
    blank, is_named = [""] * len(where[header[0]]), any(fields)
    rows: list[Sequence[object]] = [["combination"] * is_named + header]
    for name, block in (blocks or {"": where}).items():
        rows += [[name] * is_named + list(row) for row in zip(*(block.get(key, blank) for key in header), strict=True)]
    return csv_bytes(rows)


def _places(model: Model, place: Place) -> dict[str, Sequence[Any]]:
    mesh = model.mesh
    columns: dict[str, Sequence[Any]]
    if place == "node":
        columns, positions = {"node": range(len(mesh.nodes))}, mesh.nodes
    elif place == "element":
        regions = [model.definition.regions[number].name for number in region_numbers(model)]
        columns, positions = {"element": range(len(regions)), "region": regions}, centres(model)
        columns |= dict(zip(("node_i", "node_j", "node_k"), mesh.triangles.T.tolist(), strict=True))
    else:
        (groups, numbers), lines = line_labels(model), member_lines(model)
        columns, positions = {"group": groups, "line": numbers}, mesh.nodes[lines].mean(axis=1)
        columns |= dict(zip(("node_i", "node_j"), lines.T.tolist(), strict=True))
    return columns | {
        f"{axis} [{model.units.length}]": own.tolist() for axis, own in zip("xyz", positions.T, strict=True)
    }


def _values(fields: Iterable[Field]) -> dict[str, Sequence[Any]]:
    columns: dict[str, Sequence[Any]] = {}
    for field in fields:
        unit = f" [{field.unit}]" if field.unit else ""
        if field.scale == "wrinkling":
            columns[field.name] = [WRINKLING[int(code)] for code in field.values]
        elif field.values.ndim == 1:
            columns[field.name + unit] = field.values.tolist()
        else:
            columns |= {
                f"{field.name}_{axis}{unit}": own.tolist() for axis, own in zip("xyz", field.values.T, strict=True)
            }
    return columns
