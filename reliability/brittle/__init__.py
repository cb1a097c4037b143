"""The seismic reliability of a frame whose member ends may fracture at random."""

from reliability.brittle.analysis import (
    MechanismHazard,
    SeismicFrame,
    SeismicMethod,
    SeismicResult,
    seismic_reliability,
)
from reliability.brittle.formats import parse_at2, parse_knet, record_format
from reliability.brittle.hazard import (
    LEVELS,
    HazardCurve,
    exceedance_between_points,
    fit_hazard_curve,
    hazard_velocities,
)
from reliability.brittle.oscillator import Oscillators, peak_displacements
from reliability.brittle.parallel import ParallelSystem, fracture_chances, sample_springs
from reliability.brittle.pushover import Pushover, pushover
from reliability.brittle.records import Record, synthetic_record
from reliability.brittle.storeys import ai_forces, sway_mechanisms

__all__ = [
    "LEVELS",
    "HazardCurve",
    "MechanismHazard",
    "Oscillators",
    "ParallelSystem",
    "Pushover",
    "Record",
    "SeismicFrame",
    "SeismicMethod",
    "SeismicResult",
    "ai_forces",
    "exceedance_between_points",
    "fit_hazard_curve",
    "fracture_chances",
    "hazard_velocities",
    "parse_at2",
    "parse_knet",
    "peak_displacements",
    "pushover",
    "record_format",
    "sample_springs",
    "seismic_reliability",
    "sway_mechanisms",
    "synthetic_record",
]
