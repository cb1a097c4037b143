"""What the midside nodes of second-order elements say about the shape."""

import numpy as np

from diffmem.mesh.drawing import Drawing
from diffmem.mesh.mesh import Floats, Indices, Mesh, edge_keys

_STRAIGHT = 1e-4  # a bow against its side, below which it is the file's rounding


def bend_lines(drawing: Drawing) -> None:
    """A curved three-node line becomes two, unless it is a side of the fabric. Midside nodes are in no group."""
    middles = {*drawing.middles.values(), *drawing.line_middles.values()}
    if not middles:
        return
    lines = []
    for (start, end), groups in drawing.lines:
        middle = drawing.line_middles.get((start, end))
        free = middle is not None and (start, end) not in drawing.middles and (end, start) not in drawing.middles
        if middle is not None and free and _bows(np.array([[drawing.points[at] for at in (start, end, middle)]])).any():
            lines += [((start, middle), groups), ((middle, end), groups)]
        else:
            lines.append(((start, end), groups))
    middles -= {point for corners, _ in (*lines, *drawing.faces) for point in corners}
    drawing.lines[:] = lines
    drawing.marks[:] = [mark for mark in drawing.marks if mark[0][0] not in middles]


def bows_of(mesh: Mesh, drawing: Drawing, points: Floats, number: Indices) -> Floats | None:
    """For `Mesh.bows`. `number` gives the node of each point that is in use, and -1 for the others."""
    given = np.array([(*ends, middle) for ends, middle in drawing.middles.items()], np.int64).reshape(-1, 3)
    given = given[(number[given[:, :2]] >= 0).all(axis=1)]
    if not (bows := _bows(points[given])).any():
        return None
    keys, first = np.unique(edge_keys(number[given[:, :2]]), return_index=True)
    wanted = edge_keys(mesh.edges())
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return (bows[first[at]] * (keys[at] == wanted)[:, None]).reshape(-1, 3, 3)


def _bows(points: Floats) -> Floats:
    """From (sides, 3, 3): two ends and the middle. A node that has only slid along a straight side is ignored."""
    chords, bows = points[:, 1] - points[:, 0], points[:, 2] - points[:, :2].mean(axis=1)
    curved = np.linalg.norm(np.cross(chords, bows), axis=1) > _STRAIGHT * np.square(chords).sum(axis=1)
    return bows * curved[:, None]
