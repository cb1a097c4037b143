"""Abaqus and CalculiX input: nodes, elements and their sets, flat or as instances of parts.

It is read here because meshio knows no membrane elements, keeps the last block of nodes only, and ignores instances.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from diffmem.errors import ModelError
from diffmem.mesh.drawing import MAX_POINTS, Drawing
from diffmem.text.decoding import decode, read_bytes

_FACE = re.compile(r"(?:M3D|SFM3D|R3D|STRI|S|CPS|CPE|CAX)([34689])(?:[A-Z5][A-Z\d]*)?")
_LINE = re.compile(r"T[23]D[23]H?|(?:B|PIPE)[23][123](?:[A-Z]+)?|RB?[23]D2|FRAME[23]D")
_MAKE_MESH = ("INCLUDE", "SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPERFECTION", "IMPORT")
_FRAMING = ("HEADING", "PREPRINT", "ASSEMBLY", "ENDASSEMBLY")


class _Block(NamedTuple):
    line: int
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


@dataclass
class _Part:
    """Sets are kept by their name in upper case, with the spelling that came first."""

    nodes: dict[int, Sequence[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], tuple[str, set[int]]] = field(default_factory=dict)

    def members(self, kind: str, name: str) -> set[int]:
        return self.sets.setdefault((kind, name.upper()), (name, set()))[1]


def read_abaqus(path: Path) -> Drawing:
    reader = _Reader()
    for block in _blocks(decode(read_bytes(path), str(path))):
        try:
            reader.take(block)
        except ModelError as error:
            raise ModelError(f"line {block.line}: {error}") from None
        except (ValueError, IndexError, KeyError) as error:
            raise ModelError(
                f"line {block.line}: cannot read this *{block.keyword} ({str(error)[:60]}). Correct or remove it."
            ) from None
    if unplaced := reader.parts.keys() - reader.placed:
        reader.drawing.skipped["part with no instance"] += len(unplaced)
    for name, part in reader.instances.items():
        _add_part(reader.drawing, part, reader.names.get(name, ""))
    return reader.drawing


def _blocks(text: str) -> Iterator[_Block]:
    found: list[tuple[int, list[str], list[list[str]]]] = []
    continued = False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("**"):
            continue
        cells = [cell.strip() for cell in (next(csv.reader([line[:9999]])) if line[0] == '"' else line.split(","))]
        if line.startswith("*"):
            found.append((number, cells, []))
        elif continued and "=" in line:
            found[-1][1].extend(cells)
        elif found:
            found[-1][2].append(cells)
        continued = line.endswith(",") and bool(found) and not found[-1][2]
    for number, (keyword, *words), rows in found:
        pairs = (word.partition("=") for word in words)
        options = {key.replace(" ", "").upper(): value.strip(' "') for key, _, value in pairs}
        yield _Block(number, keyword[1:].replace(" ", "").upper(), options, rows)


class _Reader:
    def __init__(self) -> None:
        self.drawing, self.parts, self.instances = Drawing(), dict[str, _Part](), {"": _Part()}
        self.placed: set[str] = set()
        self.names: dict[str, str] = {}
        self._part, self._placing, self._size = self.instances[""], list[list[float]](), 0

    def take(self, block: _Block) -> None:
        part, (_, keyword, options, rows) = self._part, block
        local = keyword == "NODE" and options.get("SYSTEM", "R").upper() != "R"
        elsewhere = "INPUT" in options and keyword in ("NODE", "ELEMENT")
        if local or elsewhere or (keyword in _MAKE_MESH and (rows or keyword != "SYSTEM")):
            raise ModelError(
                f"this *{keyword} makes or moves nodes or elements in a way that is not followed. "
                "Export one file that lists them all, with x, y and z."
            )
        match keyword:
            case "PART":
                self._part = self.parts[options["NAME"].upper()] = _Part()
            case "INSTANCE":
                self._start_instance(options["NAME"], options["PART"].upper())
                self._placing = [_floats(row, 7) for row in rows]
            case "ENDPART" | "ENDINSTANCE":
                if self._placing:
                    _place(part, self._placing)
                self._part, self._placing = self.instances[""], []
            case "NODE":
                part.nodes.update((int(row[0]), _floats(row[1:], 3)) for row in rows)
                if "NSET" in options:
                    part.members("NSET", options["NSET"]).update(int(row[0]) for row in rows)
            case "ELEMENT":
                for number, *nodes in _continued(rows, options["TYPE"].upper()):
                    if part.elements.setdefault(number, (options["TYPE"].upper(), nodes))[1] is not nodes:
                        raise ModelError(f"two elements have the number {number}. Renumber them.")
                    if "ELSET" in options:
                        part.members("ELSET", options["ELSET"]).add(number)
            case "NSET" | "ELSET":
                self._add_set(block)
            case _ if keyword not in _FRAMING:
                self.drawing.skipped[f"*{keyword[:30]}"] += 1

    def _start_instance(self, name: str, part: str) -> None:
        own = self.parts[part]
        self._count(len(own.nodes) + len(own.elements) + sum(len(members) for _, members in own.sets.values()))
        sets = {key: (spelt, set(members)) for key, (spelt, members) in own.sets.items()}
        self._part = self.instances[name.upper()] = _Part(dict(own.nodes), dict(own.elements), sets)
        self.names[name.upper()] = name
        self.placed.add(part)

    def _count(self, more: int) -> None:
        self._size += more
        if self._size > 10 * MAX_POINTS:
            raise ModelError("its instances and sets are too large. Export the roof alone.")

    def _add_set(self, block: _Block) -> None:
        _, kind, options, rows = block
        part = self.instances[options["INSTANCE"].upper()] if "INSTANCE" in options else self._part
        name = options[kind]
        if kind == "NSET" and "ELSET" in options:
            for owner, members in self._named(part, "ELSET", options["ELSET"]):
                owner.members(kind, name).update(node for number in members for node in owner.elements[number][1])
        for words in ([word for word in row if word] for row in rows):
            if "GENERATE" in options:
                first, last, step = [*map(int, words), 1][:3]
                self._count(max(0, (last - first) // max(step, 1)))
                part.members(kind, name).update(range(first, last + 1, step))
            else:
                for word in words:
                    for owner, members in self._named(part, kind, word):
                        owner.members(kind, name).update(members)

    def _named(self, part: _Part, kind: str, word: str) -> list[tuple[_Part, set[int]]]:
        """What a number or the name of a set stands for. In the assembly it may be INSTANCE.NAME."""
        key, owners = word.strip('"').upper(), [part]
        instance, _, inner = key.rpartition(".")
        if instance and instance in self.instances:
            key, owners = inner, [self.instances[instance]]
        elif part is self.instances[""] and not key.isdigit():
            owners = list(self.instances.values())
        if key.isdigit():
            return [(owners[0], {int(key)})]
        if found := [(owner, owner.sets[kind, key][1]) for owner in owners if (kind, key) in owner.sets]:
            return found
        raise ModelError(f"there is no set {word!r} above this line. Define it first.")


def _floats(words: Sequence[str], count: int) -> list[float]:
    return [float(word.upper().replace("D", "E") or 0) for word in [*words, *[""] * count][:count]]


def _continued(rows: list[list[str]], kind: str) -> Iterator[list[int]]:
    """A row that ends in a comma goes on in the next, unless its element is complete."""
    numbers: list[int] = []
    count = _shape(kind)[1]
    for row in rows:
        numbers += [int(word) for word in row if word]
        if row[-1] or 0 < count < len(numbers):
            yield numbers
            numbers = []
    if numbers:
        yield numbers


def _shape(kind: str) -> tuple[int, int]:
    """The number of corners and of nodes; zeros for a type that is not read."""
    if face := _FACE.fullmatch(kind):
        return (3 if face[1] in "36" else 4), int(face[1])
    if _LINE.fullmatch(kind):
        return 2, 3 if re.match(r"T.D3|(B|PIPE).2", kind) else 2
    return 0, 0


def _place(part: _Part, rows: list[list[float]]) -> None:
    """An instance is moved first, and then turned about a line through two points."""
    points = np.array(list(part.nodes.values())).reshape(-1, 3) + rows[0][:3]
    for *ends, degrees in (row for row in rows[1:] if row[-1]):
        start, axis, angle = np.array(ends[:3]), np.subtract(ends[3:], ends[:3]), np.radians(degrees)
        if not axis.any():
            raise ModelError("the instance above is turned about a line of no length. Correct it.")
        turn = np.cross(axis / np.linalg.norm(axis), np.eye(3))
        points = start + (points - start) @ (np.eye(3) + np.sin(angle) * turn + (1 - np.cos(angle)) * turn @ turn)
    part.nodes = dict(zip(part.nodes, points.tolist(), strict=True))


def _add_part(drawing: Drawing, part: _Part, instance: str) -> None:
    position = dict(zip(part.nodes, drawing.add_points(part.nodes.values()), strict=True))
    groups: dict[int, list[str]] = defaultdict(list)
    for (kind, _), (name, members) in part.sets.items():
        names = (name, f"{instance}.{name}") if instance else (name,)
        if kind == "NSET":
            drawing.add_marks((position[number] for number in sorted(members) if number in position), names)
        else:
            for number in members:
                groups[number] += names
    for number, (kind, numbers) in part.elements.items():
        corners, count = _shape(kind)
        if not corners:
            drawing.skipped[f"{kind[:20]} element"] += 1
            continue
        if not count <= len(numbers) <= count + (corners == 2) or not all(n in position for n in numbers[:count]):
            raise ModelError(f"the {kind} element {number} needs {count} nodes that are in the file. Export it again.")
        nodes = [position[n] for n in numbers[:count]]  # one more turns a beam's section
        nodes = [nodes[0], nodes[2], nodes[1]] if (corners, count) == (2, 3) else nodes
        drawing.add_cell(nodes, corners, (*groups[number], *([instance] if instance else [])))
