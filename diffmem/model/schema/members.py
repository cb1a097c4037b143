"""The tables of cables, bars, beams and supports."""

from typing import Literal, Self

from pydantic import Field, model_validator

from diffmem.model.schema.base import Direction, LineSelection, NodeSelection, Number, Positive, Table
from diffmem.model.schema.quantities import Area, Force, Inertia, Modulus


class LinesTable(Table):
    lines: LineSelection
    modulus: Modulus
    area: Area


class AxialTable(LinesTable):
    prestrain: Number | None = None
    force: Force | list[Force] | None = None
    length_ratio: Positive = 1.0
    hold: Literal["force", "length"] | None = None  # what form-finding keeps

    @model_validator(mode="after")
    def _one_prestress(self) -> Self:
        if self.prestrain is not None and self.force is not None:
            raise ValueError("give prestrain or force, not both: force = modulus × area × prestrain")
        return self


class BeamTable(LinesTable):
    shear_modulus: Modulus
    inertia: Inertia | None = None
    inertia_y: Inertia | None = None
    inertia_z: Inertia | None = None
    torsion: Inertia
    y_axis: Direction | None = None
    geometry: Literal["nonlinear", "linear"] = "nonlinear"

    @model_validator(mode="after")
    def _one_section(self) -> Self:
        given = [value is not None for value in (self.inertia, self.inertia_y, self.inertia_z)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either inertia, or both inertia_y and inertia_z")
        if self.inertia_y != self.inertia_z and self.y_axis is None:
            raise ValueError("inertia_y and inertia_z differ, so give y_axis to say how the section is turned")
        return self


class SupportTable(Table):
    nodes: NodeSelection
    fix: list[Literal["x", "y", "z", "rx", "ry", "rz"]] = Field(["x", "y", "z"], min_length=1)
