import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

from reliability import (
    DISTRIBUTIONS,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    InvalidProblem,
    Joint,
    Lognormal,
    Normal,
    Uniform,
    Weibull,
)

U = np.array([-37, -30, -9, -3, -0.5, 0, 0.5, 3, 9, 30, 37.0])


def in_scipy(family, mean, std):
    cov = std / mean
    if family == "normal":
        return stats.norm(mean, std)
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))
    if family == "gumbel":
        scale = std / stats.gumbel_r.std()
        return stats.gumbel_r(mean - scale * stats.gumbel_r.mean(), scale)
    if family == "uniform":
        return stats.uniform(mean - np.sqrt(3) * std, np.sqrt(12) * std)
    if family == "exponential":
        return stats.expon(mean - std, std)
    if family == "gamma":
        return stats.gamma(cov**-2, scale=mean * cov**2)
    if family == "frechet":
        shape = optimize.brentq(
            lambda k: special.gamma(1 - 2 / k) / special.gamma(1 - 1 / k) ** 2 - 1 - cov**2, 2 + 1e-9, 1e4, xtol=1e-14
        )
        return stats.invweibull(shape, scale=mean / special.gamma(1 - 1 / shape))
    shape = optimize.brentq(
        lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 0.05, 1e4, xtol=1e-14
    )
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


def quantile(reference, u):
    tail = stats.norm.sf(np.abs(u))
    return np.where(u > 0, reference.isf(tail), reference.ppf(tail))


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_agrees_with_scipy_far_into_both_tails(family):
    rng = np.random.default_rng(0)
    for mean, cov in zip(10 ** rng.uniform(-3, 6, 8), np.geomspace(0.01, 0.95, 8), strict=True):
        variable, reference = DISTRIBUTIONS[family](mean=mean, cov=cov), in_scipy(family, mean, cov * mean)
        x = quantile(reference, U)
        np.testing.assert_allclose(variable.from_standard(U), x, rtol=1e-9)
        told = np.abs(x[:, None] - reference.support()).min(axis=1) > 1e-5 * np.abs(x)  # else x rounds to its bound
        np.testing.assert_allclose(np.asarray(variable.to_standard(x))[told], U[told], atol=1e-9)
        np.testing.assert_allclose(np.asarray(variable.cdf(x))[told], stats.norm.cdf(U[told]), rtol=1e-7)
        np.testing.assert_allclose(np.asarray(variable.sf(x))[told], stats.norm.sf(U[told]), rtol=1e-7)


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_derivatives_agree_with_the_density_and_with_differences(family):
    def value(mean, std, u):
        return DISTRIBUTIONS[family](mean=mean, std=std).from_standard(u)

    def expected(mean, std):
        return quantile(in_scipy(family, mean, std), U)

    by_mean, by_std, by_u = jax.jit(jax.vmap(jax.grad(value, (0, 1, 2)), (None, None, 0)))(5.0, 1.5, U)
    inward = 1e-14 * (5 - expected(5, 1.5)) * (family in ("uniform", "exponential"))  # off the very bound
    density = in_scipy(family, 5, 1.5).logpdf(expected(5, 1.5) + inward)
    known = np.isfinite(density)  # SciPy's Frechet density underflows at u = 37
    np.testing.assert_allclose(by_u[known], np.exp(stats.norm.logpdf(U) - density)[known], rtol=1e-9)
    h = 1e-6
    np.testing.assert_allclose(by_mean, (expected(5 + h, 1.5) - expected(5 - h, 1.5)) / (2 * h), rtol=1e-6)
    np.testing.assert_allclose(by_std, (expected(5, 1.5 + h) - expected(5, 1.5 - h)) / (2 * h), rtol=1e-6)


def test_gumbel_goes_on_where_the_probability_underflows():
    u = np.array([-1000, -200, -50, -38, -37.01, 37.01, 38, 39, 50, 200, 1000])
    expected = np.concatenate([-np.log(-special.log_ndtr(u[:5])), -special.log_ndtr(-u[5:])])
    standard = Gumbel(mean=np.euler_gamma, std=np.pi / np.sqrt(6))
    np.testing.assert_allclose(standard.from_standard(u), expected, rtol=1e-12)


