"""Faces that lie on each other: repeats of one surface, or the layers of a cushion."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from diffmem.errors import ModelError, listing
from diffmem.mesh.drawing import Groups, Note, named_groups
from diffmem.mesh.mesh import Floats, Indices
from diffmem.mesh.polygons import cross
from diffmem.mesh.repair import nodes_on_lines, pieces

Layers = Sequence[str | Sequence[str]]  # the groups of each layer, from the top

_BACK = re.compile(r"(?i)(?<![a-z])(back(side|faces?)?|reversed?)(?![a-z])")


@dataclass(slots=True)
class Face:
    ring: list[int]  # nodes
    points: Sequence[int]  # the file's own vertices
    groups: Groups
    level: int = 0  # among layers that lie on each other, from 1 at the top
    lowest: bool = False

    def sides(self) -> Iterator[tuple[int, int]]:
        return ((min(ends), max(ends)) for ends in pairwise(self.ring + self.ring[:1]))

    def opposes(self, other: "Face") -> bool:
        return other.ring[other.ring.index(self.ring[1]) - 1] != self.ring[0]


class Stacks:
    """Decides what coincident faces stand for, and gives each layer nodes of its own."""

    def __init__(self, nodes: Floats, layers: Layers | None, lines: Indices, tolerance: float) -> None:
        """The `lines` of the drawing join all layers that they run along."""
        self.nodes = nodes
        self.copies: dict[int, int] = {}  # by vertex of the file, the new node of its layer
        self._layers, self._lines, self._tolerance = layers, lines, tolerance
        self._counts: Counter[str] = Counter()
        self._names: dict[str, dict[str, None]] = defaultdict(dict)

    def name_layers(self, faces: list[Face]) -> None:
        """As the user gave them."""
        for level, layer in enumerate(self._layers or (), 1):
            names = named_groups([layer] if isinstance(layer, str) else layer, (face.groups for face in faces))
            for face in (face for face in faces if not names.isdisjoint(face.groups)):
                if face.level:
                    raise ModelError(f"a face of {listing(face.groups)} is in two of the layers. Draw each layer once.")
                face.level, face.lowest = level, 1 < level == len(self._layers or ())
        self._part([face for face in faces if face.level])

    def sorted_out(self, faces: list[Face]) -> list[Face]:
        """Without repeats."""
        if len({hash((face.level, *sorted(set(face.ring)))) for face in faces}) == len(faces):
            return faces  # as nearly always, and told with little memory
        alike: dict[tuple[frozenset[int], int], list[Face]] = defaultdict(list)
        for face in faces:
            alike[frozenset(face.ring), face.level].append(face)
        stacks = [stack for stack in alike.values() if len(stack) > 1]
        sealed = _sealed(stacks, [stack[0] for stack in alike.values() if len(stack) == 1])
        rank, dropped, flat = _ranks(self.nodes, faces), set(), []
        for stack, is_sealed in zip(stacks, sealed, strict=True):
            undecided = self._layers is None and not stack[0].level
            kept = stack if undecided and is_sealed else _in_own_groups(stack)
            self._counts["repeats"] += len(stack) - len(kept)
            if undecided and (is_sealed or _are_layers(kept)):
                for level, face in enumerate(sorted(kept, key=lambda face: rank[face.groups]), 1):
                    face.level, face.lowest = level, level == len(kept)
                self._count("sealed" if is_sealed else "layers", kept)
                flat += [] if is_sealed else kept
            else:
                if undecided and len(kept) > 1:
                    self._count("copies", kept)
                stack[0].groups = tuple(dict.fromkeys(name for face in stack for name in face.groups))
                kept = stack[:1]
            dropped |= set(map(id, stack)) - set(map(id, kept))
        self._part(flat)
        return [face for face in faces if id(face) not in dropped]

    def report(self, note: Note) -> None:
        counts, names = self._counts, {kind: listing(map(repr, own)) for kind, own in self._names.items()}
        if counts["repeats"]:
            note(
                f"left out {counts['repeats']} faces that repeat another, as in a double-sided export. If they are "
                "the layers of a cushion, give each layer a group of its own."
            )
        if counts["layers"]:
            note(
                f"{counts['layers']} faces of {names['layers']} lie on each other and face opposite ways, so they were "
                "read as two layers or more, joined at the rim. If they are the sides of one surface, set layers = [] "
                "in [mesh]."
            )
        if counts["copies"]:
            note(
                f"{counts['copies']} faces of {names['copies']} repeat each other, and were read as one surface. "
                'For two layers set layers = ["TOP", "BOTTOM"] in [mesh], with their groups; for one, layers = [].'
            )
        if counts["sealed"]:
            note(
                f"{counts['sealed']} faces lie on each other where layers meet, and enclose no air. All were kept. "
                "Cut such corners along the other diagonal."
            )

    def _count(self, kind: str, faces: Sequence[Face]) -> None:
        self._counts[kind] += len(faces)
        self._names[kind] |= dict.fromkeys(face.groups[0] for face in faces if face.groups)

    def _part(self, faces: Sequence[Face]) -> None:
        if not faces:
            return
        distinct = {(frozenset(face.ring), face.level): face for face in faces}.values()
        sides = Counter((side, face.level) for face in distinct for side in face.sides())
        shared = set(self._lines.ravel().tolist())
        for _, passed in nodes_on_lines(self.nodes, self._lines, np.arange(len(self.nodes)), self._tolerance):
            shared.update(passed.tolist())
        shared |= {node for (side, _), count in sides.items() if count == 1 for node in side}
        highest: dict[int, int] = {}
        new: dict[tuple[int, int], int] = {}
        for face in sorted(faces, key=lambda face: face.level):
            for at, node in enumerate(face.ring):
                if node not in shared and highest.setdefault(node, face.level) != face.level:
                    face.ring[at] = new.setdefault((node, face.level), len(self.nodes) + len(new))
                self.copies.setdefault(face.points[at], face.ring[at])
        self.nodes = np.vstack([self.nodes, self.nodes[[node for node, _ in new]]])


def cut_up(faces: Sequence[Face], triangles: Indices, owners: Indices) -> list[Face]:
    parts = []
    for ring, owner in zip(triangles.tolist(), owners.tolist(), strict=True):
        face = faces[owner]
        points = [face.points[face.ring.index(node)] for node in ring]
        parts.append(Face(ring, points, face.groups, face.level, face.lowest))
    return parts


def _in_own_groups(stack: Sequence[Face]) -> list[Face]:
    kept: list[Face] = []
    for face in stack:
        if not any(set(face.groups) == set(other.groups) for other in kept):
            kept.append(face)
    return kept


def _are_layers(faces: Sequence[Face]) -> bool:
    """A cushion's foils are drawn facing outward. So are the two sides of a surface, unless vertices or names tell."""
    if len({frozenset(face.points) for face in faces}) < len(faces):
        return False
    common = set.intersection(*(set(face.groups) for face in faces))
    named_back = any(_BACK.search(name) for face in faces for name in set(face.groups) - common)
    return not named_back and any(face.opposes(faces[0]) for face in faces[1:])


