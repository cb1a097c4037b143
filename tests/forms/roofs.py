"""Roofs to find the form of. They keep to few sizes of mesh, so that they share compiled kernels."""

import numpy as np

from experiments.validation.forms import cylinder
from tests.models import panel

RINGS = 8


def sail(sag=0.1, **cable):
    """A saddle between four points. The south cable is given by its force, and the others by their sag."""
    steel = {"modulus": 1.6e8, "area": 2e-4}
    return panel(snow=0.3, wrinkling=False) | {
        "form_finding": {},
        "cable": {
            "south": {"lines": "south", "force": 20.0} | steel | cable,
            "rest": {"lines": ["east", "north", "west"], "sag": sag} | steel,
        },
        "support": {"high": {"nodes": "high_corners"}, "low": {"nodes": "low_corners"}},
    }


def flat_cone(height, warp=2.5):
    """A flat ring of fabric between radii 4 and 1, whose inner edge is lifted."""
    data = cylinder(0.5, RINGS)
    nodes = data["mesh"]["nodes"]
    data["mesh"]["nodes"] = nodes * [1, 1, 0] * 4 ** (0.5 - nodes[:, 2:])
    data["membrane"]["A"]["prestress"] = {"warp": warp, "fill": 2.5}
    base, ring = (np.flatnonzero(nodes[:, 2] == z) for z in (-0.5, 0.5))
    return data | {"support": {"base": {"nodes": base}, "ring": {"nodes": ring, "position": {"z": height}}}}
