"""The four cases' values come from a separate quadrature, and a separate simulation of 100,000 histories."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq

from experiments.time_varying_loads import CASES
from reliability import Gumbel, InvalidProblem, Joint, Normal, form
from reliability.time_loads import (
    LoadCombination,
    LoadProcess,
    fuzzy_choice,
    lifetime_maxima,
    load_factors,
    simulate_maxima,
    turkstra_cases,
)

# case: each p, each q, (p, q) by formula, (p, q) simulated, bounds, (phi, gamma, gamma)
EXPECTED = {
    "equal Gaussian": (
        *([2.2524639] * 2, [0.46737646] * 2, (2.2524639, 0.46737646), (2.4370, 0.4655)),
        *((1.5927325, 3.185465), (0.62651975, 1.6198178, 1.6198178)),
    ),
    "similar rates": (
        *([2.3683397, 2.7715003], [0.81569631, 0.76210617], (2.5134775, 0.79640386), (2.6494, 0.7305)),
        *((1.8946718, 3.5575719), (0.66834407, 2.3277537, 2.0242879)),
    ),
    "slow and fast": (
        *([1.4638419, 3.8565244], [0.91815626, 0.82492986], (2.1359437, 0.89196907), (2.6932, 0.8240)),
        *((2.0439539, 3.2852893), (0.68962243, 2.259944, 2.6183909)),
    ),
    "rare pulses": (
        *([1.4638419, 9.4015771], [0.91815626, 2.5293655], (2.9415688, 1.2181067), (4.3629, 1.2952)),
        *((4.0564815, 5.3770545), (0.71757684, 2.7733209, 36.362177)),
    ),
}
SNOW = LoadProcess.pulses(Gumbel(mean=1, std=0.4), rate=0.5, duration=0.1)
LOADS = {"dead": LoadProcess(Normal(mean=1, std=0.1)), "live": LoadProcess(Normal(mean=1, std=0.3), 1), "snow": SNOW}


@pytest.mark.parametrize("case", EXPECTED)
def test_two_loads(case):
    p, q, formula, simulated, bounds, factors = EXPECTED[case]
    loads = dict(zip("12", CASES[case], strict=True))
    combination = LoadCombination(loads, 50)
    assert [*combination.p, *combination.q, *combination.bounds] == pytest.approx([*p, *q, *bounds], rel=1e-5)
    found = load_factors(loads, 50, beta=4, resistance_cov=0.1, method="formula")
    assert (found.maximum.p, found.maximum.q) == pytest.approx(formula, rel=1e-5)
    assert (found.phi, *found.gamma.values()) == pytest.approx(factors, rel=1e-5)
    assert bool(found.warnings) == (case == "rare pulses")
    sampled = combination.simulated(paths=5000)
    assert abs(sampled.p - simulated[0]) < 3.5 * sampled.p_std_error
    assert sampled.q == pytest.approx(simulated[1], rel=0.05)
    assert max(turkstra.p for turkstra in combination.turkstra().values()) == pytest.approx(bounds[0], rel=1e-5)


def snow_cdf(x, renewals, active=0.05):
    scale = 0.4 * np.sqrt(6) / np.pi
    instant = active * stats.gumbel_r(1 - np.euler_gamma * scale, scale).cdf(x) + (1 - active) * (x >= 0)
    return instant * np.exp(-renewals * (1 - instant))


@given(st.floats(0, 1e5), st.floats(0.01, 1), st.floats(-5, 4.5))
def test_maximum_inverts_its_cdf(renewals, active, u):
    maximum = LoadProcess(SNOW.intensity, renewals, active).maximum(1)
    x, chance = float(maximum.from_standard(u)), stats.norm.cdf(u)
    if x == 0:
        assert snow_cdf(-1e-12, renewals, active) <= chance <= snow_cdf(0, renewals, active)
    else:
        assert snow_cdf(x, renewals, active) == pytest.approx(chance, rel=1e-7)
        assert float(maximum.to_standard(x)) == pytest.approx(u, abs=1e-6)


def test_maximum_of_pulses_agrees_with_histories():
    largest, maximum = simulate_maxima({"snow": SNOW}, 3, paths=40_000), SNOW.maximum(3)
    assert np.mean(largest == 0) == pytest.approx(snow_cdf(0, 30), abs=0.007)
    assert (largest.mean(), largest.std()) == pytest.approx(SNOW.moments(3), rel=0.015)
    assert (float(maximum.mean), float(maximum.std)) == pytest.approx(SNOW.moments(3))


def test_maximum_serves_in_form():
    maximum = lifetime_maxima(LOADS, 50)["snow"]
    assert form(lambda x: 5 - x["S"], {"S": maximum}).pf == pytest.approx(1 - snow_cdf(5, 500), rel=1e-5)
    quantiles = [brentq(lambda x, u=u: snow_cdf(x, 500) - stats.norm.cdf(u), 0, 9) for u in (1.999, 2.001)]
    assert jax.grad(maximum.from_standard)(2.0) == pytest.approx(np.diff(quantiles)[0] / 0.002, rel=1e-5)


def test_turkstra_cases():
    cases = turkstra_cases(LOADS, 50)
    assert list(cases) == ["live", "snow"]
    assert cases["snow"]["live"] is LOADS["live"].intensity
    assert turkstra_cases(LOADS, 50, coincident=True)["live"]["snow"] is SNOW.intensity
    dead, live, snow = np.asarray(Joint(cases["live"]).from_standard([0, 0, 3]))
    below = stats.norm(1, 0.3).cdf(live)
    assert (dead, below * np.exp(-50 * (1 - below)), snow_cdf(snow, 0)) == pytest.approx((1, 0.5, stats.norm.cdf(3)))


@given(st.sampled_from(["formula", "turkstra", "fuzzy"]), st.floats(0, 200), st.floats(0.5, 4.9), st.floats(0, 0.2))
def test_factors_meet_the_target(method, years, beta, cov):
    choice = fuzzy_choice({"model": "large"}) if method == "fuzzy" else None
    found = load_factors(LOADS, years, beta=beta, resistance_cov=cov, method=method, choice=choice)
    resistance, load = found.mean_resistance, found.maximum
    assert (resistance - load.mean) / np.hypot(cov * resistance, load.std) == pytest.approx(beta)
    assert found.phi * resistance == pytest.approx(np.dot(list(found.gamma.values()), [1, 1, 0.05]))


@pytest.mark.parametrize(
    ("words", "position"),
    [(["small"], 0), (["medium"], 0.5), (["large"], 1), (["small", "large"], 0.5), (["medium", "large"], 2 / 3)],
)
def test_fuzzy_choice(words, position):
    assert fuzzy_choice(dict(zip("ab", words, strict=False))).position == pytest.approx(position)


def test_own_memberships():
    choice = fuzzy_choice({"a": "some", "b": "large"}, {"some": [(0.2, 1), (0.6, 0)]})
    assert (choice.position, choice.possibility) == pytest.approx((3 / 7, 3 / 7), abs=3e-4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: load_factors(LOADS, 50, beta=4, resistance_cov=0.25), "No factor reaches beta = 4"),
        (lambda: load_factors(LOADS, -1, beta=4, resistance_cov=0.1), "service life"),
        (lambda: load_factors(LOADS, 50, beta=4, resistance_cov=0.1, method="fuzzy"), "go together"),
        (lambda: load_factors({}, 50, beta=4, resistance_cov=0.1), "at least one load"),
        (lambda: LoadProcess.pulses(SNOW.intensity, 2, 30), "duration in years"),
        (lambda: LoadProcess(SNOW.intensity, 1, 0), "probability"),
        (lambda: simulate_maxima({"a": LoadProcess(SNOW.intensity, 1e6)}, 50), "too many"),
        (lambda: fuzzy_choice({"a": "huge"}), "'small'"),
        (lambda: fuzzy_choice({"a": "small"}, {"small": [(1, 0), (0, 1)]}), "rising"),
        (lambda: fuzzy_choice({"a": "small"}, {"small": [(0, 0), (1, 0)]}), "rule out"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InvalidProblem, match=message):
        attempt()
