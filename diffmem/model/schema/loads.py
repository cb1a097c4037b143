"""The [load.NAME] tables."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from diffmem.model.schema.base import ElementSelection, Number, Table


def _nodal_row(row: list[float]) -> list[float]:
    if len(row) not in (4, 7) or row[0] < 0 or row[0] != int(row[0]):
        raise ValueError("write [node, fx, fy, fz] or [node, fx, fy, fz, mx, my, mz], with a whole node number")
    return row


class LoadTable(Table):
    kind: Literal["dead", "snow", "pressure", "nodal"]
    value: Number = 1.0
    elements: ElementSelection | None = None
    coefficients: list[Number] | dict[str, Number] | None = None
    forces: list[Annotated[list[Number], AfterValidator(_nodal_row)]] | None = None

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if self.kind == "nodal":
            if not self.forces or self.coefficients is not None or self.elements is not None:
                raise ValueError(
                    "a nodal load takes forces = [[node, fx, fy, fz], ...], and no elements or coefficients"
                )
        elif self.forces is not None:
            raise ValueError(f'a {self.kind} load takes no forces; remove them, or set kind = "nodal"')
        elif "value" not in self.model_fields_set:
            raise ValueError(f"a {self.kind} load needs a value, as a force per area")
        return self
