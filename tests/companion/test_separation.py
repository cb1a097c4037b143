"""Values for the paper's tables come from a separate calculation; pf there by conditioning on Sobol points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from diffmem.cli.problems.separation_factors import SeparationFactors
from experiments.examples import example
from experiments.separation_factors import SITUATIONS
from reliability import InvalidProblem, Lognormal, Normal
from reliability.separation import (
    DesignSituations,
    LoadEffect,
    Statistics,
    best_separation,
    column_to_beam_ratio,
    h_section_modulus,
    member_reliability,
    separated_factors,
)

BEAM = example(SeparationFactors, "reused_steel")


def test_best_alpha():
    found = [best_separation(ranges) for ranges in SITUATIONS.values()]
    assert [best.alpha for best in found] == pytest.approx([0.55095063, 0.61524935, 0.73749043], abs=2e-5)
    assert found[0].rms_error == pytest.approx(0.012360165)


@given(st.floats(1, 5), st.floats(0.02, 0.3), st.floats(0.02, 0.3))
def test_alpha_of_one_situation_is_exact(beta, first, second):
    best = best_separation(DesignSituations(beta, first, second, 0, 0, 1))
    assert best.alpha == pytest.approx(np.hypot(first, second) / (first + second), abs=1e-6)
    factors = separated_factors(Statistics(1.2, first), {"Q": Statistics(0.9, second)}, beta, alpha=best.alpha)
    assert np.log(factors.gamma["Q"] / factors.phi * 1.2 / 0.9) / np.hypot(first, second) == pytest.approx(beta, 1e-5)


def test_linear_form():
    factors = separated_factors(
        Statistics(1, 0), {"Q": Statistics(2, 0.2)}, 3, alpha=0.5, common_cov=0.1, form="linear"
    )
    assert factors.gamma["Q"] == pytest.approx(2 * np.exp(0.15) * 1.3)


@pytest.mark.parametrize(
    ("steel", "phi", "normal", "lognormal", "pf"),
    [("new", 1.0777789, 3.23, 2.5488114, 0.00558214), ("reused", 0.88348824, 2.26, 2.1152745, 0.010396806)],
)
def test_new_and_reused_steel(steel, phi, normal, lognormal, pf):
    nominal = {"dead": 0.36332845, "live": 0.18166423, "earthquake": 0.13956183}
    loads = {name: LoadEffect(nominal[name], effect.factors) for name, effect in BEAM.effects().items()}
    result = member_reliability(BEAM.steels()[steel], loads, [Normal(mean=1, std=0.05)], samples=200_000)
    assert separated_factors(result.resistance, {}, 3.23).phi == pytest.approx(phi)
    assert (result.beta_normal, result.beta_lognormal) == pytest.approx((normal, lognormal))
    assert abs(result.pf - pf) < 3 * result.std_error
    assert result.beta_from_pf == pytest.approx(stats.norm.isf(result.pf))


def test_no_failure_gives_no_index():
    result = member_reliability([Normal(mean=1, std=0.01)], {"dead": LoadEffect(0.1, [])}, samples=100)
    assert np.isnan(result.beta_from_pf) and "more samples" in result.warnings[0]


def test_column_to_beam_ratio():
    assert h_section_modulus(400, 400, 13, 21) / h_section_modulus(596, 199, 10, 15) == pytest.approx(1.4200728)
    assert column_to_beam_ratio([1.67], [1]).mean_after == pytest.approx(1.3382352)
    ratio = column_to_beam_ratio([2, 2], [1, 1], Lognormal(mean=1.25, cov=0.1))
    assert (ratio.mean_after, ratio.std_after) == pytest.approx((1.6 * 1.01, 0.16 * 1.01))
    hardening = stats.lognorm(np.sqrt(np.log(1.01)), scale=1.25 / np.sqrt(1.01))
    assert ratio.probability_below_required == pytest.approx(hardening.sf(2 / 1.5))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: DesignSituations(live_cov=(0.3, 0.1)), "live_cov"),
        (lambda: DesignSituations(dead_cov=10), "fraction"),
        (lambda: best_separation(DesignSituations(5, 0, 0, 0.1, 1, 4)), "No alpha"),
        (lambda: best_separation(DesignSituations(3, 0, 0, 0, 0, 1)), "no scatter"),
        (lambda: separated_factors(Statistics(1, 0.1), {}, -3), "beta"),
        (lambda: separated_factors(Statistics(1, 10), {}, 3), "fraction"),
        (lambda: Statistics.of(Normal(mean=0, std=1)), "mean above 0"),
        (lambda: column_to_beam_ratio([1], []), "one beam"),
        (lambda: column_to_beam_ratio([1], [1], Normal(mean=1, std=0.5)), "lognormal"),
        (lambda: h_section_modulus(13, 21, 400, 400), "in order"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InvalidProblem, match=message):
        attempt()
