"""PLY, as text or binary: faces and edges.

It is read here because meshio refuses edges, misreads binary faces that have a colour, and hangs on a cut header.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from diffmem.errors import ModelError
from diffmem.mesh.drawing import MAX_POINTS, Drawing
from diffmem.mesh.formats.binary import Stream
from diffmem.text.decoding import decode, read_bytes

_CODES = dict(zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd", strict=True))
_CODES |= dict(zip(("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"), "bBhHiIqQ", strict=True))
_CODES |= {"float32": "f", "float64": "d"}

_Element = tuple[str, int, dict[str, str]]  # name, count, and the codes of each property: two for a list


def read_ply(path: Path) -> Drawing:
    data = read_bytes(path)
    try:
        if binary := re.search(rb"(?m)^format +binary_(little|big)_endian", data[:4096]):
            stream = Stream(data)
            header, stream.order = stream.until(b"end_header").decode("latin-1"), ">" if binary[1] == b"big" else "<"
            stream.until(b"\n")
            drawing = _drawing(_elements(header), lambda code: stream.row(code)[0])
            rest = bool(data[stream.at :].strip())
        else:
            header, _, body = decode(data, str(path)).partition("end_header")
            words = iter(body.replace(",", ".").split())
            drawing = _drawing(_elements(header), lambda code: (float if code in "fd" else int)(next(words, "")))
            rest = next(words, None) is not None
        if rest:
            raise ValueError("it holds more than its header announces")
    except ModelError:
        raise
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise ModelError(f"this is not a whole, readable PLY file ({str(error)[:80]}). Export it again.") from None
    return drawing


def _elements(header: str) -> list[_Element]:
    if header.split()[:1] != ["ply"]:
        raise ValueError("it does not start with ply")
    elements: list[_Element] = []
    for line in header.splitlines():
        match line.split():
            case ["element", name, count]:
                elements.append((name, int(count), {}))
            case ["property", "list", count, kind, name]:
                elements[-1][2][name] = _CODES[count] + _CODES[kind]
            case ["property", kind, name]:
                elements[-1][2][name] = _CODES[kind]
    return elements


def _rows(count: int, properties: dict[str, str], take: Callable[[str], Any]) -> Iterator[dict[str, Any]]:
    if count > MAX_POINTS:
        raise ModelError(f"it has more than the limit of {MAX_POINTS:,} vertices or faces. Export a coarser mesh.")
    for _ in range(count):
        yield {
            name: take(codes) if len(codes) == 1 else [take(codes[1]) for _ in range(take(codes[0]))]
            for name, codes in properties.items()
        }


def _drawing(elements: list[_Element], take: Callable[[str], Any]) -> Drawing:
    drawing, points, faces, edges = Drawing(), [], [], []
    for name, count, properties in elements:
        for row in _rows(count, properties, take):
            if name == "vertex":
                points.append((float(row["x"]), float(row["y"]), float(row.get("z", 0))))
            elif name == "face":
                faces.append(row["vertex_index" if "vertex_index" in row else "vertex_indices"])
            elif name == "edge":
                edges.append((row["vertex1"], row["vertex2"]))
            else:
                drawing.skipped[f"{name[:30]} element"] += 1
    drawing.add_mesh(points, faces, ())
    for ends in edges:
        if not all(end in range(len(points)) for end in ends):
            raise ValueError("an edge refers to a vertex that is not there")
        drawing.add_path([int(end) for end in ends], ())
    return drawing
