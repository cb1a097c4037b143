"""Loads at which frames become unstable, against closed forms."""

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

import diffmem
from experiments.validation.forms import Row

_MODULUS, _AREA, _INERTIA, _HEIGHT, _RISE = 2e8, 3e-3, 1e-5, 4.0, 0.05
EULER = np.pi**2 * _MODULUS * _INERTIA / (2 * _HEIGHT) ** 2


def column(load: float, push: float = 0.0) -> dict[str, Any]:
    """A cantilever of eight lines along x. `push` is a side load, over the axial one."""
    section = {"modulus": _MODULUS, "shear_modulus": 8e7, "area": _AREA, "torsion": 3e-5, "y_axis": [0, 1, 0]}
    section |= {"inertia_y": 2 * _INERTIA, "inertia_z": _INERTIA}
    return {
        "mesh": {"nodes": [[_HEIGHT * i / 8, 0, 0] for i in range(9)]},
        "beam": {"column": section | {"lines": [[i, i + 1] for i in range(8)]}},
        "support": {"foot": {"nodes": [0], "fix": ["x", "y", "z", "rx", "ry", "rz"]}},
        "load": {"top": {"kind": "nodal", "forces": [[8, -load, push * load, 0]]}},
    }


def shallow_truss(load: float) -> dict[str, Any]:
    """Two bars that meet a little above their supports."""
    return {
        "mesh": {"nodes": [[0, 0, 0], [1, 0, _RISE], [2, 0, 0]]},
        "bar": {"legs": {"lines": [[0, 1], [1, 2]], "modulus": _MODULUS, "area": _AREA}},
        "support": {"feet": {"nodes": [0, 2]}, "plane": {"nodes": "all", "fix": ["y"]}},
        "load": {"top": {"kind": "nodal", "forces": [[1, 0, 0, -load]]}},
    }


def truss_limit() -> float:
    def pull(height: float) -> float:
        return 2 * _MODULUS * _AREA * height * (1 / np.hypot(1, _RISE) - 1 / np.hypot(1, height))

    return -float(minimize_scalar(pull, bounds=(0, _RISE)).fun)


def load_reached(data: dict[str, Any]) -> float:
    """The load factor at which the structure gives way, or infinity if it does not."""
    try:
        diffmem.solve(diffmem.load(data))
    except diffmem.NoEquilibrium as error:
        return error.load_factor
    return np.inf


def rows(quick: bool = False) -> list[Row]:
    buckles, snaps = 2 * EULER, 2 * truss_limit()
    return [
        ("Cantilever column, 8 lines: buckling load", "Euler", EULER, buckles * load_reached(column(buckles))),
        ("Shallow truss: snap-through load", "von Mises", truss_limit(), snaps * load_reached(shallow_truss(snaps))),
    ]
