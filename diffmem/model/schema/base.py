"""What all tables share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from diffmem.errors import suggestion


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


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        # Said first and alone: a misspelt key would otherwise also count as a missing one.
        if isinstance(data, dict) and (unknown := [key for key in data if key not in cls.model_fields]):
            raise ValueError(" ".join(f"unknown key {key!r}. {suggestion(key, cls.model_fields)}" for key in unknown))
        return data
