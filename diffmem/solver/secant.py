"""Steps that reuse the last factorisation, corrected by L-BFGS. Each costs a fraction of a Newton step."""

from collections.abc import Callable

import numpy as np

from diffmem.mesh.mesh import Floats
from diffmem.solver.line_search import Point

_MOST_STEPS = 25
_WORTHWHILE = 0.5  # go on while a step leaves at most this much of the imbalance
_FACTOR_COST = 5  # in steps, with those that would follow it


def secant_steps(
    evaluate: Callable[[Floats], Point],
    solve: Callable[[Floats], Floats],
    imbalance: Callable[[Point], float],
    before: Point,
    point: Point,
    tolerance: float,
) -> Point:
    """Go on from the Newton step that led from `before` to `point`. The result is never worse than `point`."""
    pairs: list[tuple[Floats, Floats, float]] = []
    for _ in range(_MOST_STEPS):
        left = imbalance(point)
        rate, goal = left / imbalance(before), tolerance * point.gross
        if not (goal < left and rate <= _WORTHWHILE) or (len(pairs) >= 2 and left * rate**_FACTOR_COST > goal):
            break
        move, change = point.x - before.x, point.residual - before.residual
        if (work := move @ change) <= 0:  # the structure softens here, which is for Newton's safeguards
            break
        pairs.append((move, change, work))
        trial = evaluate(point.x - _corrected(solve, pairs, point.residual))
        if not imbalance(trial) < left:
            break
        before, point = point, trial
    return point


def _corrected(solve: Callable[[Floats], Floats], pairs: list[tuple[Floats, Floats, float]], force: Floats) -> Floats:
    """The two-loop recursion, with the factorisation as its first guess at the flexibility."""
    shares = []
    for move, change, work in reversed(pairs):
        shares.append(move @ force / work)
        force = force - shares[-1] * change
    step = np.asarray(solve(force))
    for move, change, work in pairs:
        step = step + (shares.pop() - change @ step / work) * move
    return step
