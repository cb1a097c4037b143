"""The [design] table: what may vary, what is to be least, and the β to reach."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from diffmem.model.schema.base import Number, Table
from diffmem.text.units import measured

Target = Annotated[float, Field(gt=0, le=10), measured("")]


def _at_power_one(value: Any) -> Any:
    names = [value] if isinstance(value, str) else value
    return dict.fromkeys(map(str, names), 1.0) if isinstance(names, list) else value


Weights = Annotated[dict[str, Number], BeforeValidator(_at_power_one, dict[str, float] | list[str] | str)]


class Bounds(Table):
    lower: float | str  # text has a unit, which is that of the parameter
    upper: float | str
    linked: Weights | None = None  # parameters that follow this one in proportion, each to its power


def _as_table(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    if len(value) != 2:
        raise ValueError("give [lower, upper]")
    return {"lower": value[0], "upper": value[1]}


class DesignTable(Table):
    target: Target | None = None
    targets: dict[str, Target] = {}  # other targets, by combination or by part, as "beam.frame"
    minimise: Weights = Field({"size": 1.0}, min_length=1)
    vary: dict[str, Annotated[Bounds, BeforeValidator(_as_table, Bounds | list[float | str])]] = {}
    iterations: int = Field(60, ge=1, le=1000)
