"""Derivatives by parameters of different units, made comparable by a plausible step in each."""

from dataclasses import dataclass

import numpy as np

from diffmem.analysis.sensitivity import Sensitivities
from diffmem.report.fields import COMPONENTS

_NO_CHANGE = 1e-9  # of the largest stress


@dataclass(frozen=True)
class Effect:
    name: str
    slope: float  # dσ/dX
    step: str
    change: float  # of the stress over that step, to first order


def most_stressed(found: Sensitivities) -> tuple[int, str]:
    element, column = divmod(int(found.stress[:, :2].argmax()), 2)
    return element, COMPONENTS[column]


def effects(found: Sensitivities, element: int, part: str) -> list[Effect]:
    """The largest first. A parameter that is zero has no natural step, and is left out unless it is an angle."""
    ranked, slopes = [], found.jacobian[element, COMPONENTS.index(part)].tolist()
    for name, value, slope in zip(found.names, found.values.tolist(), slopes, strict=True):
        share = 0.001 if name.endswith(".length_ratio") else 0.1
        step, words = (1.0, "+1°") if name.endswith(".warp_angle") else (share * value, f"+{100 * share:g}%")
        if abs(slope * step) > _NO_CHANGE * np.abs(found.stress).max():
            ranked.append(Effect(name, slope, words, slope * step))
    return sorted(ranked, key=lambda own: -abs(own.change))