def test_weibull_at_extreme_scatter():
    u = np.linspace(-3, 3, 11)
    np.testing.assert_allclose(Weibull(mean=1, cov=20).from_standard(u), quantile(in_scipy("weibull", 1, 20), u), 1e-9)
    # With little scatter it becomes the Gumbel distribution of smallest values.
    narrow = (np.asarray(Weibull(mean=1, cov=1e-7).from_standard(u)) - 1) / 1e-7
    np.testing.assert_allclose(narrow, -quantile(in_scipy("gumbel", 1, 1), -u) + 1, atol=1e-5)


@pytest.mark.parametrize("family", [Lognormal, Weibull])
def test_no_probability_below_zero(family):
    x = np.linspace(-10, 0, 11)
    assert np.all(family(mean=1, cov=0.2).cdf(x) == 0)
    assert np.all(family(mean=1, cov=0.2).sf(x) == 1)


def test_cov_is_relative_to_the_size_of_the_mean():
    assert Normal(mean=-4, cov=0.25).std == 1


@pytest.mark.parametrize(
    ("family", "moments", "message"),
    [
        (Normal, {"mean": 1}, "either std or cov"),
        (Normal, {"mean": 1, "std": 1, "cov": 1}, "either std or cov"),
        (Normal, {"mean": 1, "std": -1}, "std must be greater than 0"),
        (Gumbel, {"mean": 1, "cov": 0}, "cov must be greater than 0"),
        (Normal, {"mean": 0, "cov": 0.1}, "Give std"),
        (Normal, {"mean": np.nan, "std": 1}, "mean must be a finite number"),
        (Normal, {"mean": "1", "std": 1}, "mean must be a finite number"),
        (Lognormal, {"mean": -1, "std": 1}, "Lognormal: mean must be greater than 0"),
        (Weibull, {"mean": 0, "std": 1}, "Weibull: mean must be greater than 0"),
    ],
)
def test_impossible_moments_are_refused(family, moments, message):
    with pytest.raises(InvalidProblem, match=message):
        family(**moments)


def test_impossible_traced_moments_give_nan():
    x = jax.jit(jax.vmap(lambda mean, std: Lognormal(mean=mean, std=std).from_standard(1.0)))(
        np.array([1.0, 1, -1]), np.array([1.0, -1, 1])
    )
    assert np.isnan(x).tolist() == [False, True, True]


def test_construction_puts_nothing_on_a_device():
    with jax.transfer_guard("disallow_explicit"):
        joint = Joint({name: family(mean=2.0, cov=0.1) for name, family in DISTRIBUTIONS.items()})
    assert {type(leaf) for leaf in jax.tree.leaves(joint)} == {np.ndarray}


def test_joint_keeps_the_order_and_compiles_once():
    families = ["gumbel", "normal", "weibull", "gumbel", "lognormal", "normal", "weibull"]
    names, rng, traces = tuple("zyxabcm"), np.random.default_rng(1), []

    @jax.jit
    def there_and_back(joint, u):
        traces.append(joint.names)
        x = joint.from_standard(u)
        return x, joint.to_standard(x)

    for _ in range(3):
        rows = list(zip(names, families, rng.uniform(1, 9, 7), rng.normal(0, 3, 7), strict=True))
        joint = Joint({name: DISTRIBUTIONS[family](mean=mean, std=0.5) for name, family, mean, _ in rows})
        u = np.array([row[-1] for row in rows])
        x, back = there_and_back(joint, u)
        np.testing.assert_allclose(x, [quantile(in_scipy(f, mean, 0.5), at) for _, f, mean, at in rows], rtol=1e-9)
        np.testing.assert_allclose(back, u, atol=1e-9)
    assert traces == [names]


def test_joint_program_does_not_grow_with_the_variables():
    def lines(count):
        joint = Joint({f"x{i}": [Normal, Gumbel][i % 2](mean=1, std=1) for i in range(count)})
        return str(jax.make_jaxpr(Joint.from_standard)(joint, np.zeros(count))).count(" = ")

    assert lines(500) == lines(4)


def test_joint_refuses_bad_input():
    with pytest.raises(InvalidProblem, match="at least one"):
        Joint({})
    with pytest.raises(InvalidProblem, match="'R' is 3, not a distribution"):
        Joint({"R": 3})
    with pytest.raises(InvalidProblem, match="'R' has arrays"):
        Joint({"R": Normal(mean=[1, 2], std=1)})
    with pytest.raises(InvalidProblem, match="each of the 1 variables"):
        Joint({"R": Normal(mean=1, std=1)}).from_standard(np.zeros(2))


