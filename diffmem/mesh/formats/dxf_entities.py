"""The geometry of single DXF entities, as ezdxf gives them."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from diffmem.errors import ModelError
from diffmem.mesh.curves import Curve
from diffmem.mesh.drawing import Drawing, Groups, Patch
from diffmem.mesh.mesh import Floats

_SOLIDS = ("3DSOLID", "BODY", "REGION")
_SMOOTHED, _FITTED, _FRAME = 4, 8, 16  # flags: of a polyline that stands for a spline, and of its two kinds of vertex


class Entities:
    """Adds entities to a drawing, in these groups and moved as their block is."""

    def __init__(self, drawing: Drawing, groups: Groups, transform: Floats) -> None:
        self._drawing, self._groups, self._transform = drawing, groups, transform

    def add(self, entity: Any) -> None:
        drawing, dxf = self._drawing, entity.dxf
        match kind := entity.dxftype():
            case "3DFACE":
                corners = entity.wcs_vertices()
                self._mesh(corners, [range(len(corners))])
            case "MESH":
                if dxf.subdivision_levels:
                    drawing.skipped["smoothing of a mesh (its control mesh is kept)"] += 1
                self._mesh(entity.vertices, entity.faces)
            case "POLYLINE" if entity.is_polygon_mesh:
                self._grid(entity)
            case "POLYLINE":
                vertices = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & _FRAME]
                if entity.is_2d_polyline:
                    level = dxf.elevation.z or (vertices[0].location.z if vertices else 0)
                    rows = [(*vertex.location.vec2, vertex.bulge) for vertex in vertices]
                    self._outline(entity, rows, level, entity.is_closed)
                else:
                    self._path([vertex.location for vertex in vertices + vertices[: entity.is_closed]])
            case "LWPOLYLINE":
                self._outline(entity, entity.get_points("xyb"), dxf.elevation, entity.closed)
            case "LINE":
                self._path([dxf.start, dxf.end])
            case "ARC" | "CIRCLE":
                start, end = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
                self._arc(_plane(entity), dxf.center, dxf.radius, math.radians(start), _sweep(start, end, 360))
            case "ELLIPSE":
                axes, sweep = (dxf.major_axis.xyz, entity.minor_axis.xyz), _sweep(dxf.start_param, dxf.end_param)
                self._curve(Curve.arc(dxf.center.xyz, *axes, dxf.start_param, sweep))
            case "SPLINE" | "HELIX" if dxf.degree == 1 and len(entity.control_points):
                self._path(entity.control_points)
            case "SPLINE" | "HELIX" if len(entity.control_points) or len(entity.fit_points) > 1:
                spline = entity.construction_tool()
                self._curve(Curve.spline(_array(spline.control_points), spline.weights(), spline.knots()))
            case "POINT":
                drawing.add_marks(self._points([dxf.location]), self._groups)
            case _:
                solid = kind in _SOLIDS or kind.endswith("SURFACE")
                drawing.skipped["surface or solid (convert to a mesh)" if solid else kind] += 1
                return
        if dxf.is_supported("thickness") and dxf.thickness:
            drawing.skipped["thickness that makes a wall of a line (the line is kept)"] += 1

    def add_record(self, record: Any, vertices: Sequence[Any]) -> None:
        """One face of a polyface mesh. Its vertices count from 1, and the sign only hides a side."""
        numbers = [abs(number) for corner in range(4) if (number := record.dxf.get(f"vtx{corner}", 0))]
        if max(numbers, default=0) > len(vertices):
            raise ModelError("a face of a mesh refers to a vertex that is not there. Export the file again.")
        points = [vertices[number - 1].dxf.location for number in numbers]
        if len(points) > 2:
            self._mesh(points, [range(len(points))])
        elif len(points) == 2:
            self._path(points)
        else:
            self._drawing.add_marks(self._points(points), self._groups)

    def _points(self, points: Iterable[Any]) -> range:
        return self._drawing.add_points(Patch(_array(points), []).moved(self._transform).points.tolist())

    def _path(self, points: Iterable[Any]) -> None:
        self._drawing.add_path(self._points(points), self._groups)

    def _mesh(self, points: Iterable[Any], faces: Iterable[Sequence[int]]) -> None:
        self._drawing.add_patch(Patch(_array(points), list(faces)).moved(self._transform), self._groups)

    def _curve(self, curve: Curve) -> None:
        self._drawing.curves.append((curve.moved(self._transform), self._groups))

    def _arc(self, plane: Floats, centre: Iterable[float], radius: float, start: float, sweep: float) -> None:
        self._curve(Curve.arc(np.array(tuple(centre)) @ plane, radius * plane[0], radius * plane[1], start, sweep))

    def _grid(self, entity: Any) -> None:
        dxf, vertices = entity.dxf, entity.vertices
        shape = dxf.m_count, dxf.n_count
        if dxf.flags & _SMOOTHED and (fitted := [vertex for vertex in vertices if vertex.dxf.flags & _FITTED]):
            vertices, shape = fitted, (dxf.m_smooth_density, dxf.n_smooth_density)
        grid = np.arange(len(vertices)).reshape(shape)
        grid = np.pad(grid, ((0, int(entity.is_m_closed)), (0, int(entity.is_n_closed))), "wrap")
        quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2)
        self._mesh((vertex.dxf.location for vertex in vertices), quads.reshape(-1, 4).tolist())

    def _outline(self, entity: Any, rows: Sequence[Sequence[float]], level: float, closed: bool) -> None:
        """Rows of x, y and bulge: the tangent of a quarter of the angle that the next segment turns through."""
        plane = _plane(entity)
        for (x, y, bulge), (to_x, to_y, _) in pairwise([*rows, *rows[:closed]]):
            if abs(bulge) < 1e-6 or (x, y) == (to_x, to_y):
                self._path(np.array([(x, y, level), (to_x, to_y, level)]) @ plane)
            else:
                radius = complex(x - to_x, y - to_y) * complex(1, (1 / bulge - bulge) / 2) / 2
                centre = (x - radius.real, y - radius.imag, level)
                self._arc(plane, centre, abs(radius), math.atan2(radius.imag, radius.real), 4 * math.atan(bulge))


def _array(points: Iterable[Any]) -> Floats:
    return np.array([tuple(point) for point in points], float).reshape(-1, 3)


def _plane(entity: Any) -> Floats:
    """The axes of a flat entity's own coordinates, as rows."""
    system = entity.ocs()
    return _array([system.ux, system.uy, system.uz])


def _sweep(start: float, end: float, full: float = math.tau) -> float:
    """Anticlockwise, in radians. Rounding must not make a whole turn into none."""
    share = (end - start) / full % 1
    return math.tau * (1 if share < 1e-6 and abs(end - start) > full / 2 else share)
