"""The roofs that the benchmarks solve, as model dicts with inline meshes."""

from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from diffmem.mesh.mesh import Mesh
from diffmem.mesh.shapes import Hypar
from diffmem.model.materials import MATERIALS

SPAN, RISE = 6.0, 1.2
TAUT_SNOW, WRINKLING_SNOW = 0.2, 0.5
SCATTERED_SNOW = 0.075  # a mean that leaves the fabric taut with scatter on both load and prestress


def hypar(divisions: int, wrinkled: bool = False) -> dict[str, Any]:
    """PTFE fabric of 2 × divisions² triangles on fixed edges: taut all over, or with about half of it wrinkled."""
    return _fabric_roof(Hypar(size=(SPAN, SPAN), rise=RISE, divisions=(divisions, divisions)).build(), wrinkled)


def quartered_hypar(divisions: int) -> dict[str, Any]:
    """The taut hypar with 39 parameters: eight for the fabric of each quarter, snow on each, and three more loads."""
    roof = hypar(divisions)
    nodes, triangles = np.array(roof["mesh"]["nodes"]), np.array(roof["mesh"]["triangles"])
    plan = nodes[:, :2] - nodes[:, :2].mean(axis=0)
    quarter = (plan[triangles].mean(axis=1) > 0) @ [1, 2]
    fabric, loads = {}, {"dead": {"kind": "dead", "value": 0.013}}
    for index, name in enumerate("ABCD"):
        own = quarter == index
        fabric[name] = roof["membrane"]["A"] | {"elements": np.flatnonzero(own).tolist()}
        loads[f"snow_{name}"] = {"kind": "snow", "value": 0.9 * TAUT_SNOW, "coefficients": own.astype(float).tolist()}
    for name, place in (("lamp", (0, 0)), ("sign", (1, 1))):
        node = int(np.linalg.norm(plan - place, axis=1).argmin())
        loads[name] = {"kind": "nodal", "value": 0.01, "forces": [[node, 0, 0, -1]]}
    return roof | {"membrane": fabric, "load": loads}


def random_hypar(divisions: int, wrinkled: bool = False) -> dict[str, Any]:
    """With a c.o.v. of 0.3 on the snow and on each prestress, and 0.07 on each term of the stiffness."""
    roof = hypar(divisions, wrinkled)
    if not wrinkled:
        roof["load"]["snow"]["value"] = SCATTERED_SNOW
    return roof | {"random": _scatter("A") | {"load.snow.value": {"distribution": "gumbel", "cov": 0.3}}}


def random_quartered_hypar(divisions: int) -> dict[str, Any]:
    """All 39 parameters are random, and so are strengths low enough to be reached while the fabric is taut."""
    roof = quartered_hypar(divisions)
    random = {f"load.{name}.value": {"distribution": "gumbel", "cov": 0.3} for name in roof["load"]}
    for name, fabric in roof["membrane"].items():
        fabric["strength"] = {"warp": 6.0, "fill": 6.0}
        random |= _scatter(name)
        for key, std in (("prestress.shear", 0.05), ("warp_angle", 1), ("strength.warp", 0.4), ("strength.fill", 0.4)):
            random[f"membrane.{name}.{key}"] = {"distribution": "normal", "std": std}
        roof["load"][f"snow_{name}"]["value"] = SCATTERED_SNOW
    return roof | {"random": random}


def _scatter(region: str) -> dict[str, Any]:
    covs = {f"stiffness.{key}": 0.07 for key in ("warp", "fill", "coupling", "shear")}
    covs |= {"prestress.warp": 0.3, "prestress.fill": 0.3}
    return {f"membrane.{region}.{key}": {"distribution": "lognormal", "cov": cov} for key, cov in covs.items()}


def irregular_hypar(divisions: int) -> dict[str, Any]:
    """The taut hypar on a Delaunay mesh of scattered nodes, numbered at random."""
    random = np.random.default_rng(0)
    plan = np.stack(np.meshgrid(*[np.linspace(0, 1, divisions + 1)] * 2), axis=-1).reshape(-1, 2)
    inner = ((plan > 0) & (plan < 1)).all(axis=1, keepdims=True)
    x, y = random.permutation(plan + inner * random.uniform(-0.35, 0.35, plan.shape) / divisions).T
    nodes = np.column_stack([SPAN * x, SPAN * y, RISE * (x * y + (1 - x) * (1 - y))])
    return _fabric_roof(Mesh(nodes, Delaunay(nodes[:, :2]).simplices.astype(np.int64)), wrinkled=False)


def framed(roof: dict[str, Any]) -> dict[str, Any]:
    """A hypar on edge beams that rest on its corners, with cables from a mast head to all along the edge."""
    mesh = Mesh(np.array(roof["mesh"]["nodes"]), np.array(roof["mesh"]["triangles"]))
    edge, head = mesh.boundary_lines(), len(mesh.nodes)
    corners = np.flatnonzero(np.isin(mesh.nodes[:, :2], [0, SPAN]).all(axis=1))
    stays = [[head, node] for node in np.setdiff1d(edge, corners)[::8].tolist()]
    steel = {"modulus": 2.05e8, "shear_modulus": 7.9e7, "area": 6e-3, "inertia": 6e-5, "torsion": 1.2e-4}
    return roof | {
        "mesh": {**roof["mesh"], "nodes": [*roof["mesh"]["nodes"], [SPAN / 2, SPAN / 2, SPAN]]},
        "beam": {"edge": {"lines": edge.tolist(), "y_axis": [0, 0, 1], **steel}},
        "cable": {"stays": {"lines": stays, "modulus": 1.6e8, "area": 4e-4 / len(stays), "prestrain": 2e-4}},
        "support": {"feet": {"nodes": [*corners.tolist(), head], "fix": ["x", "y", "z"]}},
    }


def _fabric_roof(mesh: Mesh, wrinkled: bool) -> dict[str, Any]:
    fabric = {
        "elements": "all",
        "stiffness": dict(MATERIALS["ptfe-0.8"].stiffness["high"]),
        "prestress": {"warp": 2.5, "fill": 2.5},
        "warp_direction": [1, -1, 0],
        "wrinkling": wrinkled,
    }
    return {
        "mesh": {"nodes": mesh.nodes.tolist(), "triangles": mesh.triangles.tolist()},
        "membrane": {"A": fabric},
        "support": {"edge": {"nodes": "boundary", "fix": ["x", "y", "z"]}},
        "load": {"snow": {"kind": "snow", "value": WRINKLING_SNOW if wrinkled else TAUT_SNOW}},
    }
