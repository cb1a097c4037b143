import tracemalloc
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from reliability import (
    BlackBox,
    InvalidProblem,
    importance_sampling,
    line_sampling,
    monte_carlo,
    subset_simulation,
)
from tests.reliability.benchmarks import BENCHMARKS, normals, spread

FOUR_BRANCH_PF = 0.0022227950662  # by quadrature
CORNERS = np.array([[3, 3], [-3, -3], [3.5, -3.5], [-3.5, 3.5]]) / np.sqrt(2)


def four_branch(u):
    along, across = np.abs(u.sum(axis=1)) / np.sqrt(2), np.abs(u[:, 0] - u[:, 1])
    return np.minimum(3 + 0.1 * across**2 - along, 7 / np.sqrt(2) - across)


METHODS = {
    "plain": partial(monte_carlo, samples=20_000),
    "importance": partial(importance_sampling, samples=2000, design_points=CORNERS),
    "subset": partial(subset_simulation, samples=500, runs=8),
    "lines": partial(line_sampling, samples=100, design_points=CORNERS),
}


@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover_at_their_stated_rate(method):
    box, seeds = BlackBox(four_branch, 2, batch=20_000), 200
    results = [METHODS[method](box, seed=seed, confidence=0.9) for seed in range(seeds)]
    covered = sum(found.interval[0] <= FOUR_BRANCH_PF <= found.interval[1] for found in results)
    assert stats.binom.ppf(0.001, seeds, 0.9) <= covered < seeds
    estimates = np.array([found.pf for found in results])
    assert abs(estimates.mean() - FOUR_BRANCH_PF) < 4 * estimates.std() / np.sqrt(seeds)
    assert METHODS[method](box, seed=0, confidence=0.9) == results[0] != results[1]


@pytest.mark.parametrize("method", [importance_sampling, line_sampling, subset_simulation, monte_carlo])
def test_a_jax_limit_state_with_defaults(method):
    found = method(*BENCHMARKS["four branch"][:2])
    assert abs(found.pf - FOUR_BRANCH_PF) < 4 * found.std_error < 0.2 * FOUR_BRANCH_PF
    assert (found.warning, found.nan_count) == ("", 0)


@pytest.mark.parametrize("method", [importance_sampling, line_sampling])
@pytest.mark.parametrize("beta", [-9, 2, 30])
def test_either_tail_in_many_variables(method, beta):
    alpha = np.full(25, 0.2)
    found = method(BlackBox(lambda u: beta - u @ alpha, 25), design_points=beta * alpha, samples=4000)
    assert found.beta == pytest.approx(beta, abs=0.04)
    assert found.interval[0] <= found.pf <= found.interval[1]


def test_subset_simulation_far_out_and_on_a_plateau():
    found = subset_simulation(BlackBox(lambda u: np.minimum(8 - u.sum(axis=1) / 2, 6.5), 4))
    assert abs(found.pf - stats.norm.sf(8)) < 4 * found.std_error < found.pf
    flat = subset_simulation(BlackBox(lambda u: np.ones(len(u)), 2))
    assert flat.interval == (0, 1) and "no failure" in flat.warning


@pytest.mark.parametrize("method", [monte_carlo, importance_sampling, subset_simulation, line_sampling])
def test_nan_is_counted_and_never_dropped(method):
    box = BlackBox(lambda u: np.where(u[:, 0] > 2.5, np.nan, 2 - u[:, 0]), 2)
    method = partial(method, design_points=[2, 0]) if method in (importance_sampling, line_sampling) else method
    for on_nan, pf in (("fail", stats.norm.sf(2)), ("safe", stats.norm.sf(2) - stats.norm.sf(2.5))):
        found = method(box, on_nan=on_nan)
        assert found.nan_count > 0 and found.on_nan == on_nan
        assert abs(found.pf - pf) < 4 * found.std_error
    with pytest.raises(InvalidProblem, match="NaN at"):
        method(box, on_nan="raise")


def test_padding_a_batch_counts_nothing_twice():
    found = monte_carlo(spread(lambda x: jnp.sqrt(x) + 1), normals((0, 1)), samples=20_001)
    assert found.evaluations == 20_001
    assert found.nan_count == round(found.pf * 20_001)


def test_no_failure_gives_an_upper_limit():
    found = monte_carlo(BlackBox(lambda u: 9 - u[:, 0], 1), samples=1000)
    assert found.interval == pytest.approx((0, 1 - 0.025**0.001)) and found.warning


def test_memory_does_not_grow_with_the_samples():
    tracemalloc.start()
    monte_carlo(BlackBox(lambda u: 3 - u[:, 0], 4), samples=1_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000  # all samples at once would take 32 MB


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda box: monte_carlo(box, samples=0), "samples"),
        (lambda box: monte_carlo(box, confidence=95), "confidence"),
        (lambda box: monte_carlo(box, on_nan="drop"), "on_nan"),
        (lambda box: monte_carlo(box, normals((0, 1))), "no variables"),
        (lambda box: monte_carlo(BlackBox(lambda u: 1.0, 2)), "must return"),
        (lambda box: importance_sampling(box), "design_points"),
        (lambda box: line_sampling(box, design_points=[1, 2, 3]), "2 numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InvalidProblem, match=message):
        call(BlackBox(four_branch, 2))
