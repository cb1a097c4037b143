"""Sampling runs: the draws, what is kept of each equilibrium, storage, and clusters."""

from diffmem.analysis.sampling.run import sample
from diffmem.analysis.sampling.samples import Samples
from diffmem.analysis.sampling.store import read_samples

__all__ = ["Samples", "read_samples", "sample"]
