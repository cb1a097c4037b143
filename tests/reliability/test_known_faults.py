"""Faults reported in other libraries: each reported case, and others of its kind."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from reliability import (
    Exponential,
    Gamma,
    Gumbel,
    InvalidProblem,
    Joint,
    Lognormal,
    NoDesignPoint,
    Normal,
    Uniform,
    Weibull,
    form,
    sorm,
    sorm_at,
)
from tests.reliability.benchmarks import normals, spread, standard, vector
from tests.reliability.test_distributions import in_scipy


@pytest.mark.parametrize(
    ("function", "root"),
    [
        (lambda x: jnp.sqrt(x) - 0.3, 0.09),
        (lambda x: jnp.sqrt(x) - 1e-3, 1e-6),
        (lambda x: jnp.log(x) + 9, np.exp(-9)),
        (lambda x: jnp.arccos(x / 3) - 0.1, 3 * np.cos(0.1)),
    ],
)
def test_failure_just_short_of_where_g_is_nan(function, root):
    result = form(spread(function), normals((1, 0.5)))
    assert result.beta == pytest.approx(abs(root - 1) / 0.5, abs=1e-6)
    assert result.beta <= result.nan_distance


@pytest.mark.parametrize(
    ("function", "size", "beta"),
    [(lambda x: 3 - x.prod(), 2, 6**0.5), (lambda x: 8 + x.prod(), 3, 12**0.5), (lambda x: x[0] ** 4 - 16, 2, -2)],
)
def test_no_gradient_at_the_start(function, size, beta):
    assert form(vector(function), standard(size)).beta == pytest.approx(beta, abs=1e-6)


@pytest.mark.parametrize(
    ("family", "limit"), [(Gumbel, 2.5), (Gumbel, 20), (Lognormal, 30), (Weibull, 1.5), (Exponential, 9), (Gamma, 4)]
)
def test_far_tails(family, limit):
    exact = stats.norm.isf(in_scipy(family.__name__.lower(), 0.16, 0.064).sf(limit))
    assert exact > 9.4
    assert form(lambda x: limit - x["Q"], {"Q": family(mean=0.16, std=0.064)}).beta == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize(("strength", "unit"), [(2, 1), (4, 1), (6, 1e6), (6, 1e-150), (-3, 1e150)])
def test_sign_and_units(strength, unit):
    beta, variables = (strength - 4) / np.sqrt(2), normals((strength * 1e6, 1e6), (4e6, 1e6))
    limit_state = spread(lambda r, s: (r - s) / unit)
    first = form(limit_state, variables)
    second = sorm(limit_state, variables, first_order=first)
    assert first.beta == pytest.approx(beta, abs=1e-8)
    assert [first.pf, second.breitung, second.hohenbichler, second.tvedt] == pytest.approx([stats.norm.sf(beta)] * 4)


def test_ignored_variables_change_nothing():
    def limit_state(x):
        return 3 - x["x0"] * x["x1"]

    idle = {f"idle{i}": [Uniform, Lognormal][i % 2](mean=1, cov=0.3) for i in range(12)}
    bare, padded = form(limit_state, standard(2)), form(limit_state, idle | standard(2))
    assert [each.beta for each in padded.design_points] == pytest.approx([6**0.5] * 2)
    assert [padded.importance[name] for name in idle] == [0] * 12
    assert [padded.sensitivities().mean[name] for name in idle] == [0] * 12
    assert sorm(limit_state, padded.joint, first_order=padded).pf == pytest.approx(
        sorm(limit_state, bare.joint, first_order=bare).pf, rel=1e-5
    )


@pytest.mark.parametrize(("factor", "cov", "rho"), [(1.004, 0.1, 0.9999), (1.001, 0.5, 0.9999999), (900, 2, -0.19)])
def test_correlation_close_to_its_limits(factor, cov, rho):
    variables = {name: Lognormal(mean=1, cov=cov) for name in "AB"}
    result = form(lambda x: factor * x["A"] - x["B"], variables, correlation=[[1, rho], [rho, 1]])
    assert result.beta == pytest.approx(np.log(factor) / np.sqrt(2 * (np.log1p(cov**2) - np.log1p(rho * cov**2))))
    assert list(result.importance.values()) == pytest.approx([0.5, 0.5], abs=1e-5)


@pytest.mark.parametrize(
    ("variables", "correlation", "message"),
    [
        ([Lognormal(mean=1, std=2)] * 2, [[1, -0.5], [-0.5, 1]], "impossible.*-0.2 to 1"),
        ([Lognormal(mean=1, std=2), Lognormal(mean=1, std=0.01)], [[1, 0.9], [0.9, 1]], "impossible"),
        ([Normal(mean=0, std=1)] * 3, 1.6 * np.eye(3) - 0.6, "impossible together"),
        ([Normal(mean=0, std=1)] * 2, np.ones((2, 2)), "as one"),
        ([Normal(mean=0, std=1)] * 2, [[1, 0.5], [0.4, 1]], "symmetric"),
        ([Normal(mean=0, std=1)] * 2, [[2, 0], [0, 2]], "diagonal"),
    ],
)
def test_impossible_correlation_is_refused(variables, correlation, message):
    with pytest.raises(InvalidProblem, match=message):
        Joint(dict(zip("abc", variables, strict=False)), correlation)


def test_sorm_needs_a_design_point():
    limit_state, variables = spread(lambda x, y: x**3 + y**3 - 18), normals((10, 5), (9.9, 5))
    unconverged = jax.jit(lambda: form(limit_state, variables, max_evaluations=2))()
    assert not unconverged.converged and np.isnan(unconverged.beta)
    with pytest.raises(NoDesignPoint):
        sorm(limit_state, variables, first_order=unconverged)
    with pytest.raises(NoDesignPoint):
        sorm(spread(lambda x, y: 1 + x**2), variables)
    with pytest.raises(NoDesignPoint, match="not a design point"):
        sorm_at([1, 2], [-1, -1], np.eye(2))
