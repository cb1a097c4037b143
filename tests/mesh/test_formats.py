import struct
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from diffmem import ModelError, ModelWarning
from diffmem.mesh.formats.tables import read_tables
from tests.mesh.files import FACETS, GMSH_2, GMSH_4, OBJ, STL, read

TEXTS = {"a.obj": OBJ, "a.msh": GMSH_2, "b.msh": GMSH_4, "a.stl": STL}
SQUARE = [(0, 0, 0), (1000, 0, 0), (1000, 1000, 0), (0, 1000, 0)]


def area(mesh, group):
    return mesh.areas()[mesh.element_groups[group]].sum()


def length(mesh, group):
    return np.linalg.norm(np.diff(mesh.nodes[mesh.line_groups[group]], axis=1), axis=2).sum()


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
def test_text_formats_in_any_encoding(tmp_path, name, encoding):
    mesh, _ = read(tmp_path / name.upper(), TEXTS[name].replace("\n", "\r\n").encode(encoding))
    assert area(mesh, "屋根") == mesh.areas().sum() == 2
    if name != "a.stl":
        assert (len(mesh.nodes), area(mesh, "right"), length(mesh, "cable")) == (6, 1, 2)
    if name.endswith("msh"):
        assert mesh.nodes[mesh.node_groups["anchor"]].tolist() == [[0, 0, 0]]


def test_obj_names_units_and_what_it_skips(tmp_path):
    text = "# File units = millimeters\n" + OBJ + "v 5 5 5\ndeg 3\ncurv 0 1 1 2 3 7\nsurf 0 1 0 1 1 2 3 4\n"
    mesh, warnings = read(tmp_path / "a.obj", text)
    assert area(mesh, "left half") == area(mesh, "left") == pytest.approx(1e-6)
    for said in ("1 × curved line", "1 × NURBS surface", "left out 1 vertices", "converted from mm"):
        assert said in warnings


def test_binary_stl_whose_header_starts_as_text_does(tmp_path):
    facets = b"".join(struct.pack("<12fH", 0, 0, 1, *np.ravel(facet), 0) for facet in FACETS)
    data = b"solid roof".ljust(80) + struct.pack("<I", 2) + facets
    mesh, warnings = read(tmp_path / "a.stl", data)
    assert mesh.areas().tolist() == [1, 1]
    assert "welded 6 vertices into 4 nodes" in warnings
    with pytest.raises(ModelError, match="whole binary STL"):
        read(tmp_path / "a.stl", data[:-10])


@pytest.mark.parametrize(("name", "group"), [("a.vtu", "panel_7"), ("a.msh", "roof")])
def test_files_written_by_meshio(tmp_path, name, group):
    meshio = pytest.importorskip("meshio")
    cells, tags = [("line", [[0, 1]]), ("quad", [[0, 1, 2, 3]])], [np.array([3]), np.array([7])]
    data = {"panel": tags} if name == "a.vtu" else {"gmsh:physical": tags, "gmsh:geometrical": tags}
    written = meshio.Mesh(np.array(SQUARE, float), cells, cell_data=data, field_data={"roof": np.array([7, 2])})
    written.write(tmp_path / name, "vtu" if name == "a.vtu" else "gmsh22", binary=True)
    mesh, _ = read(tmp_path / name, units="mm")
    assert_allclose([area(mesh, group), length(mesh, "lines")], 1)


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf_entities_layers_and_blocks(tmp_path, form):
    ezdxf = pytest.importorskip("ezdxf")
    document = ezdxf.new(units=4)
    space = document.modelspace()

    def square(z):
        return [(x, y, z) for x, y, _ in SQUARE]

    space.add_3dface(square(0), {"layer": "屋根"})
    space.add_3dface(square(1000)[:3], {"layer": "half"})
    space.add_polyface({"layer": "polyface"}).append_face(square(2000))
    with space.add_mesh({"layer": "mesh"}).edit_data() as data:
        data.add_face(square(3000))
    grid = space.add_polymesh((2, 2), {"layer": "grid"})
    for place, point in zip([(0, 0), (1, 0), (1, 1), (0, 1)], square(4000), strict=True):
        grid.set_mesh_vertex(place, point)
    document.blocks.new("panel").add_3dface(square(0))
    space.add_blockref("panel", (0, 0, 5000), {"layer": "block", "xscale": 3})
    space.add_line((0, 0, 0), (0, 0, -2000), {"layer": "mast"})
    space.add_polyline3d(square(1000), close=True, dxfattribs={"layer": "ring"})
    space.add_lwpolyline([(0, 0), (1000, 0)], dxfattribs={"layer": "edge", "elevation": 2000})
    space.add_point((0, 0, -2000), {"layer": "foot"})
    space.add_text("north")
    document.layers.add("old").off()
    space.add_3dface(square(9000), {"layer": "old"})
    document.saveas(tmp_path / "a.dxf", fmt=form)
    mesh, warnings = read(tmp_path / "a.dxf")
    areas = {name: area(mesh, name) for name in mesh.element_groups}
    assert areas == pytest.approx({"屋根": 1, "half": 0.5, "polyface": 1, "mesh": 1, "grid": 1, "block": 3})
    assert [length(mesh, name) for name in ("mast", "ring", "edge")] == pytest.approx([2, 4, 1])
    assert_allclose(mesh.nodes[mesh.line_groups["edge"], 2], 2)
    assert_allclose(mesh.nodes[mesh.node_groups["foot"]], [[0, 0, -2]])
    assert "1 × TEXT" in warnings and "1 × hidden object" in warnings
    assert len(read(tmp_path / "a.dxf", only=["MESH"])[0].nodes) == 4


