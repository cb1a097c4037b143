"""The model's units, and numbers that have a dimension."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from diffmem.model.schema.base import Coordinate, Table
from diffmem.text.units import measured

FORCE_UNITS = {
    "kN": 1.0,
    "N": 1e-3,
    "MN": 1e3,
    "kgf": 9.80665e-3,
    "tf": 9.80665,
    "lbf": 4.4482216152605e-3,
    "kip": 4.4482216152605,
}
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}

Length = Coordinate
Angle = Annotated[float, measured("°")]
Force = Annotated[float, measured("{force}")]
Tension = Annotated[float, measured("{force}/{length}")]
PositiveTension = Annotated[float, Field(gt=0), measured("{force}/{length}")]
Pressure = Annotated[float, measured("{force}/{length}²")]
Modulus = Annotated[float, Field(gt=0), measured("{force}/{length}²")]
Area = Annotated[float, Field(gt=0), measured("{length}²")]
Inertia = Annotated[float, Field(gt=0), measured("{length}⁴")]
Moment = Annotated[float, measured("{force}*{length}")]
PositiveLength = Annotated[float, Field(gt=0), measured("{length}")]


class Units(Table):
    force: str = "kN"
    length: str = "m"

    @model_validator(mode="after")
    def _known(self) -> Self:
        for unit, known in ((self.force, FORCE_UNITS), (self.length, LENGTH_UNITS)):
            if unit not in known:
                raise ValueError(f"unknown unit {unit!r}. Choose from: {', '.join(known)}.")
        return self

    @property
    def kilonewton_per_metre(self) -> float:
        """1 kN/m in these units."""
        return LENGTH_UNITS[self.length] / FORCE_UNITS[self.force]
