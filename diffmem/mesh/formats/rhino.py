"""Rhino's 3dm through rhino3dm: meshes, polylines and points. Layers and object names become groups."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from diffmem.errors import ModelError
from diffmem.mesh.drawing import Drawing, Groups, damaged, optional_library
from diffmem.mesh.mesh import Floats
from diffmem.notices import warn

_UNITS = {"Microns": "um", "Millimeters": "mm", "Centimeters": "cm", "Decimeters": "dm", "Meters": "m"}
_UNITS |= {"Kilometers": "km", "Inches": "in", "Feet": "ft", "Yards": "yd"}


def read_rhino(path: Path) -> Drawing:
    rhino = optional_library("rhino3dm")
    with damaged("Rhino"):
        document = rhino.File3dm.Read(str(path))
        if document is None:
            raise ModelError("this is not a readable Rhino file. Save it again, as version 8 or earlier.")
        reader = _Reader(rhino, document)
        for item in document.Objects:
            if not item.Attributes.IsInstanceDefinitionObject:
                reader.add(item, np.eye(4), (), 0)
        drawing = reader.drawing
        drawing.unit = _UNITS.get(document.Settings.ModelUnitSystem.name)
        # A surface usually lies under the mesh that was made from it, and would double the fabric.
        if drawing.faces and reader.surfaces:
            drawing.skipped["surface beside the meshes"] += len(reader.surfaces)
        elif reader.surfaces:
            warn(f"{path}: it holds no mesh, so its surfaces' display meshes were used. Rhino's Mesh gives better.")
            for meshes, transform, groups in reader.surfaces:
                for mesh in meshes:
                    reader.add_mesh(mesh, transform, groups)
    return drawing


class _Reader:
    def __init__(self, rhino: Any, document: Any) -> None:
        self.drawing = Drawing()
        self.surfaces: list[tuple[list[Any], Floats, Groups]] = []
        self._rhino, self._document = rhino, document
        self._layers = {layer.Index: layer for layer in document.Layers}

    def add(self, item: Any, transform: Floats, outer: Groups, depth: int) -> None:
        rhino, drawing, attributes, geometry = self._rhino, self.drawing, item.Attributes, item.Geometry
        drawing.count_object(depth)
        layer = self._layers.get(attributes.LayerIndex)
        if not attributes.Visible or (layer is not None and not layer.Visible):
            drawing.skipped["hidden object"] += 1
            return
        layers = [] if layer is None else [layer.FullPath, *layer.FullPath.split("::"), layer.Name]
        groups = tuple(filter(None, dict.fromkeys([*outer, *layers, attributes.Name])))
        if isinstance(geometry, rhino.Mesh):
            self.add_mesh(geometry, transform, groups)
        elif isinstance(geometry, rhino.Curve):
            if points := _straight_pieces(geometry):
                drawing.add_path(drawing.add_points(_placed(points, transform)), groups)
            else:
                drawing.skipped["curved line (convert to a polyline)"] += 1
        elif isinstance(geometry, rhino.Point):
            drawing.add_marks(drawing.add_points(_placed([geometry.Location], transform)), groups)
        elif isinstance(geometry, rhino.InstanceReference):
            own = np.array([[getattr(geometry.Xform, f"M{row}{column}") for column in range(4)] for row in range(4)])
            for part in self._document.InstanceDefinitions.FindId(geometry.ParentIdefId).GetObjectIds():
                self.add(self._document.Objects.FindId(part), transform @ own, groups, depth + 1)
        elif isinstance(geometry, rhino.Brep | rhino.Surface | rhino.SubD):
            faces = geometry.Faces if isinstance(geometry, rhino.Brep) else [geometry]
            meshes = [face.GetMesh(rhino.MeshType.Any) if hasattr(face, "GetMesh") else None for face in faces]
            if any(mesh is None for mesh in meshes):
                drawing.skipped["surface with no mesh (use Rhino's Mesh command)"] += 1
            else:
                self.surfaces.append((meshes, transform, groups))
        else:
            drawing.skipped[type(geometry).__name__] += 1

    def add_mesh(self, mesh: Any, transform: Floats, groups: Groups) -> None:
        points = _placed((mesh.Vertices.Point3dAt(index) for index in range(len(mesh.Vertices))), transform)
        self.drawing.add_mesh(points, (mesh.Faces[index] for index in range(len(mesh.Faces))), groups)


def _straight_pieces(curve: Any) -> list[Any]:
    polyline = curve.TryGetPolyline()
    if polyline is not None:
        return [polyline[index] for index in range(len(polyline))]
    return [curve.PointAtStart, curve.PointAtEnd] if curve.IsLinear() else []


def _placed(points: Iterable[Any], transform: Floats) -> list[list[float]]:
    own = np.array([(point.X, point.Y, point.Z) for point in points]).reshape(-1, 3)
    return (own @ transform[:3, :3].T + transform[:3, 3]).tolist()
