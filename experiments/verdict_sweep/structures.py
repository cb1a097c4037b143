"""Seeded roofs and frames under one to four loads, sized so that several ways to fail compete."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import diffmem
from experiments.verdict_sweep.brute_force import Load, Problem, demands

Data = dict[str, Any]
Rng = np.random.Generator

_STEEL = {"modulus": 2.1e8, "strength": 3.55e5}
_CURVES = ("a0", "a", "b", "c", "d")


class Drawn(NamedTuple):
    data: Data
    patterns: list[Data]  # loads of size 1 that act the usual way, of which some are chosen
    size: float  # of a typical load
    most_loads: int = 4


def _roof(rng: Rng, mesh: Data, supported: str = "boundary", **fabric: Any) -> Drawn:
    prestress = rng.uniform(1.5, 4)
    stiffness = {"warp": rng.uniform(800, 2300), "fill": rng.uniform(500, 1300), "coupling": 300, "shear": 40}
    membrane = {"stiffness": stiffness, "prestress": {"warp": prestress, "fill": prestress}, **fabric}
    data: Data = {"mesh": mesh, "membrane": {"roof": membrane}, "support": {"held": {"nodes": supported}}}
    drawn = diffmem.load(data | {"support": {"held": {"nodes": "boundary"}}}).mesh
    centres = drawn.nodes[drawn.triangles].mean(axis=1)[:, :2]
    patterns = []
    for kind, turn in zip(["snow", "pressure", "snow", "pressure", "pressure"], rng.uniform(0, 7, 5), strict=True):
        across = (centres - centres.mean(axis=0)) @ [np.cos(turn), np.sin(turn)]
        far = rng.choice([1.0, 0.0, 0.3] if kind == "snow" else [1.0, 0.0, -0.5, -1.0])
        patterns.append({"kind": kind, "coefficients": np.where(across > 0, 1, far).tolist()})
    return Drawn(data, patterns, rng.uniform(0.3, 0.7))


def flat(rng: Rng) -> Drawn:
    return _roof(rng, {"shape": "flat", "size": rng.uniform(4, 8, 2).tolist(), "divisions": 6})


def hypar(rng: Rng) -> Drawn:
    mesh = {"shape": "hypar", "size": rng.uniform(6, 10), "rise": rng.uniform(0.3, 2.5), "divisions": 6}
    return _roof(rng, mesh, warp_direction=[1, int(rng.integers(2)), 0])


def cone(rng: Rng) -> Drawn:
    mesh = {"shape": "cone", "radius": 5, "ring_radius": 1.5, "height": rng.uniform(1, 2.4), "divisions": [3, 12]}
    drawn = _roof(rng, mesh, warp_direction="radial")
    drawn.data["form_finding"] = {}
    return drawn


def vault(rng: Rng) -> Drawn:
    mesh = {"shape": "vault", "span": 10, "rise": rng.uniform(1.5, 3), "bay": 4, "bays": 1, "divisions": [10, 4]}
    drawn = _roof(rng, mesh, warp_direction=[0, 1, 0])
    drawn.data["form_finding"] = {}
    return drawn


def sail(rng: Rng) -> Drawn:
    low, high = rng.uniform(2.8, 3.4), rng.uniform(4.4, 5.4)
    corners = [[0, 0, low], [8, 0, high], [8, 8, low], [0, 8, high]]
    drawn = _roof(rng, {"shape": "sail", "corners": corners, "divisions": 5}, "corners", warp_direction=[1, 1, 0])
    edge = {"lines": "boundary", "modulus": 1.3e8, "area": 2e-4, "sag": rng.uniform(0.08, 0.12), "strength": 1.0}
    drawn.data.update(form_finding={}, cable={"edge": edge})
    return drawn


def masts(rng: Rng) -> Drawn:
    drawn, points, poles, guys = sail(rng), {}, [], []
    for number, (x, y) in enumerate([(-1, -1), (1, -1), (1, 1), (-1, 1)], 1):
        corner, lean, spread = np.array([4 + 4 * x, 4 + 4 * y, 0]), rng.uniform(0.3, 0.7), rng.uniform(2.5, 4)
        points[f"foot_{number}"] = (corner - [lean * x, lean * y, 0]).tolist()
        poles.append([f"foot_{number}", f"corner_{number}"])
        for name, away in (("x", [x, 0, 0]), ("y", [0, y, 0])):
            points[f"anchor_{number}{name}"] = (corner + spread * np.array(away)).tolist()
            guys.append([f"anchor_{number}{name}", f"corner_{number}"])
    data, steel = drawn.data, _STEEL | {"lines": poles, "buckling_curve": str(rng.choice(_CURVES))}
    data["mesh"]["points"], data["support"]["held"]["nodes"] = points, list(points)
    data["cable"]["guys"] = {"lines": guys, "modulus": 1.3e8, "area": 3e-4, "strength": 1.0}
    data["beam"] = {"masts": steel | _tube(0.2)}
    return drawn._replace(most_loads=3)


def arches(rng: Rng) -> Drawn:
    drawn = vault(rng)
    drawn.data["support"] = {
        "eaves": {"nodes": "eaves"},
        "feet": {"nodes": "springings", "fix": ["rx", "rz", *["ry"] * int(rng.integers(2))]},
        "bracing": {"nodes": "arches", "fix": ["y"]},
    }
    steel = _STEEL | {"lines": "arches", "buckling_curve": "none"}
    drawn.data["beam"] = {"arches": steel | _tube(rng.uniform(0.11, 0.18))}
    return drawn._replace(most_loads=3)


def truss(rng: Rng) -> Drawn:
    """Two bars that may snap through, break or buckle."""
    rise, area = rng.uniform(0.2, 0.4), 1e-3
    bars = {"lines": [[0, 1], [1, 2]], "modulus": 2.1e8, "area": area, "inertia": rng.uniform(1.5e-6, 6e-6)}
    data = {
        "mesh": {"nodes": [[-3, 0, 0], [0, 0, rise], [3, 0, 0]]},
        "bar": {"legs": bars | {"strength": 1.0, "buckling_curve": "none"}},
        "support": {"feet": {"nodes": [0, 2]}, "head": {"nodes": [1], "fix": ["y"]}},
    }
    patterns = [{"kind": "nodal", "nodes": [1], "force": [x, 0, -1]} for x in rng.uniform(-3, 3, 2)]
    return Drawn(data, patterns, rng.uniform(0.2, 0.35) * 0.385 * 2.1e8 * area * (rise / 3) ** 3, 2)


def portal(rng: Rng) -> Drawn:
    """A frame with pinned feet that may sway. Brute force needs each member drawn as eight lines."""
    height, span, tube = rng.uniform(3, 5), rng.uniform(4, 7), _tube(0.1)
    corners = np.array([[0, 0, 0], [0, 0, height], [span, 0, height], [span, 0, 0]])
    nodes = np.column_stack([np.interp(np.arange(25) / 8, range(4), own) for own in corners.T])
    frame = _STEEL | tube | {"lines": [[own, own + 1] for own in range(24)], "buckling_curve": "none"}
    data = {
        "mesh": {"nodes": nodes.tolist()},
        "beam": {"frame": frame},
        "support": {"feet": {"nodes": [0, 24]}, "plane": {"nodes": list(range(25)), "fix": ["y", "rx", "rz"]}},
    }
    patterns = [
        {"kind": "nodal", "nodes": [8, 16], "force": [0, 0, -1]},
        {"kind": "nodal", "nodes": [8], "force": [rng.uniform(0.02, 0.06), 0, 0]},
    ]
    return Drawn(data, patterns, rng.uniform(0.3, 0.55) * 2.1e8 * tube["inertia"] / height**2, 2)


KINDS: list[Callable[[Rng], Drawn]] = [flat, hypar, cone, vault, sail, masts, arches, truss, portal, masts]


def structure(seed: int) -> tuple[str, Problem]:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    data, patterns, size, most = kind(rng)
    count = 1 + seed // len(KINDS) % most
    data |= {"load": {}, "random": {}}
    loads = [_load(rng, data, own, size / count**0.5, count < 3) for own in patterns[:count]]
    _size(rng, data, loads)
    return kind.__name__, Problem(data, loads)


def _load(rng: Rng, data: Data, pattern: Data, size: float, may_be_maximum: bool) -> Load:
    """Of either sign, or of one sign with a long tail, which may be the maximum of 50 years."""
    name, way = f"l{len(data['load'])}", 0 if pattern["kind"] == "snow" else int(rng.integers(3))
    path, is_maximum = f"load.{name}.value", way < 2 and may_be_maximum and rng.random() < 0.5
    if way == 1:
        key = "force" if "force" in pattern else "coefficients"
        pattern = pattern | {key: [-own for own in pattern[key]]}
    if way == 2:
        mean, std = rng.choice([0, 0.3 * size]), 0.7 * size
        data["random"][path], law = {"distribution": "normal", "std": std}, stats.norm(mean, std)
    else:
        mean, cov, years = size / (1 + is_maximum), rng.uniform(0.25, 0.45), 50 if is_maximum else 1
        scale = cov * mean * np.sqrt(6) / np.pi
        data["random"][path] = {"distribution": "gumbel", "cov": cov} | ({"years": years} if is_maximum else {})
        law = stats.gumbel_r(mean + scale * (np.log(years) - np.euler_gamma), scale)
    data["load"][name] = pattern | {"value": float(mean)}
    return Load(path, law, is_maximum)


def _size(rng: Rng, data: Data, loads: list[Load]) -> None:
    """Each strength is near what is asked of it three standard deviations out."""
    if "membrane" in data:
        data["membrane"]["roof"]["strength"] = {"warp": 1.0, "fill": 1.0}
    trial = Problem(data, loads)
    axes = np.vstack([np.eye(len(loads)), -np.eye(len(loads))])
    asked = {name: np.nanmax(own) for name, own in demands(trial, np.vstack([0 * axes[:1], 3 * axes])).items()}
    data["random"]["analysis.omega"] = {"distribution": "lognormal", "cov": rng.uniform(0.04, 0.12)}
    for name, demand in asked.items():
        *path, last = name.split(".")
        table = data
        for key in path:
            table = table[key]
        needed = float(np.max(demand)) * rng.uniform(1.1, 1.9)
        if table.get("buckling_curve", "none") == "none":
            table[last] = needed
        else:  # a mast 5 m long, whose critical force is some 1.3 times that
            table |= _tube((1.3 * needed * 25 / np.pi**2 / 2.1e8 / _tube(1.0)["inertia"]) ** 0.25)
        data["random"][name] = {"distribution": "lognormal", "cov": rng.uniform(0.05, 0.15)}


def _tube(diameter: float) -> Data:
    """With a wall of 4% of its diameter."""
    area, inertia = np.pi / 4 * diameter**2 * (1 - 0.92**2), np.pi / 64 * diameter**4 * (1 - 0.92**4)
    sizes = {"area": area, "inertia": inertia, "torsion": 2 * inertia, "section_modulus": 2 * inertia / diameter}
    return sizes | {"shear_modulus": 8.1e7}
