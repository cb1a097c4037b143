"""Nastran bulk data, in small, large and free fields. Each property becomes the group property_N.

It is read here because meshio ignores coordinate systems and takes a shell's angle and offset for nodes.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from diffmem.errors import ModelError
from diffmem.mesh.drawing import Drawing
from diffmem.text.decoding import decode, read_bytes

# By entry: the number of corners and of nodes.
_CELLS = dict.fromkeys(("CROD", "CONROD", "CTUBE", "CBAR", "CBEAM"), (2, 2))
_CELLS |= dict.fromkeys(("CTRIA3", "CTRIAR"), (3, 3)) | dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR"), (4, 4))
_CELLS |= {"CTRIA6": (3, 6), "CQUAD8": (4, 8), "CQUAD": (4, 9)}
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")  # 1.5-3 is 0.0015


def read_nastran(path: Path) -> Drawing:
    drawing, entries = Drawing(), list(_entries(decode(read_bytes(path), str(path))))
    position: dict[int, int] = {}
    default_system = next((fields[1] for _, name, fields in entries if name == "GRDSET"), "")
    for line, name, fields in sorted(entries, key=lambda entry: entry[1] != "GRID"):
        try:
            if name == "GRID":
                _add_node(drawing, position, fields, default_system)
            elif name in _CELLS:
                _add_element(drawing, position, name, fields)
            else:
                drawing.skipped[name] += 1
        except ModelError as error:
            raise ModelError(f"line {line}: {error}") from None
        except ValueError:
            raise ModelError(f"line {line}: cannot read this {name}. Check its columns, or export it again.") from None
    return drawing


def _add_node(drawing: Drawing, position: dict[int, int], fields: list[str], default_system: str) -> None:
    if int(fields[1] or default_system or 0):
        raise ModelError("this node is in a local coordinate system. Export the nodes in the basic system.")
    point = [float(_BARE_EXPONENT.sub("E", field.replace("D", "E")) or 0) for field in fields[2:5]]
    if fields[6].strip("0"):
        drawing.skipped["support given with a node"] += 1
    if position.setdefault(int(fields[0]), len(drawing.points)) != drawing.add_points([point])[0]:
        raise ModelError(f"two nodes have the number {fields[0]}. Renumber them.")


def _add_element(drawing: Drawing, position: dict[int, int], name: str, fields: list[str]) -> None:
    (corners, count), start = _CELLS[name], 1 if name == "CONROD" else 2
    numbers = [int(field or 0) for field in fields[start : start + count]]
    if missing := [n for at, n in enumerate(numbers) if n not in position and (n or at < corners)]:
        raise ModelError(f"there is no node {missing[0]}. Export the whole model.")
    if any(field.strip("0.+-E") for field in fields[start + count :]):
        drawing.skipped["direction, offset, release or section given with an element"] += 1
    nodes = [position[number] for number in numbers[:corners]]
    if any(numbers[corners:]):
        for at, number in enumerate(numbers[corners : 2 * corners]):  # a side with no node is straight
            ends = zip(drawing.points[nodes[at]], drawing.points[nodes[(at + 1) % corners]], strict=True)
            nodes += [position[number]] if number else drawing.add_points([[(a + b) / 2 for a, b in ends]])
        nodes += [position[number] for number in numbers[2 * corners :] if number]
    drawing.add_cell(nodes, corners, () if name == "CONROD" else (f"property_{int(fields[1] or fields[0])}",))


def _entries(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """The line, the name and the fields of each, with blank fields to spare."""
    lines = [line.partition("$")[0].rstrip().upper() for line in text.split("\n")]
    starts = [number for number, line in enumerate(lines, 1) if re.match(r"\s*BEGIN\b", line)]
    if len(starts) > 1:
        raise ModelError(f"line {starts[1]}: superelements and modules are not read. Export one flat model.")
    start = starts[0] if starts else 0
    entry: tuple[int, str, list[str]] | None = None
    for number, line in enumerate([*lines[start:], "ENDDATA"], start + 1):
        if not line:
            continue
        if re.match(r"\s*(INCLUDE|=)", line):
            raise ModelError(f"line {number}: INCLUDE and = are not followed. Export the model in full, as one file.")
        head, fields = _fields(line)
        if entry and head[:1] in ("", "+", "*"):
            entry[2].extend(fields)
            continue
        if entry:
            yield entry[0], entry[1], entry[2] + [""] * 12
        if head.startswith("ENDDATA"):
            if starts and number > len(lines):
                raise ModelError("it stops before ENDDATA, so part of it may be missing. Export it again.")
            return
        if not re.fullmatch(r"[A-Z][A-Z\d]*\*?", head):
            raise ModelError(f"line {number}: {line[:30]!r} is no entry of Nastran bulk data. Export it again.")
        entry = (number, head.removesuffix("*"), fields)


def _fields(line: str) -> tuple[str, list[str]]:
    if "," in line[:10]:
        head, *fields = (field.strip() for field in line.split(","))
        count = 4 if "*" in head else 8
        marked = len(fields) == count + 1 and fields[-1][:1] in ("", "+", "*")
        return head, fields[:count] if marked else fields + [""] * (-len(fields) % count)
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    return line[:8].strip(), [line[at : at + width].strip() for at in range(8, 72, width)]
