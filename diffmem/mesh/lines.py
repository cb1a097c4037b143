"""Joins the lines and curves of a drawing to its fabric."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from diffmem.mesh.curves import TURN, Tracer
from diffmem.mesh.drawing import Groups, Note, corners_of, members_by_group
from diffmem.mesh.mesh import Floats, Mesh, edge_keys
from diffmem.mesh.quality import loose_ends, place_of
from diffmem.mesh.repair import in_first_order, nodes_on_lines

ALL_LINES = "lines"

Line = tuple[Sequence[int], Groups]


def traced(
    nodes: Floats, faces: Sequence[list[int]], curves: Sequence[tuple[Floats, Groups]], tolerance: float, note: Note
) -> tuple[Floats, list[Line]]:
    """The nodes with any further ones that the sampled curves need, and the lines along the curves."""
    if not curves:
        return nodes, []
    sides = np.array([side for ring in faces for side in pairwise(ring + ring[:1])], np.int64).reshape(-1, 2)
    tracer = Tracer(nodes, sides, tolerance)
    lines: list[Line] = [(ends, groups) for samples, groups in curves for ends in pairwise(tracer.row(samples))]
    note(
        f"read {len(curves)} curves as {len(lines)} straight lines: through the nodes on them, "
        f"and elsewhere with a node at every {TURN:g}° of turning."
    )
    if missed := list(dict.fromkeys(tracer.missed)):
        note(
            f"{len(missed)} nodes of the fabric just miss a curve, the first at {place_of(nodes[missed[0]])}. "
            "Raise weld to join them."
        )
    return np.vstack([nodes, tracer.added]), lines


def with_lines(mesh: Mesh, given: Sequence[Line], tolerance: float, note: Note) -> Mesh:
    drawn = corners_of(given).reshape(-1, 2)
    sound = np.flatnonzero(drawn[:, 0] != drawn[:, 1])
    if len(sound) < len(drawn):
        note(f"left out {len(drawn) - len(sound)} lines with no length.")
    if not len(sound):
        return mesh
    # A cable drawn as one line along the fabric would otherwise hold only its two ends.
    free = sound[~np.isin(edge_keys(drawn[sound]), edge_keys(mesh.edges()))]
    found = nodes_on_lines(mesh.nodes, drawn[free], np.arange(len(mesh.nodes)), tolerance)
    passed = {int(free[line]): on.tolist() for line, on in found}
    if passed:
        note(f"divided {len(passed)} lines at the nodes that they pass through.")
    parts = [
        (ends, given[line][1])
        for line in sound.tolist()
        for ends in pairwise([drawn[line, 0], *passed.get(line, ()), drawn[line, 1]])
    ]
    lines = corners_of(parts).reshape(-1, 2)
    first, kept = in_first_order(edge_keys(lines))
    named = members_by_group(groups for _, groups in parts)
    if doubled := len(parts) - len({(line, groups) for line, (_, groups) in zip(kept.tolist(), parts, strict=True)}):
        note(f"left out {doubled} lines that repeat another.")
    if len(loose := loose_ends(mesh, lines)):
        note(
            f"{len(loose)} line ends just miss a node of the fabric, the first at {place_of(mesh.nodes[loose[0]])}. "
            "Raise weld to join them."
        )
    groups = {name: lines[own][in_first_order(kept[own])[0]] for name, own in named.items()}
    return replace(mesh, line_groups={ALL_LINES: lines[first]} | groups)
