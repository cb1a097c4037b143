"""Each method against closed forms, or against stresses from `solve`."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffmem
from diffmem.analysis.comparison import Comparison
from diffmem.analysis.comparison.remainders import remainders
from reliability import Lognormal, Normal, form
from tests.models import panel
from tests.slow import slow

SNOW, PRESTRESS = "load.snow.value", "membrane.A.prestress.warp"
CHEAP = {"second_order": False, "samples": 0}


@pytest.fixture(scope="module")
def compared(hypar):
    return diffmem.compare_methods(hypar, steps=[2], samples=200)


def stress(model, comparison, parameters):
    return np.asarray(diffmem.solve(model, parameters=parameters).stress)[comparison.element, comparison.direction]


def test_every_method_is_exact_where_the_stress_is_the_prestress():
    unloaded = panel("flat", strength={"warp": 8.0, "fill": 25.0}) | {"combination": {"calm": {"snow": 0}}}
    found = diffmem.compare_methods(diffmem.load(unloaded), elements=[3], samples=0)
    laws = {"R": Normal(mean=8, cov=0.04), "S": Lognormal(mean=2.5, cov=0.3), "w": Lognormal(mean=1, cov=0.1)}
    for method, estimate in found.estimates.items():
        factor = 1.2 * 2.0 if method == "omega_factors" else 1.0
        if method != "sorm":
            expected = form(lambda x, factor=factor: x["R"] - factor * x["w"] * x["S"], laws).beta
            assert estimate.beta == pytest.approx(expected, abs=1e-3), method
            assert found.stress_error(method) == pytest.approx(factor - 1, abs=1e-6), method
    assert found.reference == "sorm"


def test_remainders_fall_with_slopes_two_and_three(hypar, compared):
    shares = 2.0 ** -np.arange(7, 10)  # any smaller, and the solver's tolerance shows in the second remainder
    slopes = np.diff(np.log(np.abs(remainders(hypar, compared, shares))), axis=0) / np.diff(np.log(shares))[:, None]
    np.testing.assert_allclose(slopes, [[2, 3]] * 2, atol=0.05)


@slow
def test_remainders_fall_likewise_on_a_steel_frame(canopy):
    first = diffmem.assess(canopy, "snow", elements=[30]).governing
    place = Comparison("snow", first.element, first.direction, first.stress, first.design_point, {}, "direct")
    larger, smaller = remainders(canopy, place, [2**-3, 2**-4])
    np.testing.assert_allclose(np.log2(larger / smaller), [2, 3], atol=0.05)


def test_finite_steps_and_products_follow_their_equations(hypar, compared):
    nominal, point = stress(hypar, compared, {}), compared.design_point

    def changes(step):
        for name, value in ((SNOW, 0.6), (PRESTRESS, 2.5)):
            moved = step * 0.3 * value
            yield (stress(hypar, compared, {name: value + moved}) - nominal) / moved * (point[name] - value)

    exact = (np.array(list(changes(1e-3))) + list(changes(-1e-3))) / 2
    expected = {
        "step 2": nominal + sum(changes(2)),
        "linear": nominal + exact.sum(),
        "product": nominal * (1 + exact / nominal).prod(),
        "direct": stress(hypar, compared, point),
    }
    assert {method: compared.estimates[method].stress for method in expected} == pytest.approx(expected, rel=1e-5)


def test_the_omega_form_follows_eq_36(hypar, compared):
    initial, point = stress(hypar, compared, {SNOW: 0.0}), compared.design_point
    increment = (stress(hypar, compared, {}) - initial) * point[SNOW] / 0.6
    initial *= point[PRESTRESS] / 2.5
    assert compared.direction == "warp"
    assert compared.estimates["separated"].stress == pytest.approx(initial + increment)
    assert compared.estimates["omega_factors"].stress == pytest.approx(1.2 * (2 * initial + 1.2 * 1.2 * increment))


def test_corrections_approach_the_sampled_reference_at_their_cost(compared):
    found = compared.estimates
    low, high = found["sampling"].interval
    assert compared.reference == "sampling"
    assert found["linear"].beta < low < found["sorm"].beta < high
    assert found["relinearised"].beta == pytest.approx(found["direct"].beta, abs=0.01)
    assert abs(compared.stress_error("second_order")) < abs(compared.stress_error("linear"))
    assert compared.beta_error("linear") < 0 < compared.stress_error("linear")
    assert [found[method].solves for method in ("linear", "step 2", "relinearised", "separated")] == [1, 3, 2, 2]
    assert found["sampling"].solves == found["direct"].solves + 200 + 1  # and the median point


@settings(max_examples=4)
@given(st.floats(1e-3, 0.05), st.sampled_from([-1, 1]))
def test_small_steps_approach_the_exact_derivative(hypar, size, sign):
    found = diffmem.compare_methods(hypar, elements=[44], steps=[sign * size], **CHEAP).estimates
    assert found[f"step {sign * size:g}"].beta == pytest.approx(found["linear"].beta, abs=0.2 * size)


def test_an_impossible_step_loses_only_its_own_row():
    data = panel()
    data["random"] = {name.replace("prestress", "stiffness"): table for name, table in data["random"].items()}
    found = diffmem.compare_methods(diffmem.load(data), elements=[44], steps=[-4, 1], **CHEAP).estimates
    assert math.isnan(found["step -4"].beta)
    assert "membrane.A.stiffness.warp" in found["step -4"].note
    assert math.isfinite(found["step 1"].beta)


def test_a_roof_that_cannot_fail_has_nothing_to_compare(hypar):
    strong = hypar.with_parameters({f"membrane.A.strength.{direction}": 1e6 for direction in ("warp", "fill")})
    found = diffmem.compare_methods(strong, elements=[44])
    assert found.design_point == {}
    assert {method: own.beta for method, own in found.estimates.items()} == {"linear": math.inf, "direct": math.inf}


@pytest.mark.parametrize(
    "options",
    [
        {"steps": [0]},
        {"steps": 1},
        {"steps": [math.nan]},
        {"omega_factors": [1, 2]},
        {"omega_factors": [1, 1, 1, -1]},
        {"samples": 1},
        {"seed": -1},
    ],
)
def test_bad_options_are_refused(hypar, options):
    with pytest.raises(diffmem.ModelError, match=next(iter(options)).replace("_", " ")):
        diffmem.compare_methods(hypar, **options)