def test_old_dxf_in_its_stated_code_page(tmp_path):
    document = pytest.importorskip("ezdxf").new("R12")
    document.encoding = "cp932"
    document.modelspace().add_3dface(SQUARE, {"layer": "屋根"})
    document.saveas(tmp_path / "a.dxf")
    assert area(read(tmp_path / "a.dxf")[0], "屋根") == 1e6


def test_a_dxf_block_that_holds_itself_is_refused(tmp_path):
    document = pytest.importorskip("ezdxf").new()
    document.blocks.new("loop").add_blockref("loop", (1, 0))
    document.modelspace().add_blockref("loop", (0, 0))
    document.saveas(tmp_path / "a.dxf")
    with pytest.raises(ModelError, match="nested more than 16"):
        read(tmp_path / "a.dxf")


def test_rhino_meshes_curves_layers_and_blocks(tmp_path):
    rhino = pytest.importorskip("rhino3dm")
    document = rhino.File3dm()
    document.Settings.ModelUnitSystem = rhino.UnitSystem.Millimeters

    def on(name):
        layer, attributes = rhino.Layer(), rhino.ObjectAttributes()
        layer.Name = name
        attributes.LayerIndex = document.Layers.Add(layer)
        return attributes

    panel, points = rhino.Mesh(), [rhino.Point3d(*point) for point in SQUARE]
    for point in SQUARE:
        panel.Vertices.Add(*point)
    panel.Faces.AddFace(0, 1, 2, 3)
    document.Objects.AddMesh(panel, on("屋根"))
    document.Objects.AddPolyline(points[:3], on("cable"))
    document.Objects.AddLine(points[0], rhino.Point3d(0, 0, -2000), on("mast"))
    document.Objects.AddTextDot("north", points[0])
    document.Objects.AddBrep(rhino.Sphere(points[0], 1).ToBrep())
    block = document.InstanceDefinitions.Add("panel", "", "", "", points[0], (panel,), (on("part"),))
    copy = rhino.InstanceReference(document.InstanceDefinitions[block].Id, rhino.Transform.Translation(1000, 0, 0))
    document.Objects.AddInstanceObject(copy, on("copy"))
    document.Write(str(tmp_path / "a.3dm"))
    mesh, warnings = read(tmp_path / "a.3dm")
    assert_allclose([area(mesh, "屋根"), area(mesh, "copy"), length(mesh, "cable"), length(mesh, "mast")], [1, 1, 2, 2])
    assert (len(mesh.nodes), len(mesh.triangles), mesh.nodes[:, 0].max()) == (7, 4, 2)
    assert "1 × TextDot" in warnings and "1 × solid beside" in warnings


# SetMesh leaves a mesh with two owners, so these files are written by a process that frees nothing.
WRITE_SURFACES = f"""
import os, rhino3dm as rhino
document, panel = rhino.File3dm(), rhino.Mesh()
for point in {SQUARE}:
    panel.Vertices.Add(*point)
panel.Faces.AddFace(0, 1, 2, 3)
surface = rhino.Sphere(rhino.Point3d(0, 0, 0), 1).ToBrep()
surface.Faces[0].SetMesh(panel, rhino.MeshType.Render)
document.Objects.AddBrep(surface)
document.Write("surface.3dm")
document.Objects.AddMesh(panel)
document.Write("both.3dm")
os._exit(0)
"""


def test_a_rhino_surface_is_read_through_its_display_mesh_unless_there_is_a_mesh(tmp_path):
    pytest.importorskip("rhino3dm")
    subprocess.run([sys.executable, "-c", WRITE_SURFACES], cwd=tmp_path, check=True)
    for name, said in [("surface.3dm", "display meshes were used"), ("both.3dm", "1 × solid beside the meshes")]:
        mesh, warnings = read(tmp_path / name)
        assert mesh.areas().sum() == pytest.approx(1) and said in warnings