@pytest.mark.parametrize(
    ("variable", "reference"),
    [
        (lambda: Normal(location=-2, scale=3), stats.norm(-2, 3)),
        (lambda: Lognormal(log_mean=-1, log_std=0.4), stats.lognorm(0.4, scale=np.exp(-1))),
        (lambda: Gumbel(location=5, scale=2), stats.gumbel_r(5, 2)),
        (lambda: Weibull(scale=4, shape=0.7), stats.weibull_min(0.7, scale=4)),
        (lambda: Frechet(scale=4, shape=2.01), stats.invweibull(2.01, scale=4)),
        (lambda: Uniform(lower=-1, upper=7), stats.uniform(-1, 8)),
        (lambda: Exponential(rate=4), stats.expon(0, 0.25)),
        (lambda: Gamma(shape=0.3, scale=2), stats.gamma(0.3, scale=2)),
    ],
)
def test_native_parameters(variable, reference):
    u = np.linspace(-10, 10, 11)
    np.testing.assert_allclose(variable().from_standard(u), quantile(reference, u), rtol=1e-9)
    assert (variable().mean, variable().std) == pytest.approx((reference.mean(), reference.std()))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gumbel(mean=1, scale=2), "location and scale"),
        (lambda: Weibull(scale=2), "scale and shape"),
        (lambda: Gamma(scale=2, shape=-1), "greater than 0"),
        (lambda: Frechet(scale=1, shape=2), "no finite std"),
        (lambda: Uniform(lower=1, upper=1), "less than"),
        (lambda: Normal(mean=0, std=1).truncated(2, 1), "no probability"),
        (lambda: Normal(mean=0, std=1).truncated(lower=50), "no probability"),
        (lambda: Normal(mean=0, std=1).maximum(0), "years"),
        (lambda: Gumbel.from_return_value(1, period=1, cov=0.2), "more than 1 year"),
    ],
)
def test_impossible_parameters_are_refused(make, message):
    with pytest.raises(InvalidProblem, match=message):
        make()


@pytest.mark.parametrize("family", DISTRIBUTIONS.values())
def test_no_family_takes_a_negative_spread(family):
    for spread in ({"std": -1}, {"cov": -0.1}):
        with pytest.raises(ValueError, match="greater than 0"):
            family(mean=3, **spread)


@pytest.mark.parametrize(("lower", "upper"), [(0, 4), (-np.inf, 0.5), (21, np.inf)])
def test_truncation(lower, upper):
    variable = Normal(mean=1, std=2).truncated(lower, upper)
    reference, u = stats.truncnorm((lower - 1) / 2, (upper - 1) / 2, 1, 2), np.linspace(-4, 4, 11)
    np.testing.assert_allclose(variable.from_standard(u), quantile(reference, u), rtol=1e-9)
    np.testing.assert_allclose(variable.to_standard(quantile(reference, u)), u, atol=1e-8)
    assert (variable.mean, variable.std) == pytest.approx((reference.mean(), reference.std()))
    far = np.asarray(variable.from_standard(U))
    assert np.isfinite(far).all() and lower <= far.min() and far.max() <= upper


def test_a_bound_outside_the_support_changes_nothing():
    def value(mean, cut):
        variable = Lognormal(mean=mean, cov=0.3)
        return (variable.truncated(lower=0) if cut else variable).from_standard(2.0)

    both = jax.jit(jax.value_and_grad(value), static_argnums=1)
    np.testing.assert_allclose(both(3.0, True), both(3.0, False))


@pytest.mark.parametrize("family", ["gumbel", "lognormal"])
def test_maximum_from_a_return_value(family):
    yearly = DISTRIBUTIONS[family].from_return_value(0.9, period=50, cov=0.4)
    reference = in_scipy(family, yearly.mean, yearly.std)
    assert (reference.sf(0.9), reference.std() / reference.mean()) == pytest.approx((1 / 50, 0.4))
    life, u = DISTRIBUTIONS[family].from_return_value(0.9, period=50, cov=0.4, years=30), np.linspace(-12, 12, 11)
    x = life.from_standard(u)
    np.testing.assert_allclose(30 * reference.logcdf(x), stats.norm.logcdf(u), rtol=1e-8)
    np.testing.assert_allclose(life.to_standard(x), u, atol=1e-9)
