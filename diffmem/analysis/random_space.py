"""The model's random parameters, as a space of independent standard normal variables."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from diffmem.errors import ModelError
from diffmem.mesh.mesh import Floats
from diffmem.solver.model import Model
from reliability import DISTRIBUTIONS, Joint


class RandomSpace:
    def __init__(self, model: Model) -> None:
        variables = model.variables
        if not variables:
            raise ModelError(
                'random: nothing is random. Add a table such as [random."load.snow.value"], with distribution and cov.'
            )
        self.joint = Joint(
            {name: DISTRIBUTIONS[v.distribution](mean=v.mean, std=v.std) for name, v in variables.items()}
        )
        self.names = tuple(variables)
        self.slots = model.definition.parameters.indices(self.names)  # their places among all parameters
        self.std = np.array([variable.std for variable in variables.values()])
        self._nominal = model.nominal

    def values(self, u: Floats) -> Floats:
        """All parameters at the points u, (..., variables)."""
        values = np.tile(self._nominal, (*np.shape(u)[:-1], 1))
        values[..., self.slots] = self.joint.from_standard(u)
        return values

    def gradient(self, u: Floats, by_values: Floats) -> Floats:
        """A gradient by all parameters, as one by u."""
        return np.asarray(_pull_back(self.joint, u, by_values[self.slots]))


@jax.jit
def _pull_back(joint: Joint, u: Array, weights: Array) -> Array:
    return jax.grad(lambda point: jnp.vdot(weights, joint.from_standard(point)))(u)
