"""DXF through ezdxf: faces, meshes, lines and points of the model space. Layers become groups."""

import codecs
from collections.abc import Iterable
from io import StringIO
from pathlib import Path
from typing import Any

from diffmem.mesh.drawing import Drawing, Groups, damaged, optional_library
from diffmem.text.decoding import decode, read_bytes

_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 13: "um", 14: "dm", 21: "survey_foot"}
_CURVED = "curved line (convert to a polyline)"
_SOLID = "surface or solid (convert to a mesh)"
_SKIPPED = dict.fromkeys(("ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE"), _CURVED)
_SKIPPED |= dict.fromkeys(("3DSOLID", "BODY", "REGION", "SURFACE", "NURBSURFACE", "LOFTEDSURFACE"), _SOLID)
_SPLINE_FIT = 0b110  # the flags of a polyline that stands for a curve


def read_dxf(path: Path) -> Drawing:
    ezdxf, drawing = optional_library("ezdxf"), Drawing()
    with damaged("DXF"):
        document = _document(ezdxf, path)
        drawing.unit = _UNITS.get(document.header.get("$INSUNITS", 0))
        hidden = {layer.dxf.name.lower() for layer in document.layers if layer.is_off() or layer.is_frozen()}

        def add_all(entities: Iterable[Any], outer_layer: str, depth: int) -> None:
            for entity in entities:
                drawing.count_object(depth)
                layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
                layer = outer_layer if layer == "0" else layer  # within a block, layer 0 stands for the block's
                if layer.lower() in hidden:
                    drawing.skipped["hidden object"] += 1
                elif entity.dxftype() == "INSERT":
                    for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                        drawing.count_object(depth)
                        add_all(copy.virtual_entities(), layer, depth + 1)
                else:
                    _add(drawing, entity, (ezdxf.decode_dxf_unicode(layer),))

        add_all(document.modelspace(), "0", 0)
    return drawing


def _document(ezdxf: Any, path: Path) -> Any:
    """A file that was saved again as Unicode no longer has the code page that its header states."""
    data = read_bytes(path)
    if not data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            binary = "\0" in data.decode("utf-8")
        except UnicodeDecodeError:
            binary = True
        if binary:
            return ezdxf.readfile(path, errors="replace")
    return ezdxf.read(StringIO(decode(data, str(path))))


def _add(drawing: Drawing, entity: Any, groups: Groups) -> None:
    def add_path(points: Iterable[Any], closed: bool = False) -> None:
        own = list(drawing.add_points(point.xyz for point in points))
        drawing.add_path(own + own[:1] if closed else own, groups)

    match kind := entity.dxftype():
        case "3DFACE":
            drawing.add_face(drawing.add_points(point.xyz for point in entity.wcs_vertices()), groups)
        case "MESH":
            if entity.dxf.subdivision_levels:
                drawing.skipped["smoothing of a mesh (its control mesh is kept)"] += 1
            drawing.add_mesh((tuple(point) for point in entity.vertices), entity.faces, groups)
        case "POLYLINE" if entity.is_poly_face_mesh or entity.is_polygon_mesh:
            from ezdxf.render import MeshBuilder

            built = MeshBuilder.from_polyface(entity)
            drawing.add_mesh((point.xyz for point in built.vertices), built.faces, groups)
        case "POLYLINE" if not entity.has_arc and not entity.dxf.flags & _SPLINE_FIT:
            add_path(entity.points_in_wcs(), entity.is_closed)
        case "LWPOLYLINE" if not entity.has_arc:
            add_path(entity.vertices_in_wcs(), entity.closed)
        case "LINE":
            add_path([entity.dxf.start, entity.dxf.end])
        case "SPLINE" if entity.dxf.degree == 1 and len(entity.control_points):
            drawing.add_path(drawing.add_points(tuple(point) for point in entity.control_points), groups)
        case "POINT":
            drawing.add_marks(drawing.add_points([entity.dxf.location.xyz]), groups)
        case _:
            drawing.skipped[_SKIPPED.get(kind, kind)] += 1