def _sealed(stacks: Sequence[Sequence[Face]], single: Sequence[Face]) -> list[bool]:
    """Whether each stack is a corner of a cushion, from which its layers go on apart."""
    beside = Counter(side for face in single for side in face.sides())
    first: dict[tuple[int, int], int] = {}
    links = [(at, first.setdefault(side, at)) for at, stack in enumerate(stacks) for side in stack[0].sides()]
    regions = pieces(len(stacks), np.array(links, np.int64).reshape(-1, 2))
    counts = [[beside[side] for side in stack[0].sides()] for stack in stacks]
    parting = np.array(
        [max(own) >= len(stack) and 1 not in own for own, stack in zip(counts, stacks, strict=True)], bool
    )
    return (~np.isin(regions, regions[~parting])).tolist()


def _ranks(nodes: Floats, faces: Sequence[Face]) -> dict[Groups, tuple[float, float]]:
    """Sorts groups from the top: by their height, or if drawn flat by the way that they face."""
    members = defaultdict(list)
    for face in faces:
        members[face.groups].append(face.ring)
    ranks, size = {}, np.ptp(nodes, axis=0).max()
    for groups, rings in members.items():
        sides = np.array([side for ring in rings for side in pairwise(ring + ring[:1])])
        start, end = (nodes[sides.T] - nodes[0]) / size
        ranks[groups] = (-round(start[:, 2].min() + start[:, 2].max(), 4), -np.sign(cross(start, end).sum().round(6)))
    return ranks
