"""Curves, surfaces and visibility in DXF, Rhino and OBJ files."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from diffmem import ModelError
from diffmem.mesh.refinement import refine
from tests.mesh.files import obj_text, read
from tests.mesh.subd import subd
from tests.mesh.test_formats import area, length

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
ARCH = [(3 * np.cos(angle), 0, 3 * np.sin(angle)) for angle in np.radians([0, 20, 70, 90, 131, 180])]
UPRIGHT = {"extrusion": (0, -1, 0), "layer": "arch"}


@pytest.fixture
def dxf():
    return pytest.importorskip("ezdxf").new()


@pytest.fixture
def rhino():
    return pytest.importorskip("rhino3dm")


def saved(document, folder, **options):
    if hasattr(document, "saveas"):
        document.saveas(path := folder / "a.dxf")
    else:
        document.Settings.ModelUnitSystem = type(document.Settings.ModelUnitSystem).Meters
        document.Write(str(path := folder / "a.3dm"))
    return read(path, **options)


def add_vault(space, offset=0.0):
    for one, other in pairwise(ARCH):
        space.add_3dface(np.add([one, other, other, one], [(0, y, offset) for y in (0, 0, 4, 4)]))


def test_invisible_entities_and_blocks_on_layers_that_are_off_or_frozen(dxf, tmp_path):
    space, block = dxf.modelspace(), dxf.blocks.new("panel")
    dxf.layers.add("off").off()
    dxf.layers.add("frozen").freeze()
    block.add_3dface(SQUARE, {"layer": "seen"})
    block.add_3dface(np.add(SQUARE, (5, 0, 0)))
    block.add_3dface(np.add(SQUARE, (7, 0, 0)), {"layer": "seen", "invisible": 1})
    for height, attributes in enumerate([{"layer": "off"}, {"layer": "frozen"}, {"invisible": 1}]):
        space.add_blockref("panel", (0, 0, height), attributes)
    space.add_line((0, 0, 0), (9, 9, 9), {"invisible": 1})
    mesh, warnings = saved(dxf, tmp_path)
    assert sorted(map(tuple, mesh.nodes.tolist())) == sorted(SQUARE) and "5 × hidden object" in warnings


@pytest.mark.parametrize(("closed", "quads"), [("", 10), ("m", 12), ("n", 15), ("mn", 18)])
def test_a_closed_polygon_mesh_keeps_its_last_strip(dxf, tmp_path, closed, quads):
    grid = dxf.modelspace().add_polymesh((6, 3))
    for m, n in np.ndindex(6, 3):
        radius, around = 5 + np.cos(n * 2 * np.pi / 3), m * np.pi / 3
        grid.set_mesh_vertex((m, n), (radius * np.cos(around), radius * np.sin(around), np.sin(n * 2 * np.pi / 3)))
    grid.close("m" in closed, "n" in closed)
    assert len(saved(dxf, tmp_path)[0].triangles) == 2 * quads


def test_nested_blocks_that_are_flat_sheared_or_mirrored(dxf, tmp_path):
    dxf.blocks.new("inner", base_point=(1, 0)).add_3dface(SQUARE)
    dxf.blocks.new("outer").add_blockref("inner", (0, 0), {"rotation": 90})
    dxf.modelspace().add_blockref("outer", (10, 0, 2), {"xscale": -2, "yscale": 3}).dxf.__dict__["zscale"] = 0
    mesh, _ = saved(dxf, tmp_path, orient=False)
    assert_allclose(sorted(mesh.nodes.round(9).tolist()), [(10, -3, 2), (10, 0, 2), (12, -3, 2), (12, 0, 2)])
    assert_allclose(mesh.normals()[:, 2], 1)


def test_what_a_dxf_file_holds_beyond_its_geometry_is_reported(dxf, tmp_path):
    space = dxf.modelspace()
    space.add_line((0, 0), (1, 0), {"thickness": 2})
    dxf.add_xref_def("site.dxf", "site")
    space.add_blockref("site", (0, 0))
    dxf.paperspace().add_line((0, 0), (1, 1))
    polyface = space.add_polyface({"layer": "roof"})
    polyface.append_faces([SQUARE, np.add(SQUARE, (1, 0, 0)).tolist()])
    polyface.vertices[-1].dxf.layer = "east"
    mesh, warnings = saved(dxf, tmp_path)
    assert all(said in warnings for said in ("thickness", "in another file", "paper space"))
    assert (area(mesh, "roof"), area(mesh, "east")) == (2, 1)


@pytest.mark.parametrize("kind", ["arc", "ellipse", "spline", "bulge", "old bulge", "block"])
def test_an_arch_drawn_as_a_curve_runs_through_the_nodes_of_the_fabric(dxf, tmp_path, kind):
    add_vault(space := dxf.modelspace())
    match kind:
        case "arc":
            space.add_arc((0, 0), 3, 0, 180, dxfattribs=UPRIGHT)
        case "ellipse":
            space.add_ellipse((0, 0, 0), (3, 0, 0), 1, 0, np.pi, dxfattribs=UPRIGHT)
        case "spline":
            points = [(3, 0, 0), (3, 0, 3), (0, 0, 3), (-3, 0, 3), (-3, 0, 0)]
            space.add_rational_spline(points, [1, 0.5**0.5, 1, 0.5**0.5, 1], 2, [0, 0, 0, 1, 1, 2, 2, 2], UPRIGHT)
        case "bulge":
            space.add_lwpolyline([(-3, 0, -1), (3, 0, 0)], "xyb", dxfattribs=UPRIGHT)
        case "old bulge":
            space.add_polyline2d(
                [(3, 0, np.tan(np.pi / 8)), (0, 3, np.tan(np.pi / 8)), (-3, 0, 0)], "xyb", dxfattribs=UPRIGHT
            )
        case "block":
            dxf.blocks.new("half").add_arc((0, 0), 1, 0, 180)
            space.add_blockref("half", (0, 0), UPRIGHT | {"xscale": -3, "yscale": 3})
    mesh, warnings = saved(dxf, tmp_path)
    assert len(mesh.nodes) == 12 and "miss" not in warnings
    assert length(mesh, "arch") == pytest.approx(np.linalg.norm(np.diff(ARCH, axis=0), axis=1).sum())


def test_a_curve_that_just_misses_the_fabric_is_reported(dxf, tmp_path):
    add_vault(dxf.modelspace(), 0.004)
    dxf.modelspace().add_arc((0, 0), 3, 0, 180, dxfattribs=UPRIGHT)
    assert "nodes of the fabric just miss a curve" in saved(dxf, tmp_path)[1]
    assert len(saved(dxf, tmp_path, weld=0.01)[0].line_groups["arch"]) == 5


@pytest.mark.parametrize("hanger", [False, True])
def test_a_free_circle_becomes_one_closed_ring_however_often_it_is_drawn(dxf, tmp_path, hanger):
    for _ in range(2):
        dxf.modelspace().add_circle((1, 1, 4), 2, {"layer": "ring"})
    if hanger:
        dxf.modelspace().add_line((1 + 2 * np.cos(1), 1 + 2 * np.sin(1), 4), (1, 1, 9))
    mesh, _ = saved(dxf, tmp_path)
    ring = mesh.line_groups["ring"]
    assert (len(ring), len(mesh.nodes)) == (48, 48 + hanger) and set(np.bincount(ring.ravel())) <= {0, 2}
    assert_allclose(np.linalg.norm(mesh.nodes[ring] - (1, 1, 4), axis=2), 2)
    assert length(mesh, "ring") == pytest.approx(48 * 4 * np.sin(np.pi / 48), rel=1e-5)


def test_a_spline_through_fit_points_meets_them(dxf, tmp_path):
    add_vault(dxf.modelspace())
    dxf.modelspace().add_spline(ARCH, dxfattribs={"layer": "arch"})
    mesh, _ = saved(dxf, tmp_path)
    assert (len(mesh.nodes), len(mesh.line_groups["arch"])) == (12, 5)


@pytest.mark.parametrize(
    ("middle", "curve", "on_it"),
    [
        (
            "v 1 1 0 0.7071067811865476",
            "rat bspline\ndeg 2\ncurv 0 1 1 3 2\nparm u 0 0 0 1 1 1",
            lambda x, y: x * x + y * y,
        ),
        ("v 0 0 0", "bezier\ndeg 2\ncurv 0 1 1 3 2\nparm u 0 1", lambda x, y: np.sqrt(x) + np.sqrt(y)),
    ],
)
def test_obj_curves(tmp_path, middle, curve, on_it):
    mesh, warnings = read(tmp_path / "a.obj", f"{obj_text([(1, 0, 0), (0, 1, 0)], [])}{middle}\ncstype {curve}\nend")
    assert len(mesh.line_groups["lines"]) == 12 and "left out" not in warnings
    assert_allclose(on_it(*mesh.nodes.T[:2]), 1)


def on(rhino, document, name):
    layer, attributes = rhino.Layer(), rhino.ObjectAttributes()
    layer.Name = name
    attributes.LayerIndex = document.Layers.Add(layer)
    return attributes


def hypar(rhino, start=0):
    """z = x y / 9 over 3 m of x and y."""
    sides = [
        rhino.LineCurve(rhino.Point3d(start, y, start * y / 9), rhino.Point3d(start + 3, y, (start + 3) * y / 9))
        for y in (0, 3)
    ]
    return rhino.Brep.CreateFromSurface(rhino.NurbsSurface.CreateRuledSurface(*sides))


def quad(rhino, corners):
    mesh = rhino.Mesh()
    for corner in corners:
        mesh.Vertices.Add(*corner)
    mesh.Faces.AddFace(0, 1, 2, 3)
    return mesh


def test_untrimmed_surfaces_are_meshed_and_joined_beside_a_mesh_of_something_else(rhino, tmp_path):
    document = rhino.File3dm()
    fabric = on(rhino, document, "fabric")
    for start in (0, 3):
        document.Objects.AddBrep(hypar(rhino, start), fabric)
    document.Objects.AddMesh(quad(rhino, 9 * np.array(SQUARE) - 2), on(rhino, document, "site"))
    circle = rhino.Circle(1).ToNurbsCurve()
    document.Objects.AddBrep(rhino.Brep.CreateTrimmedPlane(rhino.Plane.WorldXY(), circle), fabric)
    mesh, warnings = saved(document, tmp_path, only=["fabric"], divisions=4)
    assert (len(mesh.nodes), len(mesh.triangles)) == (45, 64) and "1 × trimmed surface" in warnings
    x, y, z = refine(mesh, 2).nodes.T
    assert_allclose(z, x * y / 9, atol=1e-9)
    assert saved(document, tmp_path)[0].element_groups.keys() == {"fabric", "site"}


def test_a_surface_under_its_own_mesh_is_not_read_twice(rhino, tmp_path):
    document = rhino.File3dm()
    document.Objects.AddBrep(hypar(rhino))
    document.Objects.AddMesh(quad(rhino, [(0, 0, 0), (3, 0, 0), (3, 3, 1), (0, 3, 0)]))
    mesh, warnings = saved(document, tmp_path)
    assert len(mesh.triangles) == 2 and "1 × surface that has a mesh on it" in warnings


def test_a_sphere_with_its_seam_and_poles_is_closed(rhino, tmp_path):
    document = rhino.File3dm()
    document.Objects.AddBrep(rhino.Sphere(rhino.Point3d(0, 0, 0), 2).ToBrep())
    mesh, _ = saved(document, tmp_path)
    assert not len(mesh.boundary_lines()) and refine(mesh, 2).areas().sum() == pytest.approx(16 * np.pi, rel=2e-3)


def test_a_subd_is_read_on_its_smooth_surface(rhino, tmp_path):
    points = [(x, y, 9 * ((x, y) == (1, 1))) for x in range(3) for y in range(3)]
    document = rhino.File3dm()
    document.Objects.Add(subd(rhino, points, [(at, at + 3, at + 4, at + 1) for at in (0, 1, 3, 4)]))
    mesh, _ = saved(document, tmp_path, up="z")
    # A regular vertex has the weight 4/9 in its own limit point (Catmull and Clark).
    assert len(mesh.triangles) == 512 and mesh.nodes.max(axis=0) == pytest.approx([2, 2, 4])


def test_rhino_arcs_and_joined_curves_and_hidden_parent_layers(rhino, tmp_path):
    document, corner = rhino.File3dm(), rhino.Point3d(-3, 0, 0)
    frame = rhino.PolyCurve()
    frame.Append(rhino.Arc(rhino.Point3d(3, 0, 0), rhino.Point3d(0, 0, 3), corner))
    frame.Append(rhino.Line(corner, rhino.Point3d(-3, 0, -2)))
    document.Objects.AddCurve(frame, on(rhino, document, "frame"))
    parent, child = on(rhino, document, "old"), on(rhino, document, "draft")
    document.Layers[child.LayerIndex].ParentLayerId = document.Layers[parent.LayerIndex].Id
    document.Layers[parent.LayerIndex].Visible = False
    document.Objects.AddLine(corner, rhino.Point3d(9, 9, 9), child)
    mesh, warnings = saved(document, tmp_path)
    assert length(mesh, "lines") == pytest.approx(2 + 24 * 6 * np.sin(np.pi / 48), rel=1e-5) and "hidden" in warnings
    with pytest.raises(ModelError, match="no group 'draft'.*Skipped were 1 × hidden"):
        saved(document, tmp_path, only=["draft"])


def test_a_closed_spline_through_fit_points_is_closed(dxf, tmp_path):
    dxf.modelspace().add_spline([(np.cos(at), np.sin(at), 0) for at in np.arange(8) * np.pi / 4]).closed = True
    dxf.modelspace().add_spline()
    mesh, warnings = saved(dxf, tmp_path)
    assert length(mesh, "lines") == pytest.approx(2 * np.pi, rel=3e-3) and "1 × damaged spline" in warnings


def test_a_dxf_file_with_no_header_states_no_unit_and_its_layers_have_no_letter_case(tmp_path):
    pytest.importorskip("ezdxf")
    faces = "".join(
        f"0\n3DFACE\n8\n{layer}\n"
        + "".join(f"1{at}\n{x + start}\n2{at}\n{y}\n3{at}\n0\n" for at, (x, y, _) in enumerate(SQUARE))
        for start, layer in enumerate(["Roof", "ROOF"])
    )
    mesh, warnings = read(tmp_path / "a.dxf", f"0\nSECTION\n2\nENTITIES\n{faces}0\nENDSEC\n0\nEOF\n", length="ft")
    assert area(mesh, "Roof") == 2 and "states" not in warnings


def test_loose_edges_widths_and_lone_points_of_dxf_are_reported(dxf, tmp_path):
    space = dxf.modelspace()
    with space.add_mesh().edit_data() as data:
        data.vertices, data.faces, data.edges = SQUARE, [(0, 1, 2)], [(1, 0), (2, 3)]
        data.edge_crease_values = [0, 0]
    space.add_lwpolyline([(0, 0), (1, 0)], dxfattribs={"const_width": 0.2})
    space.add_lwpolyline([(5, 5)])
    space.add_polyline3d([(5, 5, 5)])
    _, warnings = saved(dxf, tmp_path)
    for skipped in "1 × edge of a mesh", "1 × width of a polyline", "2 × polyline of one point":
        assert skipped in warnings


def test_the_coefficients_of_a_taylor_curve_are_no_line(tmp_path):
    curve = "cstype taylor\ndeg 1\ncurv 0 1 1 3\nparm u 0 1\nend\n"
    mesh, warnings = read(tmp_path / "a.obj", obj_text(SQUARE, [range(4)]) + curve)
    assert not mesh.line_groups and "1 × curved line" in warnings
