"""The [codes] table: which code checks a model wants, and what they need to know."""

from typing import Annotated, Literal

from pydantic import Field

from diffmem.model.schema.base import Table
from diffmem.text.units import measured

CodeName = Literal["japanese", "asce-tensile", "asce-air", "lrfd", "aij", "norwegian"]
Role = Literal[
    "dead", "live", "snow", "rain", "wind", "earthquake", "temperature", "internal", "max_internal", "prestress"
]
Seam = Literal["none", "welded", "mechanical", "bonded", "sewn", "sewn-protected"]
Consequence = Literal["minor", "serious", "very-serious"]
FailureMode = Literal["hardening", "ductile", "brittle"]
Reduction = Annotated[float, Field(gt=0, le=1), measured("")]


class CodesTable(Table):
    check: list[CodeName] = []  # by default, all that apply
    roles: dict[str, Role] = {}  # by load, where its kind and name do not tell
    long_term: list[Literal["snow", "rain", "temperature"]] = []  # besides permanent and live loads
    seam: Seam = "welded"  # the weakest in the roof
    life_factor: Reduction | None = None  # of the base fabric; by default the code's
    resistance_factor: Reduction | None = None  # on the strength in eqs. 40 and 41, which give none
    consequence: Consequence = "serious"
    failure_mode: FailureMode = "brittle"
