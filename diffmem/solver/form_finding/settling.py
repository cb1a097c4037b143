"""Solves for a form, and differentiates the solution.

The shape creeps as a film would against a drag, which fades until the steps are Newton's. So it settles in a stable
form, and where there is none it collapses as the film does.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree

from diffmem.solver.flow import flow_for
from diffmem.solver.form_finding.problem import Borders, Design, Problem, Shape, positions_of
from diffmem.solver.parts import FABRIC

_MOST_STEPS = 150
_TOLERANCE = 1e-12  # out-of-balance force, against the forces in the elements
_SHORT_STEP = 1e-11  # of the structure's size
_LARGEST_CHANGE = 0.5  # in one step: of a triangle's displacement gradient, a rotation, or a span's force
_COLLAPSED = 60.0  # the longest stretch of a triangle over its shortest, or the inverse of that shortest


class Settled(NamedTuple):
    shape: Shape  # the last that was reached
    converged: Any
    steps: Any


class _Iterate(NamedTuple):
    found: Settled
    drag: Any
    lost: Any


def settle(problem: Problem, design: Design, start: Shape, drag: float, hold_forces: bool = False) -> Settled:
    """`hold_forces` keeps the spans' forces and lets their sags be."""
    flow = flow_for((problem, design, start, jnp.asarray(drag) + 0))
    xp, structure = flow.xp, problem.structure
    design, start = jax.tree.map(xp.asarray, (design, start))
    weights = xp.asarray(structure.weights)[structure.free // 3]
    reach = xp.where(structure.free // 3 >= len(design.points), 1.0, structure.size / 2)
    bordered = len(start.forces) > 0 and not hold_forces

    def step(state: _Iterate) -> _Iterate:
        shape = state.found.shape
        system = problem.system(design, shape.forces, flow)
        positions = positions_of(system, shape)
        residual, gross = system.residual(shape.x)
        factor = structure.linear.factor(system.tangent(shape.x, state.drag * problem.tension))
        solve = partial(structure.linear.solve, factor)
        move = Shape(-solve(residual), 0 * shape.forces)
        descends = move.x @ residual <= 0
        error = xp.linalg.norm(weights * residual) / xp.maximum(gross, 1e-300)
        if bordered:
            misfit = problem.misfit(design, positions, shape.forces, xp)
            move = _with_borders(solve, problem.borders(system, shape), Shape(move.x, -misfit), xp)
            error = xp.maximum(error, abs(misfit).max())
        relative = xp.max(abs(move.x) / reach, initial=0)
        movement = relative
        lost = ~xp.isfinite(error) | (xp.max(abs(shape.x) / reach, initial=0) > 20)
        if FABRIC in structure.parts:
            moves = system.expand(move.x)[: len(positions)]
            movement = xp.maximum(movement, _largest_gradient(positions, moves, structure.parts[FABRIC].nodes, xp))
            lost = lost | ~(distortion(problem, positions, xp).max() < _COLLAPSED)
        change = xp.maximum(movement, xp.max(abs(move.forces / shape.forces), initial=0))
        converged = ~lost & ((error <= _TOLERANCE) | ((relative <= _SHORT_STEP) & (error <= 1e-7)))
        # A step against the forces heads for an unstable form. The last few only tidy up.
        taken = xp.isfinite(change) & (descends | (change < 1e-3)) & ~lost
        length = xp.minimum(1.0, _LARGEST_CHANGE / change)
        moved = Shape(shape.x + length * move.x, shape.forces + length * move.forces)
        # The drag answers to movement alone: more of it would only call for larger changes of the spans' forces.
        eased = state.drag * xp.clip(movement / _LARGEST_CHANGE, 0.01, 2.0)
        drag = xp.where(taken, xp.maximum(eased, 1e-14), xp.maximum(4 * state.drag, 1e-3))
        return _Iterate(Settled(flow.pick(taken, moved, shape), converged, state.found.steps + 1), drag, lost)

    def going(state: _Iterate) -> Any:
        return ~state.found.converged & ~state.lost & (state.found.steps < _MOST_STEPS)

    first = _Iterate(Settled(start, xp.asarray(False), xp.asarray(0)), xp.asarray(drag), xp.asarray(False))
    return flow.loop(going, step, first).found


def distortion(problem: Problem, positions: Any, xp: Any) -> Any:
    """Of each triangle against the mesh as given: 1 if none, and about the measure of _COLLAPSED if large."""
    part = problem.structure.parts[FABRIC]
    sides, twice_area = _triangles(positions, part.nodes, xp)
    stretch = (xp.asarray(part.constants.cotangents) * (sides**2).sum(axis=2)).sum(axis=0) / twice_area
    shrinkage = 2 * xp.asarray(part.constants.start_area) / twice_area
    return xp.maximum(stretch - 1, xp.sqrt(shrinkage))


def _triangles(positions: Any, nodes: Any, xp: Any) -> tuple[Any, Any]:
    corners = positions[xp.asarray(nodes)]
    sides = xp.roll(corners, 1, axis=0) - xp.roll(corners, -1, axis=0)
    return sides, xp.linalg.norm(xp.cross(sides[0], sides[1]), axis=1)


def _largest_gradient(positions: Any, moves: Any, nodes: Any, xp: Any) -> Any:
    sides, twice_area = _triangles(positions, nodes, xp)
    gradient = (moves[xp.asarray(nodes)][..., None] * sides[:, :, None]).sum(axis=0)
    return (xp.sqrt((gradient**2).sum(axis=(1, 2))) / twice_area).max()


def _with_borders(solve: Callable[[Any], Any], borders: Borders, plain: Shape, xp: Any) -> Shape:
    """Solves [[K, columnsᵀ], [rows, corner]], given the solution for K alone and the right-hand side of `rows`."""
    responses, rows = solve(borders.columns), borders.rows
    try:
        forces = xp.linalg.solve(rows @ responses.T - xp.diag(borders.corner), rows @ plain.x - plain.forces)
    except np.linalg.LinAlgError:  # a span that stays straight
        forces = plain.forces * np.nan
    return Shape(plain.x - forces @ responses, forces)


def linear_solution(problem: Problem, design: Design, shape: Shape) -> Callable[[Shape, bool], Shape]:
    """Solves with the derivative of the imbalance by the shape, or with its transpose."""
    flow = flow_for((problem, design, shape, jnp.zeros(()) + 0))
    system, linear = problem.system(design, shape.forces, flow), problem.structure.linear
    factor = linear.factor(system.tangent(shape.x))
    borders = problem.borders(system, shape) if len(shape.forces) else None

    def solution(rhs: Shape, transpose: bool) -> Shape:
        solve = partial(linear.solve, factor, transpose=transpose)
        plain = Shape(solve(rhs.x), rhs.forces)
        if borders is None:
            return plain
        own = Borders(borders.rows, borders.columns, borders.corner) if transpose else borders
        return _with_borders(solve, own, plain, flow_for((flow.xp.zeros(()), plain, borders)).xp)

    return solution


@jax.custom_jvp
def differentiable_form(problem: Problem, design: Design, start: Shape) -> Shape:
    """The form near `start`. It and its derivatives are NaN if there is none."""
    found = settle(problem, design, start, drag=0.05)
    return jax.tree.map(lambda field: field * jnp.where(found.converged, 1.0, jnp.nan), found.shape)


@differentiable_form.defjvp
def _differentiable_form_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Shape, Shape]:
    (problem, design, _), shape = primals, differentiable_form(*primals)
    _, imbalance = jax.jvp(lambda moved: _imbalance(problem, moved, shape), (design,), (tangents[1],))
    solution = linear_solution(*lax.stop_gradient((problem, design, shape)))
    # As one vector, since a linear solve cannot be transposed if a part of its right-hand side is constant.
    rhs, as_shape = ravel_pytree(imbalance)

    def flat(function: Callable[[Shape], Shape], vector: Any) -> Any:
        return ravel_pytree(function(as_shape(vector)))[0]

    def slope(direction: Shape) -> Shape:
        return jax.jvp(lambda moved: _imbalance(problem, design, moved), (shape,), (direction,))[1]

    change = lax.custom_linear_solve(
        partial(flat, slope),
        -rhs,
        solve=lambda _, vector: flat(lambda own: solution(own, False), vector),
        transpose_solve=lambda _, vector: flat(lambda own: solution(own, True), vector),
    )
    return shape, as_shape(change)


_imbalance = jax.jit(Problem.imbalance)
