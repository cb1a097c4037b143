"""Structural reliability for any limit state written in JAX. Failure is g <= 0.

Importing the package switches JAX to float64: failure probabilities are too small for anything less.
"""

import jax

from reliability.distributions import Distribution, Maximum, Truncated
from reliability.errors import InvalidProblem, NoDesignPoint
from reliability.families import DISTRIBUTIONS, Exponential, Frechet, Gamma, Gumbel, Lognormal, Normal, Uniform, Weibull
from reliability.first_order import FormResult, form
from reliability.joint import Joint
from reliability.search import Search, Status, advance_search, hlrf, start_search
from reliability.systems import PnetResult, SystemResult, ditlevsen_bounds, multinormal, pnet, simple_bounds

jax.config.update("jax_enable_x64", True)

__all__ = [
    "DISTRIBUTIONS",
    "Distribution",
    "Exponential",
    "FormResult",
    "Frechet",
    "Gamma",
    "Gumbel",
    "InvalidProblem",
    "Joint",
    "Lognormal",
    "Maximum",
    "NoDesignPoint",
    "Normal",
    "PnetResult",
    "Search",
    "Status",
    "SystemResult",
    "Truncated",
    "Uniform",
    "Weibull",
    "advance_search",
    "ditlevsen_bounds",
    "form",
    "hlrf",
    "multinormal",
    "pnet",
    "simple_bounds",
    "start_search",
]
