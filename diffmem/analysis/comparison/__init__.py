"""The perturbation method and its variants, beside the solver itself."""

from diffmem.analysis.comparison.methods import compare_methods
from diffmem.analysis.comparison.results import Comparison, Estimate

__all__ = ["Comparison", "Estimate", "compare_methods"]
