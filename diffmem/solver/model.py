"""A model that is ready to solve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from diffmem.errors import ModelError
from diffmem.mesh import Mesh
from diffmem.model.definition import Definition, define
from diffmem.model.schema.quantities import Units
from diffmem.model.source import Source
from diffmem.model.variables import Variable, random_variables
from diffmem.progress import Progress, silent
from diffmem.solver.flow import is_traced
from diffmem.solver.form_finding import Form, find_form
from diffmem.solver.parts import load_parts, structural_parts
from diffmem.solver.structure import Structure, assemble


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A checked model on its reference shape. Make one with `diffmem.load`."""

    definition: Definition
    structure: Structure
    nominal: np.ndarray  # the values of all parameters
    form: Form | None  # how closely the found form carries the design prestress

    @property
    def parameters(self) -> dict[str, float]:
        """The nominal value of every parameter, by name."""
        return dict(zip(self.definition.parameters.names, self.nominal.tolist(), strict=True))

    @property
    def variables(self) -> dict[str, Variable]:
        """The statistics of the random parameters."""
        return random_variables(self.definition.file, self.definition.parameters, self.parameters)

    @property
    def combinations(self) -> tuple[str, ...]:
        return tuple(self.definition.combinations)

    @property
    def units(self) -> Units:
        return self.definition.file.units

    @cached_property
    def mesh(self) -> Mesh:
        """The reference shape: the found form, or else the mesh as given."""
        mesh = self.definition.mesh
        return replace(mesh, nodes=mesh.nodes + np.asarray(self.structure.offset)[: len(mesh.nodes)])

    def with_parameters(self, parameters: Mapping[str, float] | None) -> Self:
        """The same roof as built, with other nominal values."""
        values = self.values(parameters)
        if is_traced(values):
            raise ModelError("Nominal values must be plain numbers. Under a JAX transform, use solve(parameters=...).")
        return replace(self, nominal=values)

    def values(self, parameters: Mapping[str, Any] | None) -> Any:
        """The vector of all parameters with the given ones changed. It is checked unless it is being traced."""
        if not isinstance(parameters, Mapping | None):
            raise ModelError(f"Give parameters as a dict of names and numbers, not as {type(parameters).__name__}.")
        if not parameters:
            return self.nominal
        where = self.definition.parameters.indices(parameters)
        for name, value in parameters.items():
            number = value if is_traced(value) else np.asarray(value)
            if np.shape(number) != () or number.dtype.kind not in "fiu":
                raise ModelError(f"{name}: give one number, not {value!r}. For many, use jax.vmap.")
        if is_traced(list(parameters.values())):
            return jnp.asarray(self.nominal).at[where].set(jnp.array(list(parameters.values()), float))
        values = self.nominal.copy()
        values[where] = list(parameters.values())
        self.definition.parameters.check(values)
        return values

    def load_factors(self, combination: str | None) -> np.ndarray:
        """A factor on each parameter: the combination's on the value of a load, and 1 on any other."""
        definition = self.definition
        given = definition.combinations[definition.combination_name(combination)]
        factors = np.ones(len(self.nominal))
        for name in definition.file.load:
            factors[definition.parameters.index(f"load.{name}.value")] = given.get(name, 0.0)
        return factors

    def __repr__(self) -> str:
        counts = f"{len(self.mesh.nodes)} nodes, {len(self.mesh.triangles)} triangles, {len(self.nominal)} parameters"
        return f"Model({counts}; combinations: {', '.join(self.combinations)})"


def load(source: Source, *, progress: Progress = silent) -> Model:
    """Read and check a model, and find its form if it asks for that.

    `source` is the path of a TOML or JSON file, "example:NAME", or the same data as a dict.
    """
    definition = define(source)
    structure = assemble(definition, structural_parts(definition) | load_parts(definition))
    form = None
    if definition.file.form_finding is not None:
        structure, form = find_form(definition, structure, progress)
    return Model(definition, structure, definition.parameters.values, form)
