"""β by eqs. 32 and 33 and on the solver, against closed forms and SciPy's optimiser."""

import numpy as np
import pytest
from scipy import optimize, stats

import diffmem
from diffmem import ModelError
from tests.models import panel

NAMES = list(panel()["random"])


def physical(u):
    """The variables of `panel`, from SciPy's distributions."""

    def lognormal(mean, cov):
        return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))

    scale = 0.18 * np.sqrt(6) / np.pi
    laws = [stats.gumbel_r(0.6 - np.euler_gamma * scale, scale), lognormal(2.5, 0.3)]
    laws += [stats.norm(30, 1.2), stats.norm(25, 1.5), lognormal(1, 0.1)]
    return np.array([law.isf(stats.norm.sf(x)) for law, x in zip(laws, u, strict=True)])


def nearest_failure(stress_of, direction):
    def margin(u):
        x = physical(u)
        return x[2 + direction] - x[4] * stress_of(x[:2])

    constraint, options = {"type": "eq", "fun": margin}, {"ftol": 1e-9, "eps": 1e-5}
    best = optimize.minimize(
        lambda u: u @ u / 2, np.eye(5)[0], jac=lambda u: u, constraints=constraint, options=options
    )
    assert best.success
    return np.linalg.norm(best.x), best.x


@pytest.mark.parametrize("method", ["linear", "product", "direct"])
def test_each_method_finds_the_design_point_of_its_limit_state(hypar, method):
    top = diffmem.assess(hypar, method=method).governing

    def solved(x):
        state = diffmem.solve(hypar, parameters=dict(zip(NAMES, x, strict=False)), tolerance=1e-13)
        return float(np.asarray(state.stress)[top.element, top.direction])

    centre = np.array([0.6, 2.5])
    nominal = solved(centre)
    slope = np.array([solved(centre + step) - solved(centre - step) for step in 1e-5 * np.eye(2)]) / 2e-5
    stress_of = {
        "linear": lambda x: nominal + slope @ (x - centre),
        "product": lambda x: nominal * np.prod(1 + slope / nominal * (x - centre)),
        "direct": solved,
    }[method]
    beta, u = nearest_failure(stress_of, top.direction.__index__())
    assert top.beta == pytest.approx(beta, abs=2e-4)
    assert top.pf == pytest.approx(stats.norm.sf(top.beta))
    assert top.stress == pytest.approx(nominal)
    np.testing.assert_allclose([top.design_point[name] for name in NAMES], physical(u), rtol=2e-3)
    np.testing.assert_allclose([top.importance[name] for name in NAMES], u**2 / beta**2, atol=2e-3)


def test_with_only_normal_strengths_every_beta_has_a_closed_form():
    data = panel(strength={"warp": 30, "fill": 25, "shear": 2})
    data["random"] = {
        f"membrane.A.strength.{key}": {"distribution": "normal", "cov": 0.2} for key in ("warp", "fill", "shear")
    }
    data["analysis"] = {"omega": 1.1}
    model = diffmem.load(data)
    stress, strength = np.abs(diffmem.solve(model).stress), np.array([30, 25, 2])
    beta = diffmem.assess(model).beta
    carries = 1.1 * stress > 1e-3 * strength
    np.testing.assert_allclose(beta[carries], ((strength - 1.1 * stress) / (0.2 * strength))[carries], atol=1e-5)
    assert (beta[~carries] == np.inf).all()


def test_direct_assessment_finds_the_element_that_governs_at_the_design_point(canopy):
    result = diffmem.assess(canopy, "snow", "direct")
    top = result.governing
    assert top.beta == result.beta.min()
    assert result.is_direct[top.element, top.direction]
    state = diffmem.solve(canopy, "snow", top.design_point)
    strength = [[top.design_point[f"membrane.{r}.strength.{d}"] for d in ("warp", "fill")] for r in "ABC"]
    used = top.design_point["analysis.omega"] * np.asarray(state.stress)[:, :2] / np.repeat(strength, 24, axis=0)
    assert used[top.element, top.direction] == pytest.approx(1, abs=1e-4)
    assert used.max() < 1 + 1e-3


def test_the_governing_element_is_the_lowest_of_a_direct_search_of_each():
    # The fabric wrinkles only past the nominal load, which moves the peak away from where eq. 32 sees it.
    model = diffmem.load(panel(snow=0.15))
    result = diffmem.assess(model, method="direct")
    candidates = [*np.argsort(result.beta.min(axis=1))[:6].tolist(), result.linear.governing.element]
    each = diffmem.assess(model, method="direct", elements=candidates)
    assert each.is_direct.all()
    assert result.governing.beta == pytest.approx(each.beta.min(), abs=1e-3)
    assert result.governing.beta < each.beta[-1, result.linear.governing.direction] - 0.01


@pytest.mark.parametrize("method", ["linear", "product", "direct"])
def test_slack_fabric_cannot_fail(method):
    data = panel("flat", snow=0.0, prestress={"warp": -1, "fill": -1})
    data["random"] = {name: {"distribution": "normal", "cov": 0.1} for name in NAMES[1:]} | {
        "load.snow.value": {"distribution": "normal", "std": 0.1}
    }
    data["support"]["edges"]["nodes"] = "all"
    data["random"]["membrane.A.prestress.warp"]["cov"] = 0.01
    result = diffmem.assess(diffmem.load(data), method=method, elements=[5])
    assert (result.beta == np.inf).all()
    assert (result.governing.pf, result.governing.design_point) == (0, {})


def test_rows_follow_the_order_of_the_elements_asked_for(hypar):
    np.testing.assert_allclose(diffmem.assess(hypar, elements=[40, 3]).beta, diffmem.assess(hypar).beta[[40, 3]])


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({}, {"method": "lineer"}, "Did you mean 'linear'"),
        ({}, {"elements": [72]}, "from 0 to 71"),
        ({}, {"combination": "winter"}, "no combination 'winter'"),
        ({"random": {}}, {}, "nothing is random"),
        (panel(strength={"warp": 30}) | {"random": {NAMES[0]: panel()["random"][NAMES[0]]}}, {}, "A.strength.fill"),
    ],
)
def test_bad_requests_are_named(change, arguments, message):
    with pytest.raises(ModelError, match=message):
        diffmem.assess(diffmem.load(panel() | change), **arguments)
