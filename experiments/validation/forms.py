"""Found forms against closed forms: the catenoid, and spherical caps under internal pressure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import Delaunay

import diffmem

Row = tuple[str, str, float, float]  # case, source, their value, ours

TENSION, CAP_RADIUS = 2.5, 2.0
TALLEST_CATENOID = 0.6627434193  # half the height over the rings' radius: where t tanh t = 1, this is t / cosh t
_FABRIC = {"material": "ptfe-0.6", "prestress": {"warp": TENSION, "fill": TENSION}, "wrinkling": False}


def cylinder(half_height: float, rings: int, scatter: float = 0.0) -> dict[str, Any]:
    """Fabric between rings of radius 1, in `rings` × 4 `rings` cells. `scatter` moves nodes by that share of a cell."""
    around = 4 * rings
    level, step = np.divmod(np.arange((rings + 1) * around), around)
    shift = np.random.default_rng(0).uniform(-scatter, scatter, (2, len(level))) * (level % rings > 0)
    angle, z = 2 * np.pi * (step + level / 2 + shift[0]) / around, half_height * (2 * (level + shift[1]) / rings - 1)
    low = np.arange(rings * around)
    ahead = low - step[low] + (step[low] + 1) % around
    triangles = np.vstack(
        [np.column_stack([low, ahead, low + around]), np.column_stack([ahead, ahead + around, low + around])]
    )
    return {
        "mesh": {"nodes": np.column_stack([np.cos(angle), np.sin(angle), z]), "triangles": triangles},
        "form_finding": {},
        "membrane": {"A": _FABRIC | {"warp_direction": "radial"}},
        "support": {"rings": {"nodes": "boundary"}},
    }


def inflated_disc(pressure: float, rings: int) -> dict[str, Any]:
    """A flat disc of 6 × `rings`² triangles, with its centre at node 0."""
    circles = [ring * np.exp(2j * np.pi * np.arange(6 * ring) / (6 * ring)) for ring in range(1, rings + 1)]
    plan = np.concatenate([[0], *circles]) * CAP_RADIUS / rings
    nodes = np.column_stack([plan.real, plan.imag, np.zeros(len(plan))])
    return {
        "mesh": {"nodes": nodes, "triangles": Delaunay(nodes[:, :2]).simplices},
        "form_finding": {"loads": ["air"]},
        "membrane": {"A": dict(_FABRIC)},
        "support": {"edge": {"nodes": "boundary"}},
        "load": {"air": {"kind": "pressure", "value": pressure}},
    }


def catenoid(rings: int = 32, half_height: float = 0.5) -> list[Row]:
    """Give an even count of `rings`, so that nodes lie on the neck."""
    neck = brentq(lambda c: c * np.cosh(half_height / c) - 1, half_height / 1.19967864, 1, xtol=1e-14)
    model = diffmem.load(cylinder(half_height, rings))
    nodes, reaction = model.mesh.nodes, np.asarray(diffmem.solve(model).reaction)
    case, source = f"Catenoid of half height {half_height:g}, {8 * rings**2:,} triangles", "r = c cosh(z / c)"
    area = np.pi * neck * (2 * half_height + neck * np.sinh(2 * half_height / neck))
    return [
        (f"{case}: neck radius", source, neck, float(np.hypot(*nodes.T[:2]).min())),
        (f"{case}: area", source, area, float(model.mesh.areas().sum())),
        (f"{case}: pull on a ring", source, 2 * np.pi * neck * TENSION, float(reaction[nodes[:, 2] > 0, 2].sum())),
    ]


def spherical_caps(rings: int = 24, pressures: Sequence[float] = (0.25, 1.0, 2.0)) -> list[Row]:
    rows, source = [], "sphere of radius 2 T / p"
    for pressure in pressures:
        radius, mesh = 2 * TENSION / pressure, diffmem.load(inflated_disc(pressure, rings)).mesh
        rise = radius - np.sqrt(radius**2 - CAP_RADIUS**2)
        case = f"Spherical cap under {pressure:g} kN/m², {len(mesh.triangles):,} triangles"
        rows.append((f"{case}: rise", source, rise, float(mesh.nodes[0, 2])))
        rows.append((f"{case}: area", source, 2 * np.pi * radius * rise, float(mesh.areas().sum())))
    return rows


def rows(quick: bool = False) -> list[Row]:
    return catenoid(4) + spherical_caps(4, (1.0,)) if quick else catenoid() + spherical_caps()
