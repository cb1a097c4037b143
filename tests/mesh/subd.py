"""A SubD for the tests. rhino3dm can read one but not build one, so it is spelt in the bytes of an archive."""

import base64
import struct
import zlib
from itertools import pairwise

_CLASS, _CLASS_DATA, _CLASS_END, _ANONYMOUS = 0x27FFA, 0x2FFFC, 0x80027FFF, 0x40008000
_SMOOTH, _CREASE, _CORNER = 1, 2, 3


def _chunk(code, before, inner=b""):
    """Its checksum leaves out the chunks within it."""
    body = before + inner + struct.pack("<I", zlib.crc32(before))
    return struct.pack("<IQ", code, len(body)) + body


def _references(pairs):
    return struct.pack("<H", len(pairs)) + b"".join(struct.pack("<IB", *pair) for pair in pairs)


def subd(rhino, points, faces):
    """Its free edges are creases, and a vertex with one face is a corner."""
    rings = [list(pairwise([*face, face[0]])) for face in faces]
    edges = sorted({tuple(sorted(side)) for ring in rings for side in ring})
    first_edge, first_face = 1 + len(points), 1 + len(points) + len(edges)
    users = [
        [(first_face + at, edge not in ring) for at, ring in enumerate(rings) if edge in ring or edge[::-1] in ring]
        for edge in edges
    ]
    data = b""
    for at, point in enumerate(points):
        own = [(first_edge + number, edge[1] == at) for number, edge in enumerate(edges) if at in edge]
        around = [(first_face + number, 0) for number, face in enumerate(faces) if at in face]
        tag = _CORNER if len(around) == 1 else _SMOOTH if len(around) == len(own) else _CREASE
        data += struct.pack("<IIH2xB3dHHx", 1 + at, 1 + at, 0, tag, *point, len(own), len(around))
        data += _references(own) + _references(around) + b"\0"
    for at, (edge, own) in enumerate(zip(edges, users, strict=True)):
        data += struct.pack("<IIH2xBH3d", first_edge + at, 1 + at, 0, 3 - len(own), len(own), 0, 0, 0)
        data += _references([(1 + end, 0) for end in edge]) + _references(own) + b"\0"
    for at, ring in enumerate(rings):
        data += struct.pack("<IIH2x8xH", first_face + at, 1 + at, 0, len(ring))
        data += _references([(first_edge + edges.index(tuple(sorted(s))), s[0] > s[1]) for s in ring]) + b"\0"
    head = struct.pack("<2iH3B48x4I", 1, 1, 0, 4, 4, 4, 1, first_edge, first_face, first_face + len(faces))
    counts = struct.pack("<2i4I48x", 1, 0, 1, len(points), len(edges), len(faces))
    whole = _chunk(_ANONYMOUS, counts, _chunk(_ANONYMOUS, head + data + b"\0"))
    empty = rhino.SubD().Encode()
    kind = base64.b64decode(empty["data"])[12:44]
    body = kind + _chunk(_CLASS_DATA, b"\1", whole) + struct.pack("<IQ", _CLASS_END, 0)
    archive = base64.b64encode(struct.pack("<IQ", _CLASS, len(body)) + body).decode()
    return rhino.CommonObject.Decode(empty | {"archive3dm": 60, "data": archive})