@pytest.mark.parametrize(
    ("name", "library"),
    [("a.dxf", "ezdxf"), ("a.3dm", "rhino3dm"), *((f"a.{own}", "meshio") for own in ("vtu", "inp", "bdf", "ply"))],
)
def test_a_missing_library_is_named_with_its_install_command(tmp_path, monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ModelError, match=f"pip install {library}"):
        read(tmp_path / name, "")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.obj", OBJ + "f 1 2 9", "line 23: there is no vertex 9"),
        ("a.obj", OBJ + "f 0 1 2", "counts from 1"),
        ("a.obj", OBJ + "f 1 2 -7", "no vertex -7"),
        ("a.obj", OBJ.replace("v 1 0 0", "v 1 0"), "line 4: cannot read"),
        ("a.obj", OBJ.replace("v 1 0 0", "w 1 0 0"), "line 4: cannot read"),
        ("a.obj", OBJ.replace("v 1 0 0", "v nan 0 0"), "not a number"),
        ("a.obj", "v 0 0 0\nsurf 0 1 0 1 1 1 1 1", "export as a polygon mesh"),
        ("a.msh", GMSH_2[:-40], "announces 7 entries"),
        ("a.msh", GMSH_4[:-35], "ends early"),
        ("a.msh", GMSH_2.replace("10 20 30", "10 20 35"), "not all there"),
        ("a.msh", GMSH_4.replace("4.1", "4.0"), "2.2 or 4.1"),
        ("a.stl", STL[:-9], "stops before endsolid"),
        ("a.dxf", "nonsense", "DXF|pip install"),
        ("a.vtu", "<VTKFile", "VTU|pip install"),
        ("a.3dm", "nonsense", "Rhino|pip install"),
        ("a.step", "", "one of: .obj"),
    ],
    ids=lambda value: value[-12:],
)
def test_damaged_files_are_refused_by_name(tmp_path, name, text, message):
    with pytest.raises(ModelError, match=message) as refusal:
        read(tmp_path / name, text)
    assert str(refusal.value).startswith(str(tmp_path / name))


def test_the_limit_on_elements(tmp_path, monkeypatch):
    monkeypatch.setattr("diffmem.mesh.mesh.MAX_TRIANGLES", 3)
    with pytest.raises(ModelError, match="4 triangles exceed the limit of 3"):
        read(tmp_path / "a.obj", OBJ)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=80)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 400), st.sampled_from(["", "0", "1", "2", "-1", "9" * 20, "1e-300", "x", "\n", "\\"])),
        min_size=1,
        max_size=3,
    )
)
def test_any_damage_gives_a_sound_mesh_or_a_clear_error(tmp_path_factory, name, edits):
    words = TEXTS[name].replace("\n", " \n ").split(" ")
    for place, word in edits:
        words[place % len(words)] = word
    with suppress(ModelError):
        mesh, _ = read(tmp_path_factory.getbasetemp() / name, " ".join(words))
        assert np.isfinite(mesh.nodes).all() and (mesh.areas() > 0).all()


def test_vtu_cells_that_are_not_read_are_counted_and_pieces_are_refused(tmp_path):
    def piece(cells, types):
        arrays = {"connectivity": np.concatenate(cells), "offsets": np.cumsum(list(map(len, cells))), "types": types}
        listed = "".join(
            f'<DataArray type="Int64" Name="{name}">{" ".join(map(str, own))}</DataArray>'
            for name, own in arrays.items()
        )
        points = f'<DataArray type="Float64" NumberOfComponents="3">{" ".join(map(str, np.ravel(SQUARE)))}</DataArray>'
        head = f'<Piece NumberOfPoints="4" NumberOfCells="{len(cells)}">'
        return f"{head}<Points>{points}</Points><Cells>{listed}</Cells></Piece>"

    def grid(pieces):
        return f'<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>'

    pytest.importorskip("meshio")
    mesh, warnings = read(tmp_path / "a.vtu", grid(piece([[0, 1, 2], [0, 2, 3]], [5, 6])))
    assert len(mesh.triangles) == 1 and "1 × cell of another kind" in warnings
    with pytest.raises(ModelError, match="in 2 pieces"):
        read(tmp_path / "a.vtu", grid(piece([[0, 1, 2]], [5]) + piece([[0, 2, 3]], [5])))


def test_gmsh_groups_that_were_lost_in_saving_are_reported(tmp_path):
    text = GMSH_2.partition("$Elements")[0] + "$Elements\n1\n1 2 2 0 1 10 20 30\n$EndElements\n"
    assert "4 × empty physical group" in read(tmp_path / "a.msh", text)[1]


def test_vtu_arrays_that_give_no_groups_are_reported(tmp_path):
    data = {"point_data": {"fixed": [1, 1, 0, 0]}, "cell_data": {"zone": [[1.0]]}}
    pytest.importorskip("meshio").Mesh(np.array(SQUARE, float), [("quad", [[0, 1, 2, 3]])], **data).write(
        tmp_path / "a.vtu"
    )
    assert "skipped 1 × array 'fixed', 1 × array 'zone'" in read(tmp_path / "a.vtu")[1]


@pytest.mark.parametrize("elements", ["N1,N3,N2,N4\n1,3,2,4", "l,k,j,i,id\n4,3,2,1,9"])
def test_tables_with_their_corners_in_any_order_and_a_group_spelt_in_two_ways(tmp_path, elements):
    (tmp_path / "n.csv").write_text("x,y,z,group\n0,0,0,foot\n2,0,0,Foot\n2,1,0,top\n0,1,0,top")
    (tmp_path / "e.csv").write_text(elements)
    with pytest.warns(ModelWarning, match="'foot', 'Foot' were read as different groups"):
        assert read_tables(tmp_path / "n.csv", tmp_path / "e.csv", None).faces == [([0, 1, 2, 3], ())]
