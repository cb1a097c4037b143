"""The [mesh] table."""

from pydantic import Field

from diffmem.model.schema.base import Index, Table
from diffmem.model.schema.quantities import Length


class MeshGroups(Table):
    """Groups that the user names, beside any that the shape brings."""

    node_groups: dict[str, list[Index]] = {}
    line_groups: dict[str, list[tuple[Index, Index]]] = {}
    element_groups: dict[str, list[Index]] = {}


class InlineMesh(MeshGroups):
    nodes: list[tuple[Length, Length, Length]] = Field(min_length=2)
    triangles: list[tuple[Index, Index, Index]] = []


class MeshAdditions(MeshGroups):
    """What a generated shape can be given besides its sizes."""

    points: dict[str, tuple[Length, Length, Length]] = {}  # further nodes, each a group of its own
