"""Small models as dicts. All have 72 triangles, so that tests share compiled kernels."""

import tomllib

from diffmem.model.source import example_path

PTFE = {"warp": 2330.0, "fill": 1330.0, "coupling": 886.0, "shear": 63.5}


def panel(shape="hypar", snow=0.6, **fabric):
    """A 6 m square on rigid edges: "hypar" or "flat". Keywords replace keys of the fabric's table."""
    membrane = {
        "stiffness": dict(PTFE),
        "prestress": {"warp": 2.5, "fill": 2.5},
        "strength": {"warp": 30.0, "fill": 25.0},
        "warp_direction": [1, 1, 0],
    }
    return {
        "mesh": {"shape": shape, "size": 6, "divisions": 6},
        "membrane": {"A": membrane | fabric},
        "support": {"edges": {"nodes": "boundary"}},
        "load": {"snow": {"kind": "snow", "value": snow}},
        "random": {
            "load.snow.value": {"distribution": "gumbel", "cov": 0.3},
            "membrane.A.prestress.warp": {"distribution": "lognormal", "cov": 0.3},
            "membrane.A.strength.warp": {"distribution": "normal", "cov": 0.04},
            "membrane.A.strength.fill": {"distribution": "normal", "cov": 0.06},
            "analysis.omega": {"distribution": "lognormal", "cov": 0.1},
        },
    }


def coarse_canopy():
    """The canopy example, with its frame, cables, hangers and 45 variables, on a coarse mesh."""
    data = tomllib.loads(example_path("canopy").read_text("utf-8"))
    data["mesh"]["divisions"] = [6, 2]
    return data
