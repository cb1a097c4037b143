"""One step towards the design point: where to go from a linearisation, and whether going there helped.

The step is that of Hasofer, Lind, Rackwitz and Fiessler (HL-RF), corrected for the curvature that
earlier gradients reveal. Everything is measured in lengths of standard space, never in units of g.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

MEMORY = 4  # pairs of gradients kept
PROBE_RADII = (0.03, -0.03, 0.2, -0.2, 1.0, -1.0, 1.0, -1.0)
_LEAST_STIFFNESS = 0.1  # so curvature lengthens a step along the surface about tenfold at most


class Linearisation(NamedTuple):
    """The limit state near one point."""

    point: Array
    alpha: Array  # -gradient / |gradient|
    gap: Array  # value / |gradient|: the distance along alpha to the linearised surface
    log_slope: Array  # log |gradient|


class Curvature(NamedTuple):
    """What the latest moves showed, newest first. All zeros gives plain HL-RF."""

    moves: tuple[Array, ...]
    turns: tuple[Array, ...]  # the change of alpha over each move
    growth: Array  # of log |gradient|, per unit length along alpha


def linearise(point: Array, value: Array, gradient: Array) -> Linearisation:
    """A zero or non-finite gradient gives zeros for alpha and a gap that is not finite."""
    largest = jnp.max(jnp.abs(gradient))
    scaled = gradient / largest  # the squares of the gradient itself may overflow or underflow
    length = jnp.linalg.norm(scaled)
    alpha = jnp.where(jnp.isfinite(length), -scaled / length, 0.0)
    return Linearisation(point, alpha, value / largest / length, jnp.log(largest * length))


def no_curvature(point: Array) -> Curvature:
    zeros = (jnp.zeros_like(point),) * MEMORY
    return Curvature(zeros, zeros, jnp.zeros((), float))


def learn(curvature: Curvature, old: Linearisation, new: Linearisation) -> Curvature:
    move = new.point - old.point
    along = move @ (old.alpha + new.alpha) / 2
    growth = (new.log_slope - old.log_slope) * along / jnp.maximum(move @ move, 1e-30)
    return Curvature((move, *curvature.moves[:-1]), (new.alpha - old.alpha, *curvature.turns[:-1]), growth)


def propose(base: Linearisation, curvature: Curvature, max_beta: Array) -> tuple[Array, Array]:
    """The step that minimises |u|^2 / 2 on the surface, and its Lagrange multiplier, an estimate of beta.

    The multiplier is capped at max_beta. With no surface in reach, the steps then lead to the lowest
    value of the limit state on the sphere of that radius.
    """
    inward, across = _inverse_hessian(curvature, base.alpha @ base.point, jnp.stack([-base.point, base.alpha]))
    multiplier = (_distance_to_surface(base.gap, curvature.growth) - base.alpha @ inward) / (base.alpha @ across)
    multiplier = jnp.clip(multiplier, -max_beta, max_beta)
    return inward + multiplier * across, multiplier


def merit_change(old: Linearisation, new: Linearisation, multiplier: Array, max_beta: Array) -> Array:
    """The change of the augmented Lagrangian |u|^2 / 2 + multiplier * g + g^2 / 2 between two points.

    g is divided by the logarithmic mean of the two slopes. That turns its change into a length, exactly
    so where g is exponential, as in the tail of a lognormal variable.
    """
    rise = new.log_slope - old.log_slope
    rise = jnp.where(jnp.abs(rise) < 1e-30, 1e-30, rise)
    before, after = old.gap * rise / jnp.expm1(rise), -new.gap * rise / jnp.expm1(-rise)
    capped = jnp.abs(multiplier) >= max_beta
    penalty = jnp.where(capped, 0.0, (after + before) / 2)
    move = new.point - old.point
    # Very far from the surface the change of g drowns in rounding, but the gradients still show it.
    far = (jnp.minimum(jnp.abs(old.gap), jnp.abs(new.gap)) > 1e6) & (old.gap * new.gap > 0)
    change = jnp.where(far, -move @ (old.alpha + new.alpha) / 2, after - before)
    # With the multiplier capped g^2 is left out, so |g| must keep the step from overshooting the surface.
    crossed = capped & (old.gap * new.gap < 0)
    overshoot = max_beta * (jnp.abs(after) - jnp.abs(before))
    return move @ (new.point + old.point) / 2 + jnp.where(crossed, overshoot, (multiplier + penalty) * change)


def neglected_direction(alpha: Array) -> Array:
    """The unit vector along alpha without its leading variables; zeros if no other variable matters."""
    rest = jnp.where(jnp.abs(alpha) < 0.3 * jnp.max(jnp.abs(alpha)), alpha, 0.0)
    return linearise(alpha, jnp.zeros(()), -rest).alpha


def probe_points(size: int) -> np.ndarray:
    """Where to look in the unit ball when the start shows no slope: opposite pairs, off every axis and diagonal."""
    index = np.arange(size)
    direction = 1 + (0.618034 * index) % 1
    points = np.outer(PROBE_RADII, direction / np.linalg.norm(direction))
    points[2:6] *= (-1.0) ** index
    return points


def _distance_to_surface(gap: Array, growth: Array) -> Array:
    """The root of a limit state whose slope grows exponentially. Plain Newton steps crawl along such tails."""
    bend = jnp.minimum(growth * gap, 10.0)
    stretch = jnp.where(jnp.abs(bend) < 1e-8, 1.0, jnp.log1p(bend) / bend)
    return gap * jnp.where(bend < -0.8, 30.0, stretch)  # levelling off: the root is far, if there is one


def _inverse_hessian(curvature: Curvature, beta: Array, vectors: Array) -> Array:
    """Limited-memory BFGS for the Hessian of the Lagrangian, I - beta * d(alpha)/du, applied to each row."""
    passed = []
    for move, turn in zip(curvature.moves, curvature.turns, strict=True):
        square = move @ move
        softening = beta * (move @ turn)
        # Damping keeps the matrix positive definite, so that the search descends and shuns saddles.
        limit = (1 - _LEAST_STIFFNESS) * square
        damping = jnp.where(softening > limit, limit / softening, 1.0)
        change = move - damping * beta * turn
        weight = jnp.where(square > 1e-30, 1 / (square - damping * softening), 0.0)
        share = weight * (vectors @ move)
        vectors = vectors - share[:, None] * change
        passed.append((move, change, weight, share))
    for move, change, weight, share in reversed(passed):
        vectors = vectors + (share - weight * (vectors @ change))[:, None] * move
    return vectors
