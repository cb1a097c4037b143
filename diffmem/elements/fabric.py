"""The energy of prestressed orthotropic fabric per unit area, with and without wrinkling.

Strains are [E11, E22, 2 E12] and stresses [warp, fill, shear].

Wrinkling relaxes the energy: the stress is the trial stress projected on the positive semidefinite cone in the
compliance norm. In the coordinates of `_cone_coordinates` that cone is circular, mean >= hypot(difference, shear),
and the norm is diagonal. The projection's Lagrange multiplier is then the only root of a monotone equation, which
avoids searching the wrinkle angle, where there can be several local peaks.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from diffmem.elements.vectors import Vector

_ROOT_STEPS = 8  # Newton converges monotonically; this reaches round-off for shear stiffness down to 1e-4 of the warp's


class Fabric(NamedTuple):
    warp: Array
    fill: Array
    coupling: Array
    shear: Array
    prestress: Array  # (3,)


class _Trial(NamedTuple):
    """A trial stress in cone coordinates, and the weights of the compliance norm in them."""

    mean: Array
    difference: Array
    shear: Array
    mean_weight: Array
    difference_weight: Array
    shear_weight: Array


def trial_stress(strain: Vector, fabric: Fabric) -> tuple[Array, Array, Array]:
    return (
        fabric.prestress[0] + fabric.warp * strain[0] + fabric.coupling * strain[1],
        fabric.prestress[1] + fabric.coupling * strain[0] + fabric.fill * strain[1],
        fabric.prestress[2] + fabric.shear * strain[2],
    )


def fabric_energy(strain: Vector, fabric: Fabric, wrinkling: Array | bool) -> Array:
    """Measured from the stress-free state. Where `wrinkling` is False itself, the relaxation is not compiled."""
    trial = _cone_coordinates(strain, fabric)
    mean, difference, shear, *weights = trial
    elastic = (weights[0] * mean**2 + weights[1] * difference**2 + weights[2] * shear**2) / 2
    if wrinkling is False:
        return elastic
    taut = (mean >= 0) & (mean**2 >= difference**2 + shear**2) | jnp.logical_not(wrinkling)
    pull = (weights[1] * difference) ** 2 + (weights[2] * shear) ** 2
    slack = (mean <= 0) & ((weights[0] * mean) ** 2 >= pull)
    # The unused side of `where` is still differentiated, so it gets a harmless wrinkled state.
    unused = taut | slack
    safe = trial._replace(mean=jnp.where(unused, 0, mean), difference=jnp.where(unused, 1, difference))
    return jnp.where(taut, elastic, jnp.where(slack, 0, _wrinkled_energy(safe)))


def _cone_coordinates(strain: Vector, fabric: Fabric) -> _Trial:
    warp, fill, shear = trial_stress(strain, fabric)
    scale_warp, scale_fill = lax.rsqrt(fabric.warp), lax.rsqrt(fabric.fill)
    scale = scale_warp * scale_fill
    coupling = fabric.coupling * scale
    return _Trial(
        mean=(warp * scale_warp + fill * scale_fill) / 2,
        difference=(warp * scale_warp - fill * scale_fill) / 2,
        shear=shear * jnp.sqrt(scale),
        mean_weight=2 / (1 + coupling),
        difference_weight=2 / (1 - coupling),
        shear_weight=1 / (scale * fabric.shear),
    )


def _uniaxial_energy(trial: _Trial, cos: Array, sin: Array) -> Array:
    """The energy if the stress were confined to the ray (1, cos, sin) of the cone."""
    work = trial.mean_weight * trial.mean + trial.difference_weight * trial.difference * cos
    work += trial.shear_weight * trial.shear * sin
    return work**2 / (2 * (trial.mean_weight + trial.difference_weight * cos**2 + trial.shear_weight * sin**2))


@jax.custom_jvp
def _wrinkled_energy(trial: _Trial) -> Array:
    return _uniaxial_energy(trial, *_ray(trial))


@_wrinkled_energy.defjvp
def _wrinkled_energy_jvp(primals: tuple[_Trial], tangents: tuple[_Trial]) -> tuple[Array, Array]:
    # The ray maximises the energy, so its turning drops out of the first derivative, though not of later ones.
    ray = _ray(*primals)
    return jax.jvp(lambda trial: _uniaxial_energy(trial, *ray), primals, tangents)


def _deviator(trial: _Trial, multiplier: Array) -> tuple[Array, Array]:
    return (
        trial.difference * trial.difference_weight / (trial.difference_weight + multiplier),
        trial.shear * trial.shear_weight / (trial.shear_weight + multiplier),
    )


def _ray(trial: _Trial) -> tuple[Array, Array]:
    difference, shear = _deviator(trial, _multiplier(trial))
    scale = lax.rsqrt(difference**2 + shear**2)
    return difference * scale, shear * scale


def _cone_gap(trial: _Trial, multiplier: Array) -> Array:
    """Zero when the projected stress lies on the cone. Nearly linear in the multiplier."""
    difference, shear = _deviator(trial, multiplier)
    return trial.mean_weight * (1 - trial.mean * lax.rsqrt(difference**2 + shear**2)) - multiplier


def _gap_and_slope(trial: _Trial, multiplier: Array) -> tuple[Array, Array]:
    return jax.jvp(lambda value: _cone_gap(trial, value), (multiplier,), (jnp.ones_like(multiplier),))


@jax.custom_jvp
def _multiplier(trial: _Trial) -> Array:
    def improve(_: int, multiplier: Array) -> Array:
        gap, slope = _gap_and_slope(trial, multiplier)
        return multiplier - gap / slope

    # The root if both deviatoric weights were the larger one: a bound on the side from which Newton is monotone.
    pull = (trial.difference_weight * trial.difference) ** 2 + (trial.shear_weight * trial.shear) ** 2
    ratio = jnp.maximum(trial.mean_weight * trial.mean * lax.rsqrt(pull), -1 + 1e-12)
    start = (trial.mean_weight - ratio * jnp.maximum(trial.difference_weight, trial.shear_weight)) / (1 + ratio)
    return lax.fori_loop(0, _ROOT_STEPS, improve, jnp.maximum(start, 0))


@_multiplier.defjvp
def _multiplier_jvp(primals: tuple[_Trial], tangents: tuple[_Trial]) -> tuple[Array, Array]:
    multiplier = _multiplier(*primals)
    _, change = jax.jvp(lambda trial: _cone_gap(trial, multiplier), primals, tangents)
    return multiplier, -change / _gap_and_slope(primals[0], multiplier)[1]
