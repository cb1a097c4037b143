"""Fabric with an energy that the user wrote, relaxed for wrinkling. All arrays here are of one element.

Wrinkles take up part of the strain, and the energy is that of the elastic rest. That rest is found by Newton's
method, with the wrinkling of a linear fabric as the projection; the answer does not depend on that fabric.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from diffmem.elements.fabric import Fabric, fabric_energy
from diffmem.elements.traced_energy import TracedEnergy
from diffmem.elements.vectors import cross, dot
from diffmem.errors import ModelError

_MOST_STEPS = 40
_SHORT_STEP = 1e-11  # a strain; the error after such a Newton step is round-off


class UserFabric(NamedTuple):
    constants: Array
    reference: Fabric  # the orthotropic part of the stiffness at zero strain, and the prestress


@dataclass(frozen=True)
class UserEnergy:
    traced: TracedEnergy

    @property
    def names(self) -> tuple[str, ...]:
        """Of its constants."""
        return self.traced.names

    def __call__(self, strain: Array, constants: Array) -> Array:
        return self.traced.of_arrays(strain, constants)

    def stiffness(self, constants: Array) -> Array:
        """Warp, fill, coupling and shear at zero strain."""
        return jax.hessian(self)(jnp.zeros(3), constants)[(0, 1, 0, 2), (0, 1, 1, 2)]


def checked_energy(function: Callable[..., Any], constants: Mapping[str, float]) -> TracedEnergy:
    try:
        traced = TracedEnergy(function, tuple(constants))
        stiffness = _stiffness(UserEnergy(traced), np.array(list(constants.values()), float))
        warp, fill, coupling, shear = np.asarray(stiffness).reshape(4)
    except Exception as error:
        reason = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise ModelError(
            f"it could not be differentiated ({reason}). Write energy(strain, constants) with jax.numpy, "
            "returning one number."
        ) from error
    if not (warp > 0 and shear > 0 and coupling**2 < warp * fill < np.inf):
        raise ModelError("its stiffness at zero strain is not positive definite. Check the function's constants.")
    return traced


_stiffness = jax.jit(UserEnergy.stiffness, static_argnums=0)


def user_energy(law: UserEnergy, strain: Array, fabric: UserFabric, wrinkling: Array | bool) -> Array:
    """Measured from the reference shape."""
    if wrinkling is False:
        return _unrelaxed(law, strain, fabric)
    return _relaxed(law, strain, fabric, jnp.asarray(wrinkling))


def _unrelaxed(law: UserEnergy, strain: Array, fabric: UserFabric) -> Array:
    return law(strain, fabric.constants) + dot(fabric.reference.prestress, strain)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _relaxed(law: UserEnergy, strain: Array, fabric: UserFabric, wrinkling: Array) -> Array:
    return _unrelaxed(law, _elastic(law, strain, fabric, wrinkling), fabric)


@_relaxed.defjvp
def _relaxed_jvp(law: UserEnergy, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    # The wrinkles minimise the energy, so their change drops out of the first derivative, though not of later ones.
    return jax.jvp(partial(_unrelaxed, law), (_elastic(law, *primals), primals[1]), tangents[:2])


def _misfit(law: UserEnergy, elastic: Array, strain: Array, fabric: UserFabric, wrinkling: Array) -> Array:
    """Zero when the stress is a tension that does no work on the wrinkles."""
    stress = jax.grad(partial(_unrelaxed, law))(elastic, fabric)
    linear = lax.stop_gradient(fabric.reference)._replace(prestress=stress)
    return stress - jax.grad(fabric_energy)(strain - elastic, linear, wrinkling)


def _inverse_slope(law: UserEnergy, elastic: Array, *state: Any) -> tuple[Array, Array]:
    """The inverse of the misfit's derivative by the elastic strain, and the misfit."""
    slope, misfit = jax.jacfwd(lambda value: (_misfit(law, value, *state),) * 2, has_aux=True)(elastic)
    a, b, c = lax.optimization_barrier(slope).T
    return jnp.stack([cross(b, c), cross(c, a), cross(a, b)]) / dot(a, cross(b, c)), misfit


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _elastic(law: UserEnergy, strain: Array, fabric: UserFabric, wrinkling: Array) -> Array:
    def improve(state: Any) -> Any:
        inverse, misfit = _inverse_slope(law, state[0], strain, fabric, wrinkling)
        step = dot(inverse.T, misfit)
        return state[0] - step, abs(step).max(), state[2] + 1

    first = strain, jnp.asarray(jnp.inf, float), 0
    elastic, step, _ = lax.while_loop(lambda state: (state[1] > _SHORT_STEP) & (state[2] < _MOST_STEPS), improve, first)
    return jnp.where(step <= _SHORT_STEP, elastic, jnp.nan)


@_elastic.defjvp
def _elastic_jvp(law: UserEnergy, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    elastic = _elastic(law, *primals)
    _, change = jax.jvp(lambda e, own: _misfit(law, elastic, e, own, primals[2]), primals[:2], tangents[:2])
    return elastic, -dot(_inverse_slope(law, elastic, *primals)[0].T, change)
