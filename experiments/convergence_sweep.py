"""Solves seeded roofs of every shape on default settings, and says why any of them has no result.

Prestress is 0 to 7 kN/m, loads reach five times a design value of 1 kN/m² in both signs, and meshes are irregular.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

import diffmem
from diffmem.mesh.mesh import Mesh
from diffmem.mesh.shapes import Cone, Flat, Hypar, Vault
from experiments.output import parser, save_table, show_table

KINDS = ("flat", "hypar", "sail", "cone", "vault")
_STRAND = {"modulus": 1.6e8, "area": 3e-4}
_TUBE = {"modulus": 2.05e8, "shear_modulus": 7.9e7, "area": 7.5e-3, "inertia": 6.3e-5, "torsion": 1.26e-4}


def roof(seed: int, divisions: int) -> dict[str, Any]:
    """A model of 2 × divisions² triangles."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    mesh = _irregular(_shape(kind, divisions, random), random)
    warp = float(random.uniform(0, 7) * (random.random() > 0.15))
    fabric = {
        "material": "ptfe-0.8",
        "stiffness": str(random.choice(["high", "low"])),
        "prestress": {"warp": warp, "fill": min(7.0, warp * random.choice([1, random.uniform(0.5, 1.5)]))},
        "warp_direction": [0, 0, 1] if kind == "cone" else [0, 1, 0],
        "warp_angle": random.choice([0, 45, random.uniform(0, 180)]),
    }
    load = {"kind": str(random.choice(["snow", "pressure"])), "value": random.uniform(-5, 5)}
    groups = {name: lines.tolist() for name, lines in mesh.line_groups.items()}
    data = {
        "mesh": {"nodes": mesh.nodes.tolist(), "triangles": mesh.triangles.tolist(), "line_groups": groups},
        "membrane": {"A": fabric},
        "support": {"held": {"nodes": "boundary"}},
        "load": {"weather": load},
    }
    force = warp * random.uniform(6, 15)
    if kind == "sail":
        data["cable"] = {"edge": _STRAND | {"lines": "boundary", "force": force}}
        data["support"] = {"held": {"nodes": mesh.node_groups["corners"].tolist()}}
    if kind == "vault":
        data["cable"] = {"edge": _STRAND | {"lines": "eaves", "force": force}}
        data["beam"] = {"arch": _TUBE | {"lines": "arches"}}
        feet = mesh.node_groups["springings"].tolist()
        data["support"] = {"held": {"nodes": feet, "fix": ["x", "y", "z", "rx", "ry", "rz"]}}
    return data


def _shape(kind: str, divisions: int, random: np.random.Generator) -> Mesh:
    size, steepness = random.uniform(4, 10, 2), random.uniform(0.1, 0.4)
    if kind == "cone":
        shape = Cone(radius=size[0], ring_radius=size[0] / 6, height=size[0] * steepness, divisions=(divisions,) * 2)
        return shape.build()
    if kind == "vault":
        grid = divisions, divisions // 2
        return Vault(span=size[0], rise=size[0] * steepness, bay=size[1] / 2, bays=2, divisions=grid).build()
    sizes: dict[str, Any] = {"size": tuple(size), "divisions": divisions}
    return (Flat(**sizes) if kind == "flat" else Hypar(rise=size.min() * steepness, **sizes)).build()


def _irregular(mesh: Mesh, random: np.random.Generator) -> Mesh:
    """Each inner node slides up to a third of the way to a neighbour, and all are numbered anew."""
    sides = random.permutation(mesh.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    neighbour = np.zeros(len(mesh.nodes), int)
    neighbour[sides[:, 0]] = sides[:, 1]
    share = random.uniform(0, 1 / 3, (len(mesh.nodes), 1))
    share[mesh.boundary_lines()] = 0
    share[mesh.line_groups.get("arches", [])] = 0
    order = random.permutation(len(mesh.nodes))
    number = np.argsort(order)
    nodes = (mesh.nodes + share * (mesh.nodes[neighbour] - mesh.nodes))[order]
    node_groups, line_groups = ({k: number[v] for k, v in own.items()} for own in (mesh.node_groups, mesh.line_groups))
    return Mesh(nodes, number[mesh.triangles], node_groups, line_groups)


def attempt(seed: int, divisions: int) -> dict[str, Any]:
    data = roof(seed, divisions)
    row = {"seed": seed, "kind": KINDS[seed % len(KINDS)], "triangles": 2 * divisions**2}
    row |= {"prestress": data["membrane"]["A"]["prestress"]["warp"], "load": data["load"]["weather"]["value"]}
    try:
        return row | {"converged": True, "iterations": int(diffmem.solve(diffmem.load(data)).iterations), "why": ""}
    except diffmem.NoEquilibrium as error:
        return row | {"converged": False, "why": str(error)}


def main(arguments: Sequence[str] | None = None) -> list[dict[str, Any]]:
    options = parser("convergence_sweep", __doc__).parse_args(arguments)
    if options.quick:
        rows = [attempt(seed, 6) for seed in range(50) if KINDS[seed % len(KINDS)] in ("flat", "hypar")]
    else:
        rows = [attempt(seed, 12 if seed < 400 else 32) for seed in range(500)]
    save_table(options.out, "roofs", rows)
    summary = []
    for kind, count in Counter(row["kind"] for row in rows).items():
        steps = [row["iterations"] for row in rows if row["kind"] == kind and row["converged"]] or [0]
        converged = sum(row["converged"] for row in rows if row["kind"] == kind)
        counts = {"median iterations": float(np.median(steps)), "most iterations": max(steps)}
        summary.append({"kind": kind, "roofs": count, "converged": converged} | counts)
    show_table("Roofs that converge on defaults", summary)
    if failed := [row for row in rows if not row["converged"]]:
        show_table("Exceptions", failed)
    return rows


if __name__ == "__main__":
    main()
