"""Generators for common roof shapes. Each is a checked set of sizes with a `build()` method.

Normals point up and outward. A group that would be empty is left out, so that naming it is an error.
"""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from diffmem.mesh.mesh import MAX_COORDINATE, MAX_TRIANGLES, Floats, Indices, Mesh
from diffmem.text.units import measured

MAX_DIVISIONS = 1000
COLUMN_ELEMENTS = 4


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _one_for_both(value: object) -> object:
    return (value, value) if np.isscalar(value) else value


Length = Annotated[float, Field(gt=0, lt=MAX_COORDINATE), measured("{length}")]
Count = Annotated[int, Field(ge=1, le=MAX_DIVISIONS), BeforeValidator(_not_boolean)]
Size = Annotated[tuple[Length, Length], BeforeValidator(_one_for_both, Length | tuple[Length, Length])]
Divisions = Annotated[tuple[Count, Count], BeforeValidator(_one_for_both, Count | tuple[Count, Count])]


class Shape(BaseModel):
    """The sizes of a roof, checked when given."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @abstractmethod
    def build(self) -> Mesh:
        """Mesh the shape."""

    def halfway(self, start: Floats, end: Floats) -> Floats:
        """The points of the surface between the ends of mesh edges: where twice the divisions would put nodes."""
        return (start + end) / 2


class Flat(Shape):
    """A rectangle from the origin to `size` in the plane z = 0. South is y = 0 and west is x = 0."""

    size: Size = (6.0, 6.0)
    divisions: Divisions = (16, 16)

    def build(self) -> Mesh:
        return _panel(self.size, self.divisions, rise=0.0)


class Hypar(Shape):
    """A bilinear saddle over a rectangle: the corners at the origin and at `size` are raised by `rise`."""

    size: Size = (6.0, 6.0)
    rise: Length = 1.2
    divisions: Divisions = (16, 16)

    def build(self) -> Mesh:
        return _panel(self.size, self.divisions, self.rise)

    def halfway(self, start: Floats, end: Floats) -> Floats:
        x, y, _ = (start + end).T / 2
        return np.column_stack([x, y, _saddle(x / self.size[0], y / self.size[1], self.rise)])


class Vault(Shape):
    """Bays along y between circular arches that span x; `divisions` counts across the span and along one bay."""

    span: Length = 12.0
    rise: Length = 3.0
    bay: Length = 4.0
    bays: Count = 3
    divisions: Divisions = (24, 8)
    column_height: Annotated[float, Field(ge=0, lt=MAX_COORDINATE), measured("{length}")] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rise > self.span / 2:
            raise ValueError(f"a rise of {self.rise:g} overhangs the springings; use at most half the span")
        if self.divisions[0] < 2:
            raise ValueError("an arch needs at least 2 divisions across the span")
        triangles = 2 * self.divisions[0] * self.divisions[1] * self.bays
        if triangles > MAX_TRIANGLES:
            raise ValueError(f"{triangles:,} triangles exceed {MAX_TRIANGLES:,}; use fewer divisions or bays")
        return self

    def build(self) -> Mesh:
        across, along = self.divisions
        x, z = _circular_arch(self.span, self.rise, across)
        y = np.linspace(0, self.bay * self.bays, along * self.bays + 1)
        nodes, grid = _grid(x, y[:, None], z + self.column_height)
        triangles = _triangulate(grid)
        arches = grid[::along]
        springings = arches[:, [0, -1]].ravel()
        # With an odd count no node lies on the crown, and the two beside it stand in.
        crowns = np.unique(arches[:, [across // 2, (across + 1) // 2]])
        node_groups = {"springings": springings, "crowns": crowns}
        line_groups = {"arches": _lines(arches), "end_arches": _lines(arches[[0, -1]])}
        if self.bays > 1:
            line_groups["inner_arches"] = _lines(arches[1:-1])
        line_groups |= {f"arch_{i}": _lines(arch) for i, arch in enumerate(arches)}
        line_groups["eaves"] = _lines(grid.T[[0, -1]])
        if along % 2 == 0:
            valleys = grid[along // 2 :: along]
            line_groups["valleys"] = _lines(valleys)
            line_groups |= {f"valley_{i}": _lines(valley) for i, valley in enumerate(valleys, 1)}
        for i, arch in enumerate(arches):
            node_groups |= {f"west_{i}": arch[:1], f"east_{i}": arch[-1:]}
        if across % 2 == 0:
            ridge = grid[:, across // 2]
            line_groups["ridge"] = _lines(ridge)
            node_groups |= {f"crown_{i}": node for i, node in enumerate(ridge[::along, None])}
            if along % 2 == 0:
                node_groups |= {f"saddle_{i}": node for i, node in enumerate(ridge[along // 2 :: along, None], 1)}
        if self.column_height > 0:
            heights = np.linspace(0, self.column_height, COLUMN_ELEMENTS, endpoint=False)
            column_nodes, below = _grid(nodes[springings, :1], nodes[springings, 1:2], heights)
            columns = np.column_stack([below + len(nodes), springings])
            nodes = np.vstack([nodes, column_nodes])
            line_groups["columns"] = _lines(columns)
            node_groups["feet"] = columns[:, 0]
        bays = np.arange(len(triangles)).reshape(self.bays, -1)
        return Mesh(nodes, triangles, node_groups, line_groups, {f"bay_{i}": bay for i, bay in enumerate(bays, 1)})

    def halfway(self, start: Floats, end: Floats) -> Floats:
        radius = self.rise / 2 + self.span**2 / (8 * self.rise)
        middle = (start + end) / 2
        outward = (middle - [self.span / 2, 0, self.column_height + self.rise - radius]) * [1, 0, 1]
        return middle + outward * (radius / np.linalg.norm(outward, axis=1, keepdims=True) - 1)


class Cone(Shape):
    """A tent about the z axis, from a base circle at z = 0 up to a ring; `divisions` counts radially and around.

    The surface is the catenoid through both circles. Where that would need a neck narrower than the ring, or
    does not exist, it is the catenoid with its neck at the ring, stretched to the height.
    """

    radius: Length = 6.0
    ring_radius: Length = 1.0
    height: Length = 2.0
    divisions: Divisions = (12, 36)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ring_radius >= self.radius:
            raise ValueError(f"ring_radius ({self.ring_radius:g}) must be smaller than radius ({self.radius:g})")
        if self.divisions[1] < 3:
            raise ValueError("a cone needs at least 3 divisions around")
        return self

    def build(self) -> Mesh:
        radial, around = self.divisions
        r, z = self._meridian(np.linspace(0, 1, radial + 1))
        angle = np.linspace(0, 2 * np.pi, around, endpoint=False)
        nodes, grid = _grid(np.outer(r, np.cos(angle)), np.outer(r, np.sin(angle)), z[:, None])
        closed = np.column_stack([grid, grid[:, 0]])
        line_groups = {"base": _lines(closed[0]), "ring": _lines(closed[-1]), "radials": _lines(grid.T)}
        return Mesh(nodes, _triangulate(closed), line_groups=line_groups)

    def halfway(self, start: Floats, end: Floats) -> Floats:
        shares = np.linspace(0, 1, 8 * MAX_DIVISIONS)
        r, z = self._meridian(np.interp([start[:, 2], end[:, 2]], self._meridian(shares)[1], shares).mean(axis=0))
        angle = np.angle(sum(np.exp(1j * np.arctan2(point[:, 1], point[:, 0])) for point in (start, end)))
        return np.column_stack([r * np.cos(angle), r * np.sin(angle), z])

    def _meridian(self, shares: Floats) -> tuple[Floats, Floats]:
        """Radii and heights from base (0) to ring (1), spaced in proportion to the radius so that cells look alike."""
        neck = self._neck_radius()
        u = np.linspace(np.arccosh(self.radius / neck), np.arccosh(self.ring_radius / neck), 8 * MAX_DIVISIONS)
        slope = self.height / (u[0] - u[-1])
        steps = np.hypot(neck * np.sinh(u), slope) / (neck * np.cosh(u))
        distance = np.concatenate([[0], np.cumsum(steps[1:] + steps[:-1])])
        u = np.interp(shares * distance[-1], distance, u)
        return neck * np.cosh(u), slope * (u[0] - u)

    def _neck_radius(self) -> float:
        # The height between the circles grows with the neck radius, so bisection finds it.
        low, high = 0.0, self.ring_radius
        for _ in range(60):
            neck = (low + high) / 2
            height = neck * (np.arccosh(self.radius / neck) - np.arccosh(self.ring_radius / neck))
            low, high = (neck, high) if height < self.height else (low, neck)
        return high


def _saddle(u: Floats, v: Floats, rise: float) -> Floats:
    return rise * (u * v + (1 - u) * (1 - v))


def _panel(size: tuple[float, float], divisions: tuple[int, int], rise: float) -> Mesh:
    nx, ny = divisions
    u, v = np.linspace(0, 1, nx + 1), np.linspace(0, 1, ny + 1)[:, None]
    nodes, grid = _grid(size[0] * u, size[1] * v, _saddle(u, v, rise))
    sides = {"south": grid[0], "east": grid[:, -1], "north": grid[-1, ::-1], "west": grid[::-1, 0]}
    line_groups = {name: _lines(side) for name, side in sides.items()}
    line_groups["edges"] = np.vstack(list(line_groups.values()))
    corners = np.array([side[0] for side in sides.values()])
    node_groups = {"corners": corners, "centre": np.array([grid[ny // 2, nx // 2]])}
    if rise > 0:
        node_groups |= {"high_corners": corners[::2], "low_corners": corners[1::2]}
    return Mesh(nodes, _triangulate(grid), node_groups, line_groups)


def _circular_arch(span: float, rise: float, divisions: int) -> tuple[Floats, Floats]:
    """x and z at equal steps along the arc from (0, 0) to (span, 0)."""
    half_angle = 2 * np.arctan(2 * rise / span)
    angle = np.linspace(-half_angle, half_angle, divisions + 1)
    # The product form of cos(angle) - cos(half_angle) keeps its digits on a shallow arch.
    drop = 2 * np.sin((half_angle + angle) / 2) * np.sin((half_angle - angle) / 2)
    return span / 2 * (1 + np.sin(angle) / np.sin(half_angle)), span / 2 * drop / np.sin(half_angle)


def _grid(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Indices]:
    """Nodes, and their numbers as a table, from coordinates that broadcast to (rows, columns)."""
    points = np.stack(np.broadcast_arrays(x, y, z), axis=-1)
    nodes = points.reshape(-1, 3)
    return nodes, np.arange(len(nodes)).reshape(points.shape[:2])


def _triangulate(grid: Indices) -> Indices:
    """Two triangles a cell, row by row. Diagonals alternate, so even counts keep the shape's mirror symmetry."""
    cells = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1)
    even = np.indices(cells.shape[:2]).sum(axis=0) % 2 == 0
    return np.where(even[..., None], cells[..., [0, 1, 2, 0, 2, 3]], cells[..., [0, 1, 3, 1, 2, 3]]).reshape(-1, 3)


def _lines(paths: Indices) -> Indices:
    """The segments, (k, 2), of one path of nodes or of one path a row."""
    return np.stack([paths[..., :-1], paths[..., 1:]], axis=-1).reshape(-1, 2)
