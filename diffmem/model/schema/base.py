"""What all tables share."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from diffmem.errors import suggestion
from diffmem.text.units import measured


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _has_length(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    if not any(vector):
        raise ValueError("a direction cannot be zero; give one such as [1, 0, 0]")
    return vector


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Index = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**31)]
Direction = Annotated[tuple[Number, Number, Number], AfterValidator(_has_length)]
Groups = str | list[str]
Coordinate = Annotated[float, measured("{length}")]
Point = tuple[Coordinate, Coordinate, Coordinate]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        # Said first and alone: a misspelt key would otherwise also count as a missing one.
        if isinstance(data, dict) and (unknown := [key for key in data if key not in cls.model_fields]):
            raise ValueError(" ".join(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}" for key in unknown))
        return data


class Filter(Table):
    """The members of a group that lie in a box, or the one nearest to a point."""

    group: Groups | None = None
    x: Coordinate | tuple[Coordinate, Coordinate] | None = None
    y: Coordinate | tuple[Coordinate, Coordinate] | None = None
    z: Coordinate | tuple[Coordinate, Coordinate] | None = None
    box: tuple[Point, Point] | None = None
    near: Point | None = None
    without: Groups | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give a group, a box, x, y, z or near")
        return self


NodeSelection = str | Filter | list[Index | str | Filter]
ElementSelection = NodeSelection
LineEnd = Index | str | Filter
LineSelection = str | Filter | list[str | Filter | tuple[LineEnd, LineEnd]]
