"""Hard problems for FORM, each with a beta from a closed form or from SLSQP on its smooth branches.

Those named rp follow the reliability problem repository of TNO (Rózsás and Slobbe, 2019).
"""

from functools import reduce

import jax.numpy as jnp
import numpy as np
from scipy import stats

from reliability import Exponential, Frechet, Gumbel, Lognormal, Normal, Uniform


def standard(count):
    return {f"x{i}": Normal(mean=0, std=1) for i in range(count)}


def normals(*moments):
    return {f"x{i}": Normal(mean=mean, std=std) for i, (mean, std) in enumerate(moments)}


def spread(function):
    return lambda x: function(*x.values())


def vector(function):
    return lambda x: function(jnp.stack(list(x.values())))


def least(*values):
    return reduce(jnp.minimum, values)


def most(*values):
    return reduce(jnp.maximum, values)


def four_branch(x, y):
    bowl, root = 3 + 0.1 * (x - y) ** 2, np.sqrt(2)
    return least(bowl - (x + y) / root, bowl + (x + y) / root, x - y + 7 / root, y - x + 7 / root)


def rp55(x, y):
    bowl, root = 0.2 + 0.6 * (x - y) ** 4, np.sqrt(2)
    return least(bowl - (x - y) / root, bowl + (x - y) / root, x - y + 5 / root - 2.2, y - x + 5 / root - 2.2)


def rp110(x, y):
    return least(jnp.where(x <= 3.5, 0.85 - 0.1 * x, 4 - x), jnp.where(y <= 2, 2.3 - y, 0.5 - 0.1 * y))


_RP55_ROOT = min(root.real for root in np.roots([0.6, 0, 0, -(0.5**0.5), 0.2]) if abs(root.imag) < 1e-12)
_RP25_X = 64 - np.sqrt(3824)
_RP57_Y = min((root.real for root in np.roots([1, -64, 32, -1])), key=lambda y: np.hypot(2 - 8 * y, y))

BENCHMARKS = {
    "rp24": (
        spread(lambda x, y: 2.5 - 0.2357 * (x - y) + 0.00463 * (x + y - 20) ** 4),
        normals((10, 3), (10, 3)),
        2.5 / (0.2357 * 3 * np.sqrt(2)),
    ),
    "rp25 corner": (
        spread(lambda x, y: most(x**2 - 8 * y + 16, -16 * x + y + 32)),
        standard(2),
        np.hypot(_RP25_X, 16 * _RP25_X - 32),
    ),
    "rp28 saddle": (spread(lambda x, y: x * y - 146.14), normals((78064, 11710), (0.0104, 0.00156)), 5.3331239022),
    "rp31": (spread(lambda x, y: 2 - y + 256 * x**4), standard(2), 2.0),
    "rp35": (
        spread(lambda x, y: least(2 - y + jnp.exp(-0.1 * x**2) + (0.2 * x) ** 4, 4.5 - x * y)),
        standard(2),
        3.0,
    ),
    "rp53 waves": (
        spread(lambda x, y: jnp.sin(5 * x / 2) + 2 - (x**2 + 4) * (y - 1) / 20),
        normals((1.5, 1), (2.5, 1)),
        1.1851724689,
    ),
    "rp54": (
        vector(lambda x: x.sum() - 8.951),
        {f"x{i}": Exponential(rate=1) for i in range(20)},
        np.sqrt(20) * stats.norm.isf(stats.expon.cdf(8.951 / 20)),
    ),
    "rp55 bands": (
        spread(rp55),
        {name: Uniform(lower=-1, upper=1) for name in "xy"},
        np.sqrt(2) * stats.norm.ppf(0.5 + _RP55_ROOT / 4),
    ),
    "rp57": (
        spread(lambda x, y: least(most(3 - x**2 + y**3, 2 - x - 8 * y), (x + 3) ** 2 + (y + 3) ** 2 - 4)),
        standard(2),
        np.hypot(2 - 8 * _RP57_Y, _RP57_Y),
    ),
    "rp63 100 variables": (vector(lambda x: 0.1 * x[1:] @ x[1:] - 4.5 - x[0]), standard(100), -4.5),
    "rp89": (spread(lambda x, y: least(8 - x**2 - y, 6 - x / 5 - y)), standard(2), np.sqrt(7.75)),
    "rp110 misleading slope": (spread(rp110), standard(2), 4.0),
    "rp111 four points": (spread(lambda x, y: 12.5 - jnp.abs(x * y)), standard(2), 5.0),
    "four branch": (spread(four_branch), standard(2), 3.0),
    "cubic cycle": (spread(lambda x, y: x**3 + y**3 - 18), normals((10, 5), (9.9, 5)), 2.2259881188),
    "heavy tail": (
        spread(lambda r, d, live, e: r - d - live - e),
        {
            "R": Lognormal(mean=12, std=1.3),
            "D": Normal(mean=1, std=0.1),
            "L": Gumbel(mean=0.431, std=0.168),
            "E": Frechet(mean=1.03, std=1.12),
        },
        3.0212437927,
    ),
    "far tail": (
        spread(lambda r, s: r - s),
        {"R": Lognormal(mean=400, std=32), "S": Gumbel(mean=25, std=7.5)},
        10.068055802,
    ),
    "sphere": (vector(lambda x: 16 - x @ x), standard(5), 4.0),
    "small island": (vector(lambda x: jnp.sum((x - 2) ** 2) - 0.01), standard(4), 3.9),
    "thin band": (spread(lambda x, y: least((x - 2.2) ** 2 - 1e-4, 4 - y)), standard(2), 2.19),
    "branch hidden by its units": (
        vector(lambda x: least(4 - x[0], 1e6 * (3 - x[1:].sum() / np.sqrt(29)))),
        standard(30),
        3.0,
    ),
    "corner seen edge on": (spread(lambda x, y: most(6 - x - y, 1e3 * (y - 1))), standard(2), np.sqrt(26)),
    "corner of six": (vector(lambda x: jnp.max(2 - x)), standard(6), np.sqrt(24)),
    "clipped": (spread(lambda x, y: most(3 - x - y, 0.0)), standard(2), 3 / np.sqrt(2)),
    "flat at first": (spread(lambda x, y: least(1.0, 5 - x + y)), standard(2), 5 / np.sqrt(2)),
    "exponential": (spread(lambda x, y: jnp.exp(20 * (x + y)) - 1e-60), standard(2), np.log(1e60) / 20 / np.sqrt(2)),
}
