"""The tables that say what is random and what is assessed."""

from typing import Literal, Self

from pydantic import model_validator

from diffmem.model.schema.base import Number, Positive, Table


class AnalysisTable(Table):
    omega: Positive = 1.0
    stress_measure: Literal["second-piola", "nominal", "true"] = "second-piola"  # what is set against the strength


class RandomTable(Table):
    distribution: Literal["normal", "lognormal", "gumbel", "weibull"]
    mean: Number | None = None
    cov: Positive | None = None
    std: Positive | None = None
    assumed: bool = False  # the statistics are a guess, not a measurement

    @model_validator(mode="after")
    def _one_scatter(self) -> Self:
        if self.cov is not None and self.std is not None:
            raise ValueError("give cov or std, not both")
        return self
