import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from reliability import Gumbel, InvalidProblem, Joint, Lognormal, Normal, Weibull, form, sensitivities, sorm, sorm_at
from tests.reliability.benchmarks import BENCHMARKS, spread, standard, vector


@pytest.fixture(scope="module")
def column():
    """A short column under correlated loads. The expected figures are from OpenTURNS 1.28."""
    variables = {
        "m1": Normal(mean=250, std=75),
        "m2": Normal(mean=125, std=37.5),
        "p": Gumbel(mean=2500, std=500),
        "y": Weibull(mean=40000, std=4000),
    }
    correlation = [[1, 0.5, 0.3, 0], [0.5, 1, 0.3, 0], [0.3, 0.3, 1, 0], [0, 0, 0, 1]]
    limit_state = spread(lambda m1, m2, p, y: 1 - m1 / (0.03 * y) - m2 / (0.015 * y) - (p / (0.19 * y)) ** 2)
    return limit_state, form(limit_state, variables, correlation=correlation)


def test_correlated_column(column):
    _, result = column
    assert result.beta == pytest.approx(2.4660212489, abs=1e-8)
    assert list(result.importance.values()) == pytest.approx([0.0720539, 0.0720541, 0.2035274, 0.6523646], abs=1e-5)
    np.testing.assert_allclose(result.joint.to_standard(list(result.design_point.values())), result.point, atol=1e-9)
    found = result.sensitivities()
    by_std = np.array([-0.0039166042, -0.0078332084, -0.00078863428, -0.00024529269])
    assert list(found.mean.values()) == pytest.approx([-0.003237736, -0.006475471, -5.458335e-4, 1.236608e-4], rel=1e-5)
    assert list(found.std.values()) == pytest.approx(by_std, rel=1e-5)
    assert list(found.cov.values()) == pytest.approx(by_std * [250, 125, 2500, 40000], rel=1e-5)


def test_sorm_of_the_column(column):
    limit_state, first = column
    found = sorm(limit_state, first.joint, first_order=first)
    assert found.curvatures == pytest.approx([-0.15473958, -0.03989966, 0], abs=1e-6)
    assert [found.breitung, found.hohenbichler, found.tvedt] == pytest.approx(
        [0.00914846, 0.00961539, 0.00942192], rel=1e-5
    )
    with pytest.raises(InvalidProblem, match="not on this limit state"):
        sorm(lambda x: limit_state(x) + 0.1, first.joint, first_order=first)


def test_sorm_from_plain_numbers_on_either_side():
    point, gradient, hessian = [0, 2.5], np.array([0, -7.0]), np.diag([0.4 * 7, 0])
    expected = np.array([0.0043908968, 0.0042556942, 0.0041951238])  # OpenTURNS 1.28
    for sign, pf in ((1, expected), (-1, 1 - expected)):
        found = sorm_at(point, sign * gradient, sign * hessian)
        assert [found.breitung, found.hohenbichler, found.tvedt] == pytest.approx(pf, rel=1e-6)
    tight = sorm_at(point, gradient, -0.95 * hessian)
    assert tight.formula == "breitung" and np.isnan(tight.tvedt)
    with pytest.raises(InvalidProblem, match="saddle"):
        sorm_at(point, gradient, -2 * hessian)


def test_sorm_unites_design_points_and_refuses_corners():
    union = 1 - (1 - 2 * 9.101011e-4) * (1 - 2 * 2.326291e-4)  # two opposite pairs, at right angles
    assert sorm(*BENCHMARKS["four branch"][:2]).breitung == pytest.approx(union, rel=1e-5)
    with pytest.raises(InvalidProblem, match="corner"):
        sorm(*BENCHMARKS["rp25 corner"][:2])


def lognormal_beta(mean, cov, factor, rho):
    r, s = jnp.log1p(cov**2), np.log1p(0.3**2)
    return (jnp.log(mean / factor) - r / 2 + s / 2) / jnp.sqrt(r + s - 2 * jnp.log1p(rho * cov * 0.3))


def test_gradient_under_jit_and_vmap_with_correlation():
    def beta(mean, cov, factor, rho):
        variables = {"R": Lognormal(mean=mean, cov=cov), "S": Lognormal(mean=1, cov=0.3)}
        return form(lambda x: x["R"] - factor * x["S"], variables, correlation=[[1, rho], [rho, 1]]).beta

    cases = np.array([[4, 0.1, 1.2, 0.4], [0.5, 0.6, 1.0, -0.3], [4, -0.1, 1.2, 0.4]])
    found, expected = (
        np.column_stack(jax.tree.leaves(jax.jit(jax.vmap(jax.value_and_grad(f, (0, 1, 2, 3))))(*cases.T)))
        for f in (beta, lognormal_beta)
    )
    np.testing.assert_allclose(found[:2], expected[:2], rtol=1e-5)
    assert np.isnan(found[2]).all()

    joint = Joint({"R": Lognormal(mean=4, cov=0.1), "S": Lognormal(mean=1, cov=0.3)}, [[1, 0.4], [0.4, 1]])
    result = form(lambda x: x["R"] - 1.2 * x["S"], joint)
    slopes = sensitivities(joint, result.point, result.alpha)
    assert [slopes.mean_at_fixed_cov["R"], slopes.cov["R"]] == pytest.approx(expected[0, 1:3], rel=1e-5)


@pytest.mark.parametrize("starts", [1, 32])
def test_second_derivative(starts):
    def beta(slope):
        return form(spread(lambda x, y: 3 - x - slope * y), standard(2), starts=starts).beta

    assert jax.jit(jax.hessian(beta))(2.0) == pytest.approx(3 * (2 * 4 - 1) / 5**2.5)


def test_gradient_at_a_corner_and_on_a_sphere():
    def corner(a):
        return form(spread(lambda x, y: jnp.maximum(a - x, 1e3 * (2 * a**2 - y))), standard(2)).beta

    def sphere(a):
        return form(vector(lambda x: a - x @ x), standard(2)).beta

    assert jax.jit(jax.grad(corner))(1.0) == pytest.approx(9 / 5**0.5, rel=1e-5)
    assert jax.grad(sphere)(9.0) == pytest.approx(1 / 6, rel=1e-5)


def test_sensitivities_of_a_truncated_variable_are_by_its_root():
    def exact(mean, std):
        return stats.norm.isf(stats.truncnorm.sf(4, -mean / std, np.inf, mean, std))

    found = form(lambda x: 4 - x["S"], {"S": Normal(mean=1, std=1).truncated(lower=0)}).sensitivities()
    h = 1e-5
    differences = np.array([exact(1 + h, 1) - exact(1 - h, 1), exact(1, 1 + h) - exact(1, 1 - h)]) / (2 * h)
    assert [found.mean["S"], found.std["S"]] == pytest.approx(differences, rel=1e-6)


@pytest.mark.parametrize("exclusive", [True, False])
def test_sorm_does_not_add_design_points_that_overlap(exclusive):
    """A product is safe again where both its factors have changed sign."""
    a, b = stats.norm.sf([0.1, 0.15])

    def limit_state(x):
        return (0.1 - x["A"]) * (0.15 - x["B"]) if exclusive else jnp.minimum(0.1 - x["A"], 0.15 - x["B"])

    found = sorm(limit_state, {"A": Normal(mean=0, std=1), "B": Normal(mean=0, std=1)})
    assert found.pf == pytest.approx(a + b - (1 + exclusive) * a * b, abs=0.01)
