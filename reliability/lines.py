"""Line sampling: pf integrated exactly along random lines that run parallel to a design point."""

import numpy as np
from jax.typing import ArrayLike
from scipy.special import ndtr

from reliability.errors import InvalidProblem, checked_count, checked_number
from reliability.first_order import FormResult
from reliability.joint import Variables
from reliability.limit_state import LimitState
from reliability.sampler import BlackBox, OnNan, Sampler, SamplingResult, Tally, too_few
from reliability.special import Floats

_LEAST_LINES = 10  # for each direction
_ROOT_PRECISION = 1e-7
_REACH = 6.0  # beyond the origin and the design point; g is taken to keep its sign from there on


def line_sampling(
    limit_state: LimitState | BlackBox,
    variables: Variables | None = None,
    *,
    correlation: ArrayLike | None = None,
    design_points: FormResult | ArrayLike | None = None,
    samples: int = 2000,
    spacing: float = 0.25,
    seed: int = 0,
    confidence: float = 0.95,
    on_nan: OnNan = "fail",
) -> SamplingResult:
    """pf from about `samples` lines. `design_points` is as for `importance_sampling`.

    Each design point takes the part of space that is nearest to its direction, so nothing counts twice. A line
    may cross the surface many times, but a stretch shorter than `spacing` standard deviations can be missed.
    """
    samples = checked_count(samples, "samples", _LEAST_LINES)
    if not 1e-3 <= checked_number(spacing, "spacing") <= _REACH:
        raise InvalidProblem(f"spacing must lie between 0.001 and {_REACH:g} standard deviations, not {spacing}.")
    g = Sampler(limit_state, variables, correlation, batch=1024, seed=seed, confidence=confidence, on_nan=on_nan)
    points, shares, origin_fails = g.centres(design_points)
    distances = np.linalg.norm(points, axis=1)
    if not distances.all():
        raise InvalidProblem("A design point at the origin gives the lines no direction. Use monte_carlo.")
    kept: list[int] = []
    for index in np.argsort(distances):
        apart = np.all(points[kept] @ points[index] < 0.999 * distances[kept] * distances[index])
        if apart and shares[index] > 1e-6 * shares.max():
            kept.append(index)
    ways, tallies = points[kept] / distances[kept, None], []
    for own, index in enumerate(kept):
        tally, lines = Tally(), max(_LEAST_LINES, round(samples * shares[index] ** 0.5 / np.sum(shares[kept] ** 0.5)))
        grid = np.arange(-_REACH, distances[index] + _REACH, spacing)
        rows = max(1, 2**22 // (g.size * len(grid)))
        for first in range(0, lines, rows):
            tally.add(_integrate(g, min(rows, lines - first), ways, own, grid, origin_fails))
        tallies.append(tally)
    estimate = sum(tally.mean for tally in tallies)
    # On a plane all lines agree, and what is left is the error of the roots.
    error = float(np.hypot.reduce([estimate * _ROOT_PRECISION * (1 + distances.min()), *(t.error for t in tallies)]))
    effective = 1 / sum((t.mean / estimate) ** 2 / t.effective for t in tallies if t.mean) if estimate else 0.0
    interval = g.interval(estimate, error, max(effective - 1, 1))
    return g.result(estimate, error, interval, too_few(effective, "lines"), origin_fails)


def _integrate(g: Sampler, count: int, ways: Floats, own: int, grid: Floats, origin_fails: bool) -> Floats:
    """For each of `count` random lines along ways[own], the probability of the far side within its part of space."""
    way, others = ways[own], np.delete(ways, own, axis=0)
    bases = g.rng.standard_normal((count, g.size))
    bases -= np.outer(bases @ way, way)
    begin = np.max(bases @ others.T / (1 - others @ way), axis=1, initial=-np.inf)

    def beyond(line: np.ndarray, t: Floats) -> np.ndarray:
        return (g(bases[line] + t[:, None] * way) <= 0) != origin_fails

    # Shifted at random, so that no feature always falls between two nodes.
    nodes = grid + g.rng.uniform(0, grid[1] - grid[0], (count, 1))
    side = beyond(np.repeat(np.arange(count), len(grid)), nodes.ravel()).reshape(nodes.shape)
    line, cell = np.nonzero(side[:, 1:] != side[:, :-1])
    low, high, entering = nodes[line, cell], nodes[line, cell + 1], side[line, cell + 1]
    for _ in range(int(np.ceil(np.log2((grid[1] - grid[0]) / _ROOT_PRECISION)))):
        middle = (low + high) / 2
        passed = beyond(line, middle) == entering
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    tails = np.where(entering, 1, -1) * ndtr(-np.maximum((low + high) / 2, begin[line]))
    return np.maximum(side[:, 0] * ndtr(-begin) + np.bincount(line, tails, count), 0.0)
