"""Structural reliability for any limit state written in JAX. Failure is g <= 0.

Importing the package switches JAX to float64: failure probabilities are too small for anything less.
"""

import jax

from reliability.distributions import DISTRIBUTIONS, Distribution, Gumbel, Lognormal, Normal, Weibull
from reliability.errors import InvalidProblem, NoDesignPoint
from reliability.first_order import FormResult, form
from reliability.joint import Joint
from reliability.search import Search, Status, advance_search, hlrf, start_search

jax.config.update("jax_enable_x64", True)

__all__ = [
    "DISTRIBUTIONS",
    "Distribution",
    "FormResult",
    "Gumbel",
    "InvalidProblem",
    "Joint",
    "Lognormal",
    "NoDesignPoint",
    "Normal",
    "Search",
    "Status",
    "Weibull",
    "advance_search",
    "form",
    "hlrf",
    "start_search",
]
