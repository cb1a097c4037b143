"""Fabric data, in kN/m, from Kato and Yoshino's appendices C (stiffness) and E-1 (strength)."""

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
