"""What a CAD or mesh file holds, before it is welded and triangulated."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import pairwise
from typing import Any

from diffmem.errors import ModelError
from diffmem.mesh.mesh import MAX_TRIANGLES, check_count

MAX_POINTS = 3 * MAX_TRIANGLES  # STL and DXF repeat every corner
MAX_BLOCK_DEPTH = 16
MAX_OBJECTS = MAX_TRIANGLES  # counted with every copy that blocks make

Groups = tuple[str, ...]


class Drawing:
    """Points, and the faces, lines and marked points that refer to them by position. Each carries its groups."""

    def __init__(self) -> None:
        self.points: list[Sequence[float]] = []
        self.faces: list[tuple[Sequence[int], Groups]] = []
        self.lines: list[tuple[Sequence[int], Groups]] = []
        self.marks: list[tuple[Sequence[int], Groups]] = []
        self.unit: str | None = None  # if the file states one
        self.skipped: Counter[str] = Counter()
        self._objects = 0

    def add_points(self, points: Iterable[Sequence[float]]) -> range:
        start = len(self.points)
        self.points.extend(points)
        if len(self.points) > MAX_POINTS:
            raise ModelError(f"it has more than the limit of {MAX_POINTS:,} vertices. Export a coarser mesh.")
        return range(start, len(self.points))

    def add_face(self, corners: Sequence[int], groups: Groups) -> None:
        self.faces.append((corners, groups))
        check_count(len(self.faces), "faces")

    def add_path(self, points: Sequence[int], groups: Groups) -> None:
        self.lines.extend((ends, groups) for ends in pairwise(points))
        check_count(len(self.lines), "lines")

    def add_marks(self, points: Iterable[int], groups: Groups) -> None:
        self.marks.extend(((point,), groups) for point in points)

    def add_mesh(self, points: Iterable[Sequence[float]], faces: Iterable[Sequence[int]], groups: Groups) -> None:
        own = self.add_points(points)
        for face in faces:
            if len(face) < 3 or min(face) < 0 or max(face) >= len(own):
                raise ModelError("a face of a mesh refers to a vertex that is not there. Export the file again.")
            self.add_face([own[corner] for corner in face], groups)

    def count_object(self, depth: int) -> None:
        """Blocks within blocks can describe more objects than memory holds."""
        self._objects += 1
        if depth > MAX_BLOCK_DEPTH or self._objects > MAX_OBJECTS:
            raise ModelError(
                f"its blocks are nested more than {MAX_BLOCK_DEPTH} deep, or make more than {MAX_OBJECTS:,} objects. "
                "Export the roof alone."
            )


def members_by_group(items: Iterable[Groups]) -> dict[str, list[int]]:
    members = defaultdict(list)
    for index, groups in enumerate(items):
        for name in dict.fromkeys(groups):
            members[name].append(index)
    return members


def optional_library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise ModelError(
            f'this format needs {name}. Install it with: pip install {name} (or the extra "diffmem[cad]").'
        ) from None


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Other people's readers raise anything at a damaged file."""
    try:
        yield
    except ModelError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise ModelError(f"this is not a readable {kind} file ({detail}). Export it again.") from None
