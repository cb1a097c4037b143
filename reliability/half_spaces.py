"""Probabilities of unions and intersections of half-spaces in standard normal space.

Margin i is `vectors[i] @ u + own[i] * e_i`, with u and e standard normal. It fails above beta[i].
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from reliability.special import Floats, inverse_mills

_BLOCK = 2**20  # numbers held at once
_REPLICATES = 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def both_fail(first: float, others: Floats, correlation: Floats) -> Floats:
    """P(Z1 > first and Z2 > other), by Sheppard's integral over the angle."""
    end = np.arcsin(np.clip(correlation, -1, 1))
    t = (_NODES[:, None] + 1) / 2
    angle = end * (1 - t * t)  # the nodes crowd where a correlation near 1 makes the integrand steep
    exponent = ((first - others * np.sin(angle)) / np.cos(angle)) ** 2 + others**2
    joint = ndtr(-first) * ndtr(-others) + end / (2 * np.pi) * (_WEIGHTS @ (t * np.exp(-exponent / 2)))
    return np.clip(joint, 0, ndtr(-np.maximum(first, others)))


def union(beta: Floats, vectors: Floats, own: Floats, samples: int, rng: np.random.Generator) -> tuple[float, float]:
    """The probability that any margin fails, and its standard error.

    Each sample is drawn given that one chosen mode fails, and weighted by all the modes that fail with it.
    Modes with many close companions are chosen less often, which keeps the weights nearly equal.
    """
    p = ndtr(-beta)
    kept = p > 1e-10 * p.max() / len(p)
    beta, vectors, own, p = beta[kept], vectors[kept], own[kept], p[kept]
    rows = max(1, _BLOCK // max(vectors.shape))
    rarity = 1 / _companions(beta, vectors, rows)
    total = p @ rarity
    chosen = rng.choice(len(p), samples, p=p * rarity / total)
    weights = []
    for first in range(0, samples, rows):
        mode = chosen[first : first + rows]
        each = np.arange(len(mode))
        u = rng.standard_normal((len(mode), vectors.shape[1]))
        margin = -ndtri_exp(log_ndtr(-beta[mode]) - rng.standard_exponential(len(mode)))
        excess = margin - np.sum(u * vectors[mode], axis=1) - own[mode] * rng.standard_normal(len(mode))
        margins = (u + excess[:, None] * vectors[mode]) @ vectors.T
        if own.any():
            margins += own * rng.standard_normal(margins.shape, np.float32)
        margins[each, mode] = np.inf
        weights.append(total / ((margins > beta) @ rarity))
    weight = np.concatenate(weights) / total
    pf = np.clip(total * weight.mean(), p.max(), min(1.0, p.sum()))
    return float(pf), float(total * weight.std(ddof=1) / np.sqrt(samples))


def _companions(beta: Floats, vectors: Floats, rows: int) -> Floats:
    """Roughly how many modes fail when each does, itself included."""
    depth = inverse_mills(beta)
    counts = []
    for first in range(0, len(beta), rows):
        rho = vectors[first : first + rows] @ vectors.T
        score = (rho * depth[first : first + rows, None] - beta) / np.sqrt(np.maximum(1 - rho * rho, 1e-6))
        np.fill_diagonal(score[:, first:], np.inf)
        counts.append(ndtr(score).sum(axis=1))
    return np.concatenate(counts)


def intersection(
    beta: Floats, vectors: Floats, own: Floats, samples: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The probability that all margins fail, and its standard error.

    Genz's separation of variables on scrambled Sobol points, with Botev's exponential tilting for the far tail.
    """
    from scipy.stats import qmc  # slow to import

    factor, bound, means = _ordered_factor(vectors @ vectors.T + np.diag(own**2), beta)
    rank = len(means)
    # A margin that earlier ones determine becomes one more limit on the last variable that it involves.
    last = np.array([np.flatnonzero(np.abs(row) > 1e-7)[-1] for row in factor])
    tilt = _tilt(factor[:rank], bound[:rank], means) if rank == len(beta) else np.zeros(rank)
    estimates = []
    for _ in range(_REPLICATES):
        uniform = qmc.Sobol(rank, seed=rng).random_base2(int(np.log2(samples // _REPLICATES))).clip(1e-16, 1 - 1e-16)
        z, log_weight = np.zeros_like(uniform), np.zeros(len(uniform))
        for k in range(rank):
            limits = factor[last == k]
            edges = (bound[last == k] - z[:, :k] @ limits[:, :k].T) / limits[:, k] - tilt[k]
            above = log_ndtr(-edges[:, limits[:, k] > 0].max(axis=1))
            beyond = log_ndtr(-edges[:, limits[:, k] < 0].min(axis=1, initial=np.inf))
            share = -np.expm1(np.minimum(beyond - above, 0))
            z[:, k] = tilt[k] - ndtri_exp(above + np.log1p(-share * uniform[:, k]) - 1e-300)
            with np.errstate(divide="ignore"):
                log_weight += above + np.log(share) + tilt[k] * (tilt[k] / 2 - z[:, k])
        estimates.append(np.exp(log_weight).mean())
    pf = float(np.mean(estimates))
    return pf, pf and pf * float(np.std(np.divide(estimates, pf), ddof=1) / np.sqrt(_REPLICATES))


def _ordered_factor(correlation: Floats, beta: Floats) -> tuple[Floats, Floats, Floats]:
    """A Cholesky factor that takes the least likely margin next, the bounds in that order, and typical values."""
    size = len(beta)
    factor, means, order = np.zeros((size, size)), np.zeros(size), list[int]()
    for k in range(size):
        spread = np.sqrt(np.maximum(np.diag(correlation) - np.sum(factor**2, axis=1), 1e-300))
        if spread.max() < 1e-6:
            break
        score = np.where(spread >= 1e-6, (beta - factor @ means) / spread, -np.inf)
        order.append(pivot := int(score.argmax()))
        factor[:, k] = (correlation[:, pivot] - factor @ factor[pivot]) / spread[pivot]
        means[k] = inverse_mills(score[pivot])
    rows = order + sorted(set(range(size)) - set(order))
    return factor[rows, : len(order)], beta[rows], means[: len(order)]


def _tilt(factor: Floats, bound: Floats, means: Floats) -> Floats:
    """The shifts that make the largest weight least. Any shift gives an unbiased estimate."""
    from scipy.optimize import root

    below, scaled = np.tril(factor / np.diag(factor)[:, None], -1), bound / np.diag(factor)

    def saddle(unknowns: Floats) -> Floats:
        point, shift = np.split(unknowns, 2)
        push = inverse_mills(scaled - below @ point - shift)
        return np.concatenate([below.T @ push - shift, shift + push - point])

    found = root(saddle, np.concatenate([means, np.zeros_like(means)]))
    return found.x[len(means) :] if found.success else np.zeros_like(means)
