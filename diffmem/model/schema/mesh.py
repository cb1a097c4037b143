"""The [mesh] table: a file, tables, a generated shape, or nodes and triangles written out."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from diffmem.mesh.mesh import MAX_TRIANGLES
from diffmem.model.schema.base import ElementSelection, Index, LineSelection, NodeSelection, Point, Table
from diffmem.model.schema.quantities import LENGTH_UNITS
from diffmem.text.units import conversion, measured


class MeshAdditions(Table):
    """What any mesh can be given."""

    points: dict[str, Point] = {}  # further nodes, each a group of its own
    node_groups: dict[str, NodeSelection] = {}
    line_groups: dict[str, LineSelection] = {}
    element_groups: dict[str, ElementSelection] = {}
    corner_angle: Annotated[float, Field(gt=0, lt=180), measured("°")] = 30.0
    refine: Annotated[Index, Field(le=10)] = 0
    element: Literal["three-node", "six-node"] = "three-node"


class InlineMesh(MeshAdditions):
    nodes: list[Point] = Field(min_length=2)
    triangles: list[tuple[Index, Index, Index]] = Field([], max_length=MAX_TRIANGLES)


class ImportedMesh(MeshAdditions):
    units: str | None = None  # of length in the file
    up: Literal["y", "z"] | None = None
    weld: Annotated[float, Field(ge=0), measured("{length}")] | None = None
    orient: bool = True
    only: str | list[str] | None = None
    layers: list[str | list[str]] | None = None  # the groups that are drawn on each other, from the top

    @field_validator("units")
    @classmethod
    def _of_length(cls, unit: str | None) -> str | None:
        if unit is None or unit.lower() in LENGTH_UNITS:  # no one draws in megametres, Mm
            return unit and unit.lower()
        conversion(unit, "m")
        return unit


class FileMesh(ImportedMesh):
    file: str
    divisions: Annotated[Index, Field(ge=1, le=500)] | None = None  # of the sides of a surface that has no mesh


class TableMesh(ImportedMesh):
    nodes: str
    triangles: str | None = None
    lines: str | None = None
