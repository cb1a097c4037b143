"""Spells a binary Gmsh file out as the text file that Gmsh would have written, so that both give the same mesh."""

from collections.abc import Iterable, Iterator
from typing import Any

from diffmem.errors import ModelError
from diffmem.mesh.formats.binary import Stream
from diffmem.text.decoding import decode

# The number of nodes of the element types from 1 on; then of some further ones.
_NODES = dict(enumerate((2, 3, 4, 4, 8, 6, 5, 3, 6, 9, 10, 27, 18, 14, 1, 8, 20, 15, 13, 9, 10, 12, 15, 15, 21), 1))
_NODES |= {26: 4, 27: 5, 28: 6, 29: 20, 30: 35, 31: 56, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 92: 64, 93: 125}

_Rows = Iterator[Iterable[Any]]


def as_text(data: bytes, name: str) -> str:
    stream = Stream(data)
    stream.until(b"$MeshFormat")
    stream.until(b"\n")
    version, _, width = stream.until(b"\n").decode().split()
    if stream.row("i") != (1,):
        stream.order = ">"
    size, parts = "I" if width == "4" else "Q", [f"$MeshFormat\n{version} 0 {width}"]
    stream.until(b"$EndMeshFormat")
    if version == "4.1":
        readers = {"Entities": _entities, "Nodes": _nodes_4, "Elements": _elements_4}
    elif version.partition(".")[0] == "2":
        readers = {"Nodes": _nodes_2, "ParametricNodes": _parametric_nodes_2, "Elements": _elements_2}
    else:
        raise ModelError(f"Gmsh format {version[:10]} is not read. Save the mesh in format 2.2 or 4.1.")
    while data.find(b"$", stream.at) >= 0:
        stream.until(b"$")
        section = stream.until(b"\n").strip().decode()
        parts.append(f"${section}")
        if section in readers:
            parts += [" ".join(map(repr, row)) for row in readers[section](stream, size)]
        rest = stream.until(f"$End{section}".encode())
        if section == "PhysicalNames":
            parts.append(decode(rest, name))
        elif section in readers and rest.strip():
            raise ValueError(f"${section} holds more than it announces")
    return "\n".join(parts)


def _node_count(kind: int) -> int:
    if kind not in _NODES:
        raise ModelError(f"it has elements of type {kind}. Save the mesh with an element order of 1 or 2.")
    return _NODES[kind]


def _entities(stream: Stream, size: str) -> _Rows:
    yield (counts := stream.row(4 * size))
    for dimension, count in enumerate(counts):
        for _ in range(count):
            head, physical = stream.row("i6d" if dimension else "i3d"), stream.counted(size, "i")
            if dimension:
                stream.counted(size, "i")  # what bounds it
            yield (*head, len(physical), *physical)


def _nodes_4(stream: Stream, size: str) -> _Rows:
    yield (head := stream.row(4 * size))
    for _ in range(head[0]):
        dimension, _, parametric, count = block = stream.row(f"3i{size}")
        yield block
        yield from stream.rows(size, count)
        yield from stream.rows(f"{3 + dimension % 4 * bool(parametric)}d", count)


def _elements_4(stream: Stream, size: str) -> _Rows:
    yield (head := stream.row(4 * size))
    for _ in range(head[0]):
        _, _, kind, count = block = stream.row(f"3i{size}")
        yield block
        yield from stream.rows(size * (1 + _node_count(kind)), count)


def _nodes_2(stream: Stream, size: str) -> _Rows:
    yield [count := int(stream.until(b"\n"))]
    yield from stream.rows("i3d", count)


def _parametric_nodes_2(stream: Stream, size: str) -> _Rows:
    yield [count := int(stream.until(b"\n"))]
    for _ in range(count):
        *node, dimension, _ = stream.row("i3d2i")
        stream.rows("d", dimension % 3)  # its place on a curve or a surface
        yield node


def _elements_2(stream: Stream, size: str) -> _Rows:
    yield [left := int(stream.until(b"\n"))]
    while left > 0:
        kind, count, tags = stream.row("3i")
        if count < 1 or not 0 <= tags < 1000:
            raise ValueError("a block of elements is damaged")
        for number, *rest in stream.rows(f"{1 + tags + _node_count(kind)}i", count):
            yield (number, kind, tags, *rest)
        left -= count
