"""The mesh: nodes, triangles and named groups."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangulated surface. Nodes that no triangle uses may belong to cables or beams."""

    nodes: Floats  # (nodes, 3)
    triangles: Indices  # (elements, 3)
    node_groups: dict[str, Indices] = field(default_factory=dict)  # (k,) each
    line_groups: dict[str, Indices] = field(default_factory=dict)  # (k, 2) each
    element_groups: dict[str, Indices] = field(default_factory=dict)  # (k,) each

    def boundary_lines(self) -> Indices:
        """Edges that belong to one triangle only, (k, 2), directed as in that triangle."""
        edges = self.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2).astype(np.int64)
        keys = edges.min(axis=1) * len(self.nodes) + edges.max(axis=1)
        _, first, count = np.unique(keys, return_index=True, return_counts=True)
        return edges[first[count == 1]]

    def areas(self) -> Floats:
        """Area of each triangle, (elements,)."""
        return np.linalg.norm(self._area_vectors(), axis=1)

    def normals(self) -> Floats:
        """Unit normals along (xj - xi) x (xk - xi), (elements, 3); zero for a triangle with no area."""
        vectors = self._area_vectors()
        areas = np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.divide(vectors, areas, out=np.zeros_like(vectors), where=areas > 0)

    def _area_vectors(self) -> Floats:
        first, second, third = self.nodes[self.triangles.T]
        return 0.5 * np.cross(second - first, third - first)
