"""Loaded fabric against published solutions: Hencky's disc and the square airbag."""

from typing import Any

import numpy as np

import diffmem
from experiments.validation.forms import CAP_RADIUS, Row, inflated_disc

# Föppl's equations for Poisson's ratio 0.3, by shooting: prestress, then deflection and tension at the centre.
# Deflection is over a (p a / Et)^(1/3), and tension over (Et p² a²)^(1/3).
HENCKY = {0.0: (0.6534433447, 0.4311010161), 0.5: (0.3950038935, 0.6519607276)}
AIRBAG_RISE = 217.0  # mm, as the mem4py project quotes it

_STIFFNESS, _POISSON = 1000.0, 0.3
_LOAD = 1e-7  # p a / Et: Föppl's theory is off by about this to the power 2/3


def isotropic(stiffness: float, poisson: float) -> dict[str, float]:
    direct = stiffness / (1 - poisson**2)
    return {"warp": direct, "fill": direct, "coupling": poisson * direct, "shear": stiffness / (2 + 2 * poisson)}


def hencky_scales(load: float) -> tuple[float, float]:
    """The units of deflection and tension in HENCKY."""
    return CAP_RADIUS * load ** (1 / 3), _STIFFNESS * load ** (2 / 3)


def hencky_disc(prestress: float, rings: int, load: float = _LOAD) -> dict[str, Any]:
    data = inflated_disc(load * _STIFFNESS / CAP_RADIUS, rings)
    del data["form_finding"]
    tension = prestress * hencky_scales(load)[1]
    fabric = {"stiffness": isotropic(_STIFFNESS, _POISSON), "prestress": {"warp": tension, "fill": tension}}
    return data | {"membrane": {"A": fabric}}


def hencky_centre(data: dict[str, Any]) -> tuple[float, float]:
    """Deflection and tension, scaled as in HENCKY."""
    model = diffmem.load(data)
    state, around = diffmem.solve(model), (model.mesh.triangles == 0).any(axis=1)
    length, tension = hencky_scales(_LOAD)
    return abs(float(state.displacement[0, 2])) / length, float(np.asarray(state.stress)[around, :2].mean()) / tension


def airbag(divisions: int) -> dict[str, Any]:
    """A quarter of one sheet of a square bag with a diagonal of 1,200 mm, in N and mm. Node 0 is its centre."""
    return {
        "units": {"force": "N", "length": "mm"},
        "mesh": {"shape": "flat", "size": 600 / np.sqrt(2), "divisions": divisions},
        "membrane": {"A": {"stiffness": isotropic(588 * 0.6, 0.4)}},
        "support": {
            "seam": {"nodes": ["north", "east"], "fix": ["z"]},
            "across_x": {"nodes": "west", "fix": ["x"]},
            "across_y": {"nodes": "south", "fix": ["y"]},
        },
        "load": {"air": {"kind": "pressure", "value": 0.005}},
    }


def airbag_rise(divisions: int, element: str = "three-node") -> float:
    data = airbag(divisions)
    data["mesh"]["element"] = element
    return float(diffmem.solve(diffmem.load(data)).displacement[0, 2])


def rows(quick: bool = False) -> list[Row]:
    found: list[Row] = []
    rings, divisions = (4, 6) if quick else (32, 16)
    for prestress, exact in HENCKY.items():
        for name, theirs, ours in zip(
            ("deflection", "tension"), exact, hencky_centre(hencky_disc(prestress, rings)), strict=True
        ):
            case = f"Hencky's disc, prestress {prestress:g}, {6 * rings**2:,} triangles: centre {name}"
            found.append((case, "Föppl's equations", theirs, ours))
    for element, own in (("three-node", divisions), ("six-node", divisions // 2)):
        case = f"Wrinkled airbag, {2 * own**2} {element} triangles: rise in mm"
        found.append((case, "mem4py", AIRBAG_RISE, airbag_rise(own, element)))
    return found
