"""Plastic collapse of a plane frame whose hinges weaken under axial force (Tanaka, Iizuka, Mihara and Ishikawa)."""

from reliability.collapse.analysis import CollapseResult, Representatives, collapse_reliability
from reliability.collapse.frame import Frame, Member
from reliability.collapse.optimised_pnet import optimised_modes
from reliability.collapse.problem import CollapseProblem, Mechanism
from reliability.collapse.programmes import collapse_load_factor
from reliability.collapse.sampling import SampledCollapse, sample_collapse
from reliability.collapse.search import find_mechanisms

__all__ = [
    "CollapseProblem",
    "CollapseResult",
    "Frame",
    "Mechanism",
    "Member",
    "Representatives",
    "SampledCollapse",
    "collapse_load_factor",
    "collapse_reliability",
    "find_mechanisms",
    "optimised_modes",
    "sample_collapse",
]
