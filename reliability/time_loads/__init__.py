"""Load factors for combined loads that vary in time (Kawamura, Shiraishi and Furuta, after Der Kiureghian)."""

from reliability.time_loads.combination import CombinedMaximum, LoadCombination
from reliability.time_loads.factors import LoadFactors, load_factors
from reliability.time_loads.fuzzy import MEMBERSHIPS, FuzzyChoice, fuzzy_choice
from reliability.time_loads.processes import LoadProcess, ProcessMaximum, lifetime_maxima, turkstra_cases
from reliability.time_loads.simulation import simulate_maxima

__all__ = [
    "MEMBERSHIPS",
    "CombinedMaximum",
    "FuzzyChoice",
    "LoadCombination",
    "LoadFactors",
    "LoadProcess",
    "ProcessMaximum",
    "fuzzy_choice",
    "lifetime_maxima",
    "load_factors",
    "simulate_maxima",
    "turkstra_cases",
]
