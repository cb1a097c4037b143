"""The [load.NAME] tables."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from diffmem.model.schema.base import ElementSelection, NodeSelection, Number, Table
from diffmem.model.schema.quantities import Force, Moment
from diffmem.text.units import in_model_units

_VALUE_UNITS = {"nodal": "", "self_weight": "{force}/{length}³"}


def _nodal_row(row: Any) -> Any:
    if not isinstance(row, list | tuple) or len(row) not in (4, 7):
        raise ValueError("write [node, fx, fy, fz] or [node, fx, fy, fz, mx, my, mz]")
    return [[row[0]] if isinstance(row[0], int | float) else row[0], *row[1:], 0.0, 0.0, 0.0][:7]


NodalRow = Annotated[
    tuple[NodeSelection, Force, Force, Force, Moment, Moment, Moment], BeforeValidator(_nodal_row, list[Any])
]


class CoefficientFile(Table):
    file: str
    column: str | None = None


def _named_file(value: Any) -> Any:
    """A group may be called "file" too, but its coefficient is a number."""
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        return CoefficientFile.model_validate(value)
    return CoefficientFile(file=value) if isinstance(value, str) else value


Coefficients = list[Number] | dict[str, Number] | CoefficientFile


class LoadTable(Table):
    kind: Literal["dead", "snow", "pressure", "nodal", "self_weight"]
    value: Number = 1.0
    elements: ElementSelection | None = None
    coefficients: Annotated[Coefficients, BeforeValidator(_named_file, Coefficients | str)] | None = None
    forces: list[NodalRow] | None = None
    nodes: NodeSelection | None = None  # each takes `force` and `moment`
    force: tuple[Force, Force, Force] | None = None
    moment: tuple[Moment, Moment, Moment] | None = None
    members: list[str] | None = None  # of a self_weight load, as "beam.arch"; by default all

    @field_validator("value", mode="before", json_schema_input_type=float | str)
    @classmethod
    def _in_own_unit(cls, value: Any, info: ValidationInfo) -> Any:
        return in_model_units(value, _VALUE_UNITS.get(info.data.get("kind", ""), "{force}/{length}²"))

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if self.kind == "self_weight":
            if self.model_fields_set - {"members"} != {"kind", "value"}:
                raise ValueError("a self_weight load takes a value, as a weight per volume, and optionally members")
        elif self.members is not None:
            raise ValueError(f'a {self.kind} load takes no members; remove them, or set kind = "self_weight"')
        elif self.kind == "nodal":
            complete = (self.nodes is None) == (self.force is None and self.moment is None)
            acts = self.forces or self.nodes is not None
            if not complete or not acts or self.coefficients is not None or self.elements is not None:
                raise ValueError(
                    "a nodal load takes nodes with force = [fx, fy, fz], or forces = [[node, fx, fy, fz], ...], "
                    "and no elements or coefficients"
                )
        elif any(given is not None for given in (self.forces, self.nodes, self.force, self.moment)):
            raise ValueError(f'a {self.kind} load takes no forces or nodes; remove them, or set kind = "nodal"')
        elif "value" not in self.model_fields_set:
            raise ValueError(f"a {self.kind} load needs a value, as a force per area")
        return self
