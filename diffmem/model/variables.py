"""The statistics of the random parameters."""

from dataclasses import dataclass

from diffmem.errors import ModelError
from diffmem.model.materials import TestedStrength
from diffmem.model.parameters import Parameters
from diffmem.model.schema.assessment import RandomTable
from diffmem.model.schema.file import ModelFile
from diffmem.model.stiffness import material_of
from diffmem.model.validation import Problems

_POSITIVE_ONLY = ("lognormal", "weibull")


@dataclass(frozen=True)
class Variable:
    distribution: str
    mean: float
    std: float
    assumed: bool


def random_variables(file: ModelFile, parameters: Parameters, nominal: dict[str, float]) -> dict[str, Variable]:
    """A mean that the file leaves out follows `nominal`."""
    problems, variables = Problems(), {}
    for name, table in file.random.items():
        with problems.at(f'random."{name}"'):
            parameters.index(name)
            variables[name] = _variable(table, nominal[name], _tested_strength(file, name))
    problems.raise_any()
    return variables


def _variable(table: RandomTable, nominal: float, tested: TestedStrength | None) -> Variable:
    mean, std = nominal if table.mean is None else table.mean, table.std
    if table.cov is not None:
        if mean == 0:
            raise ModelError("the mean is 0, so cov gives no scatter. Give std instead.")
        std = table.cov * abs(mean)
    if std is None:
        if tested is None or table.mean is not None:
            raise ModelError("give its scatter as cov or std.")
        # In proportion to the nominal strength, which covers other units and a strength that was changed.
        mean, std = tested.mean * nominal / tested.nominal, tested.std * nominal / tested.nominal
    if table.distribution in _POSITIVE_ONLY and mean <= 0:
        raise ModelError(f"a {table.distribution} variable needs a positive mean, not {mean:g}. Use a normal one.")
    return Variable(table.distribution, mean, std, table.assumed)


def _tested_strength(file: ModelFile, parameter: str) -> TestedStrength | None:
    for name, table in file.membrane.items():
        if material := material_of(table):
            for direction, tested in material.strength.items():
                if parameter == f"membrane.{name}.strength.{direction}":
                    return tested
    return None
