"""Plain Monte Carlo, and importance sampling about the design points."""

import numpy as np
from jax.typing import ArrayLike
from scipy.special import betaincinv, logsumexp

from reliability.errors import checked_count
from reliability.first_order import FormResult
from reliability.joint import Variables
from reliability.limit_state import LimitState
from reliability.sampler import BlackBox, OnNan, Sampler, SamplingResult, Tally, too_few

_BATCH = 2**14
_DEFENSIVE_SHARE = 0.1  # drawn about the origin, so that no weight exceeds 10


def monte_carlo(
    limit_state: LimitState | BlackBox,
    variables: Variables | None = None,
    *,
    correlation: ArrayLike | None = None,
    samples: int = 1_000_000,
    seed: int = 0,
    confidence: float = 0.95,
    on_nan: OnNan = "fail",
) -> SamplingResult:
    """The share of samples that fail, with the exact interval of Clopper and Pearson.

    A sample where g is NaN counts as `on_nan` says: as a failure, as safe, or as an error to raise.
    """
    samples = checked_count(samples, "samples")
    g = Sampler(
        limit_state, variables, correlation, batch=min(samples, _BATCH), seed=seed, confidence=confidence, on_nan=on_nan
    )
    failed = 0
    for first in range(0, samples, g.batch):
        failed += int(np.count_nonzero(g(g.rng.standard_normal((min(g.batch, samples - first), g.size))) <= 0))
    pf, tail = failed / samples, (1 - confidence) / 2
    low = float(betaincinv(failed, samples - failed + 1, tail)) if failed else 0.0
    high = float(betaincinv(failed + 1, samples - failed, 1 - tail)) if failed < samples else 1.0
    warning = "" if failed else "No sample failed, so only the upper end of the interval says anything. Take more."
    return g.result(pf, np.sqrt(pf * (1 - pf) / samples), (low, high), warning)


def importance_sampling(
    limit_state: LimitState | BlackBox,
    variables: Variables | None = None,
    *,
    correlation: ArrayLike | None = None,
    design_points: FormResult | ArrayLike | None = None,
    samples: int = 100_000,
    seed: int = 0,
    confidence: float = 0.95,
    on_nan: OnNan = "fail",
) -> SamplingResult:
    """pf from unit normals about all `design_points`: a FORM result, or rows of standard space. Default: `form`.

    Failure far from every one of them is seldom sampled, and then neither pf nor its interval shows it.
    """
    samples = checked_count(samples, "samples", 2)
    g = Sampler(
        limit_state, variables, correlation, batch=min(samples, _BATCH), seed=seed, confidence=confidence, on_nan=on_nan
    )
    points, shares, origin_fails = g.centres(design_points)
    # FORM can misjudge the share of a point by far, so the lesser ones get more than theirs.
    shares = shares**0.75 / np.sum(shares**0.75)
    centres = np.vstack([points, np.zeros(g.size)])
    shares = np.append((1 - _DEFENSIVE_SHARE) * shares, _DEFENSIVE_SHARE)
    offsets = np.log(np.maximum(shares, 1e-300)) - np.sum(centres**2, axis=1) / 2
    tally, rows = Tally(), max(1, min(g.batch, 2**22 // len(centres)))
    for first in range(0, samples, rows):
        count = min(rows, samples - first)
        u = centres[g.rng.choice(len(centres), count, p=shares)] + g.rng.standard_normal((count, g.size))
        beyond = (g(u) <= 0) != origin_fails
        tally.add(np.where(beyond, np.exp(-logsumexp(u @ centres.T + offsets, axis=1)), 0.0))
    interval = g.interval(tally.mean, tally.error, max(tally.effective - 1, 1))
    return g.result(tally.mean, tally.error, interval, too_few(tally.effective, "samples"), origin_fails)
