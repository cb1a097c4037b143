"""The tables that say what is random and what is assessed."""

from typing import Literal, Self

from pydantic import Field, model_validator

from diffmem.model.schema.base import Direction, ElementSelection, NodeSelection, Number, Positive, Table
from diffmem.model.schema.quantities import PositiveLength, PositiveTension, Tension


class AnalysisTable(Table):
    omega: Positive = 1.0
    stress_measure: Literal["second-piola", "nominal", "true"] = "second-piola"  # what is set against the strength
    averaging_length: PositiveLength | None = None  # the checked stress is its mean over a disc of this diameter
    correlation: list[tuple[str, str, Number]] = []  # Pearson coefficients of pairs of random parameters
    strength_correlation: Number = Field(default=1.0, ge=0, le=1)  # between any two elements of a region
    life: Positive | None = None  # years, for loads that have a rate
    load_rule: Literal["maxima", "turkstra"] = "maxima"  # how loads that have a rate meet


class RandomTable(Table):
    distribution: Literal[
        "normal", "lognormal", "gumbel", "weibull", "frechet", "uniform", "exponential", "gamma", "beta"
    ]
    mean: Number | None = None
    cov: Positive | None = None
    std: Positive | None = None
    lower: Number | None = None  # where it is cut off, or where a beta distribution ends
    upper: Number | None = None
    location: Number | None = None  # the least value of a weibull distribution
    return_period: Number | None = Field(None, gt=1)
    return_value: Positive | None = None  # by default the nominal value
    years: Positive | None = None  # the statistics are of a yearly maximum; take the largest in this many
    rate: Positive | None = None  # the statistics are of one event; this many come in a year
    duration: Positive | None = None  # of an event, in years; by default each lasts until the next
    assumed: bool = False  # the statistics are a guess, not a measurement
    drives: list[str] = []  # other parameters, which move with this one in proportion to their nominal values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cov is not None and self.std is not None:
            raise ValueError("give cov or std, not both")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("lower must be less than upper")
        if self.distribution == "beta" and (self.lower is None or self.upper is None):
            raise ValueError("a beta distribution needs its ends. Give lower and upper")
        if self.location is not None and self.distribution != "weibull":
            raise ValueError("location shifts a weibull distribution, and no other. Remove it")
        if self.return_period is not None and (self.distribution == "beta" or self.location is not None):
            raise ValueError("return_period does not go with a beta or a shifted distribution. Give mean instead")
        if self.return_period is None and self.return_value is not None:
            raise ValueError("return_value needs its return_period, in years")
        if self.return_period is not None and (self.cov is None or self.mean is not None):
            raise ValueError("with return_period, give cov and no mean")
        if self.rate is not None and (self.years or self.return_period):
            raise ValueError("rate counts events, and years and return_period yearly maxima. Give one kind")
        if self.duration is not None and (self.rate is None or self.rate * self.duration > 1 + 1e-12):
            raise ValueError("duration is in years and needs a rate, with rate × duration at most 1")
        return self


class OwnStrength(Table):
    warp: PositiveTension | None = None
    fill: PositiveTension | None = None


class CheckTable(Table):
    """A place in the fabric with its own strength, or a limit on the deflection of nodes."""

    elements: ElementSelection | None = None
    strength: OwnStrength = OwnStrength()  # by default that of the fabric
    detail: str | None = None  # a tested clamp or seam, which gives the strength
    strength_factor: Positive | str = 1.0  # such as what is left after ageing
    stress_factor: Positive | str = 1.0  # such as a stress concentration
    averaging_length: PositiveLength | None = None  # by default that of [analysis]
    nodes: NodeSelection | None = None
    deflection: PositiveLength | None = None
    direction: Direction = (0.0, 0.0, 1.0)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        of_fabric = self.elements is not None or self.detail or self.averaging_length or self.strength != OwnStrength()
        if self.deflection is not None:
            if of_fabric or (self.strength_factor, self.stress_factor) != (1, 1):
                raise ValueError("a deflection takes only nodes and direction. Put the rest in another check")
        elif self.elements is None or self.nodes is not None:
            raise ValueError("give elements to check the fabric, or deflection to check nodes")
        return self


class FieldScatter(Table):
    warp: Tension = 0.0
    fill: Tension = 0.0


class FieldTable(Table):
    """A Gaussian field that is added to the prestress. It moves warp and fill together."""

    elements: ElementSelection = "all"
    std: FieldScatter
    correlation_length: PositiveLength
    modes: int = Field(20, ge=1, le=1000)
    assumed: bool = False

    @model_validator(mode="after")
    def _scatters(self) -> Self:
        if min(self.std.warp, self.std.fill) < 0 or self.std == FieldScatter():
            raise ValueError("std needs a positive warp, fill, or both")
        return self

    def mode_names(self, name: str) -> list[str]:
        return [f"prestress_field.{name}.mode_{number + 1}" for number in range(self.modes)]
