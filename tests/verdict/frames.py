"""Small steel structures whose critical loads are in the textbooks."""

import numpy as np
from scipy import stats
from scipy.special import ndtri

E, AREA, INERTIA, MODULUS, YIELD = 2.1e8, 1.39e-3, 2.11e-6, 3.69e-5, 3.55e5
TUBE = {"modulus": E, "shear_modulus": 8.1e7, "area": AREA, "inertia": INERTIA, "torsion": 2 * INERTIA}
STRONG = {"strength": YIELD, "section_modulus": MODULUS}
LENGTH, COV = 5.0, 0.25
EULER = np.pi**2 * E * INERTIA / LENGTH**2
ENDS = {
    "pinned": (["x", "y", "z", "rz"], ["x", "y"], 1.0),
    "cantilever": (["x", "y", "z", "rx", "ry", "rz"], [], 0.25),
    "clamped": (["x", "y", "z", "rx", "ry", "rz"], ["x", "y", "rx", "ry"], 4.0),
}


def column(load, ends="pinned", lines=1, force=(0, 0, -1), **steel):
    """Upright, with a Gumbel load on its head."""
    foot, head, _ = ENDS[ends]
    return {
        "mesh": {"nodes": [[0, 0, z] for z in np.linspace(0, LENGTH, lines + 1).tolist()]},
        "beam": {"post": TUBE | {"lines": [[own, own + 1] for own in range(lines)]} | steel},
        "support": {"foot": {"nodes": [0], "fix": foot}} | ({"head": {"nodes": [lines], "fix": head}} if head else {}),
        "load": {"top": {"kind": "nodal", "nodes": [lines], "force": list(force), "value": load}},
        "random": {"load.top.value": {"distribution": "gumbel", "cov": COV}},
    }


def beta_of(capacity, mean):
    """Of a Gumbel load against a fixed capacity."""
    scale = COV * mean * np.sqrt(6) / np.pi
    return -ndtri(stats.gumbel_r(mean - np.euler_gamma * scale, scale).sf(capacity))


def column_curve(critical, alpha):
    """χ A f by EN 1993-1-1, eq. 6.49."""
    slenderness = np.sqrt(AREA * YIELD / critical)
    phi = (1 + alpha * (slenderness - 0.2) + slenderness**2) / 2
    return AREA * YIELD / (phi + np.sqrt(phi**2 - slenderness**2))


def truss(load, rise=0.3, half=3.0):
    """Two bars, and the load at which they snap through."""
    data = {
        "mesh": {"nodes": [[-half, 0, 0], [0, 0, rise], [half, 0, 0]]},
        "bar": {"legs": {"lines": [[0, 1], [1, 2]], "modulus": E, "area": AREA}},
        "support": {"feet": {"nodes": [0, 2]}, "head": {"nodes": [1], "fix": ["x", "y"]}},
        "load": {"top": {"kind": "nodal", "nodes": [1], "force": [0, 0, -1], "value": load}},
        "random": {"load.top.value": {"distribution": "gumbel", "cov": COV}},
    }
    height = np.linspace(0, rise, 100_001)
    length = np.hypot(half, height)
    return data, (2 * E * AREA * (1 - length / np.hypot(half, rise)) * height / length).max()
