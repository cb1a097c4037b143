"""Subset simulation: a small pf as a product of larger ones, with no need of gradients or design points."""

import numpy as np
from jax.typing import ArrayLike

from reliability.errors import checked_count
from reliability.joint import Variables
from reliability.limit_state import LimitState
from reliability.sampler import BlackBox, OnNan, Sampler, SamplingResult, Tally
from reliability.special import Floats

_CHAIN = 10  # samples from each seed, so a level has a probability of about a tenth
_LEVELS = 60
_ACCEPTANCE = 0.44


def subset_simulation(
    limit_state: LimitState | BlackBox,
    variables: Variables | None = None,
    *,
    correlation: ArrayLike | None = None,
    samples: int = 2000,
    runs: int = 20,
    seed: int = 0,
    confidence: float = 0.95,
    on_nan: OnNan = "fail",
) -> SamplingResult:
    """The mean of independent `runs`, each of `samples` per level. Only one level is held in memory.

    The interval comes from the scatter between runs: the usual formula within one run is too hopeful.
    The method follows falling values of g, so it can miss a mode whose values stay high until it fails.
    """
    chains, runs = -(-checked_count(samples, "samples", 100) // _CHAIN), checked_count(runs, "runs", 2)
    g = Sampler(limit_state, variables, correlation, batch=chains, seed=seed, confidence=confidence, on_nan=on_nan)
    estimates, tally = np.array([_run(g, chains) for _ in range(runs)]), Tally()
    tally.add(estimates)
    warning = ""
    if lost := np.count_nonzero(estimates == 0):
        warning = f"{lost} of {runs} runs met no failure: g stopped falling, or pf is below 1e-{_LEVELS}."
    elif tally.effective < runs / 3:
        warning = "A few runs outweigh the rest, so the interval may be too narrow. Take more samples."
    return g.result(tally.mean, tally.error, g.interval(tally.mean, tally.error, runs - 1), warning)


def _run(g: Sampler, chains: int) -> float:
    u = g.rng.standard_normal((chains * _CHAIN, g.size))
    values, probability, step = g(u), 1.0, 0.6
    for _ in range(_LEVELS):
        threshold = np.partition(values, chains)[chains]
        if threshold <= 0:
            break
        if threshold == values.min():  # a plateau: keep all of it
            if threshold == values.max():
                break
            threshold = values[values > threshold].min()
        inside = np.flatnonzero(values < threshold)
        probability *= len(inside) / len(values)
        seeds = np.resize(g.rng.permutation(inside), chains)
        u, values, accepted = _grow(g, u[seeds], values[seeds], threshold, step)
        step = min(1.0, step * np.exp(2 * (accepted - _ACCEPTANCE) - 0.15))  # the next level is tighter still
    return probability * float(np.mean(values <= 0))


def _grow(g: Sampler, u: Floats, values: Floats, threshold: float, step: float) -> tuple[Floats, Floats, float]:
    """Markov chains that keep the normal density in any dimension, and the share of their moves that stayed inside."""
    points, levels, accepted = [u], [values], 0.0
    for _ in range(_CHAIN - 1):
        trial = np.sqrt(1 - step**2) * points[-1] + step * g.rng.standard_normal(u.shape)
        found = g(trial)
        inside = found < threshold
        points.append(np.where(inside[:, None], trial, points[-1]))
        levels.append(np.where(inside, found, levels[-1]))
        accepted += float(inside.mean()) / (_CHAIN - 1)
    return np.concatenate(points), np.concatenate(levels), accepted
