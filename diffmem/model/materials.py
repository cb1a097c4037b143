"""Fabric data, in kN/m, from Kato and Yoshino's appendices C (stiffness) and E to G (strength)."""

from dataclasses import dataclass
from typing import NamedTuple

STEPPED = "stepped"  # as a stiffness: the low one below the transition stress, and the high one above


class TestedStrength(NamedTuple):
    nominal: float  # three standard deviations below the mean
    mean: float
    std: float


@dataclass(frozen=True)
class Material:
    stiffness: dict[str, dict[str, float]]  # by stress level
    strength: dict[str, TestedStrength]  # by direction
    transition: float = 2.5  # from low stiffness to high: the middle of the source's 2 to 3


# The source gives one pair of matrices for PTFE-coated glass fabric, not one for each thickness.
_PTFE_STIFFNESS = {
    "high": {"warp": 2330.0, "fill": 1330.0, "coupling": 886.0, "shear": 63.5},  # above 2 to 3 kN/m
    "low": {"warp": 887.0, "fill": 294.0, "coupling": 260.0, "shear": 63.5},
}

MATERIALS = {
    "ptfe-0.6": Material(
        _PTFE_STIFFNESS, {"warp": TestedStrength(131.0, 149.0, 6.1), "fill": TestedStrength(90.1, 121.0, 10.3)}
    ),
    "ptfe-0.8": Material(
        _PTFE_STIFFNESS, {"warp": TestedStrength(147.0, 163.0, 5.4), "fill": TestedStrength(122.0, 146.0, 8.0)}
    ),
}

# Tested strengths of edge details. Of a range the lower end is taken, as appendix G advises.
DETAILS = {
    "bolted-bar-200": {"warp": 113.99, "fill": 108.20},  # G-1: a 60 × 9 mm bar, bolts at 200 mm
    "aluminium-clamp": {"warp": 135.0, "fill": 100.0},  # G-2: 0.8 mm fabric
    "flat-bar": {"warp": 80.0, "fill": 70.0},
    "eyelet-a": {"warp": 65.7, "fill": 55.1},  # G-3: 0.7 mm fabric, from kgf/cm; this one tore at its welded seam
    "eyelet-b": {"warp": 72.1, "fill": 78.5},
    "clamp-c": {"warp": 79.2},
    "clamp-d": {"warp": 103.0},
    "clamp-static": {"warp": 94.8},  # F-1: 0.8 mm fabric. The yarn is not stated; warp is assumed
    "clamp-10-cycles": {"warp": 78.0},
    "clamp-100-cycles": {"warp": 62.0},
    "clamp-1000-cycles": {"warp": 52.0},
}

# Factors that a check can name in place of a number.
FACTORS = {
    "strength_factor": {
        "after-creep": 0.83,  # E-2, E-5: left after 90 days at 30% of the strength
        "sustained-90-days": 0.25,  # E-3: borne for 90 days in biaxial stress, where 0.33 tore after 24
        "biaxial": 0.96,  # E-4: under equal stress in both yarns, per original length
    },
    "stress_factor": {"plain-fabric": 1.2},  # H: for the growth of the loaded area, with no concentration
}
