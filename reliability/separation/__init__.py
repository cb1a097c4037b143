"""Separation factors of load and resistance factor design, and reused steel."""

from reliability.separation.factors import (
    DesignSituations,
    SeparatedFactors,
    Separation,
    Statistics,
    best_separation,
    separated_factors,
)
from reliability.separation.joints import StrengthRatio, column_to_beam_ratio, h_section_modulus
from reliability.separation.member import LoadEffect, MemberResult, member_reliability

__all__ = [
    "DesignSituations",
    "LoadEffect",
    "MemberResult",
    "SeparatedFactors",
    "Separation",
    "Statistics",
    "StrengthRatio",
    "best_separation",
    "column_to_beam_ratio",
    "h_section_modulus",
    "member_reliability",
    "separated_factors",
]
