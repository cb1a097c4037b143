"""Files of finite element programs: binary Gmsh, Abaqus, Nastran and PLY, and elements of second order."""

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from diffmem import ModelError, ModelWarning
from diffmem.model.meshing import build_mesh
from diffmem.model.schema.quantities import Units
from diffmem.notices import collecting_warnings
from tests.mesh.files import read
from tests.mesh.test_formats import area, length

pytest.importorskip("meshio")

GMSH = Path(__file__).parent / "gmsh"

ABAQUS = """*Heading
** a 2 x 1 panel, placed twice
*Part, name=Panel
*Node
1, 0., 0.
2, 1., 0., 0.
3, 1., 1.
4, 0., 1.
*NODE, NSET=East
5, 2., 0., 0.
6, 2., 1.D0, 0.
*Element, type=M3D3,
 elset=left
1, 1, 2, 3
2, 1, 3, 4
*element, type=m3d4r
3, 2, 5,
6, 3
*Element, type=B31, elset=bar
4, 1, 2, 4
*Element, type=SPRING1
5, 1
*Elset, elset=fabric, generate
1, 2
*Elset, elset=FABRIC
3,
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Panel
*End Instance
*Instance, name=B, part=Panel
10., 0., 3.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Nset, nset=tip, instance=B
5
*Elset, elset="wind zone"
A.left, B.3
*End Assembly
*Boundary
tip, 1, 3
"""

NASTRAN = """SOL 101
CEND
BEGIN BULK
$ a 2 x 1 panel
CTRIA3         1       7      10      20      30    45.0     0.1
ctria3,2,7,10,30,40
CQUAD4*                3               8              20              50+A
*A                    60              30
CBAR           4       9      10      20      0.      0.      1.
+                              0.
GRID          10
GRID          20       0      1.      0.      0.
GRID,30,,1.,10.-1,0.
GRID\t40\t\t0.\t1.\t0.
GRID*                 50                           .2+01              0.
*                     0.
GRID          60        2.0000001.0000000.000000
RBE2           5      10     123      20
ENDDATA
"""

PLY_HEADER = """ply
format {} 1.0
comment a 2 x 1 panel
element vertex 6
property uchar red
property float x
property float y
property float z
element face 3
property list uchar int vertex_index
property uchar red
element edge 1
property int vertex1
property int vertex2
end_header
"""
PLY_ROWS = [("B3f", (9, x, y, 0)) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1)]]
PLY_ROWS += [("B3iB", (3, 0, 1, 2, 9)), ("B4iB", (4, 1, 4, 5, 2, 9)), ("B3iB", (3, 0, 2, 3, 9)), ("2i", (0, 1))]
PLY = PLY_HEADER.format("ascii") + "".join(" ".join(map(str, row)) + "\n" for _, row in PLY_ROWS)


def binary_ply(order="<"):
    header = PLY_HEADER.format("binary_little_endian" if order == "<" else "binary_big_endian")
    return header.encode() + b"".join(struct.pack(order + codes, *row) for codes, row in PLY_ROWS)


@pytest.mark.parametrize("name", ["41_all_parametric", "22_parametric", "22"])
def test_binary_files_of_gmsh_keep_every_group(name):
    mesh, _ = read(GMSH / f"{name}.msh")
    assert [area(mesh, group) for group in ("roof", "physical_7")] == pytest.approx([2, 1])
    assert [length(mesh, group) for group in ("roof", "physical_7")] == pytest.approx([2, 1])
    assert mesh.areas().sum() == pytest.approx(2) and mesh.nodes[mesh.node_groups["roof"]].tolist() == [[0, 0, 0]]


def test_abaqus_parts_instances_and_sets(tmp_path):
    mesh, warnings = read(tmp_path / "a.inp", ABAQUS)
    areas = {name: area(mesh, name) for name in ("fabric", "left", "B.left", "B", "wind zone")}
    assert areas == pytest.approx({"fabric": 4, "left": 2, "B.left": 1, "B": 2, "wind zone": 2})
    assert_allclose(mesh.nodes[mesh.node_groups["tip"]], [(10, 2, 3)])
    assert (len(mesh.node_groups["East"]), length(mesh, "bar")) == (4, 2)
    assert "2 × SPRING1 element" in warnings and "1 × *BOUNDARY" in warnings


def test_abaqus_comments_shortened_options_and_connectors(tmp_path):
    text = ABAQUS.replace("2, 1, 3, 4", "** the other half\n2, 1, 3, 4").replace("B31", "B33")
    text = text.replace("*End Part", "*Nset, ns=west,\n gen\n1, 4\n*End Part")
    text = text.replace("*End Assembly", "*Element, type=CONN3D2\n1, A.5, B.5\n*End Assembly")
    mesh, warnings = read(tmp_path / "a.inp", text.replace("4, 0., 1.", "4, , 1., , 0., 0., 1."))
    assert (area(mesh, "left"), length(mesh, "bar"), len(mesh.node_groups["A.west"])) == pytest.approx((2, 2, 4))
    for skipped in "1 × CONN3D2 element", "2 × node that turns a beam's section", "1 × normal given with a node":
        assert skipped in warnings


def test_an_abaqus_instance_is_moved_and_then_turned(tmp_path):
    text = ABAQUS.replace("10., 0., 0., 10., 0., 1., 90.", "0., 1., 0., 1., 1., 0., 90.")
    mesh, _ = read(tmp_path / "a.inp", text)
    assert_allclose(mesh.nodes[mesh.node_groups["tip"]], [(12, -2, -1)])  # (12, 0, 3) about the line y = 1, z = 0


def test_nastran_sides_with_no_middle_node_are_straight_and_conrod_is_read(tmp_path):
    nodes = "GRID,1\nGRID,2,,2.\nGRID,3,,0.,2.\nGRID,4,,1.,0.,5.D-1\n"
    mesh, _ = read(tmp_path / "a.nas", nodes + "CTRIA6,5,,1,2,3,4\nCONROD,6,2,3,1\n")
    assert_allclose(mesh.bows, [[(0, 0, 0.5), (0, 0, 0), (0, 0, 0)]])
    assert (area(mesh, "property_5"), length(mesh, "lines")) == pytest.approx((2, 8**0.5))


@pytest.mark.parametrize("binary", [False, True])
def test_ply_with_a_texture_other_number_types_and_elements_in_any_order(tmp_path, binary):
    header = f"ply\nformat {'binary_big_endian' if binary else 'ascii'} 1.0\nelement camera 1\nproperty short zoom\n"
    header += "element face 1\nproperty list uchar float texcoord\nproperty list ushort int16 vertex_indices\n"
    header += "element vertex 3\nproperty float64 z\nproperty float64 x\nproperty float64 y\nend_header\n"
    rows = [("h", (7,)), ("B2fH3h", (2, 0.5, 0.5, 3, 0, 1, 2)), ("9d", (0.1, 0, 0, 0.1, 3, 0, 0.1, 0, 2))]
    body = [struct.pack(f">{codes}", *row) if binary else b"%a " * len(row) % row for codes, row in rows]
    mesh, warnings = read(tmp_path / "a.ply", header.encode() + b"".join(body))
    assert mesh.nodes.tolist() == [[0, 0, 0.1], [3, 0, 0.1], [0, 2, 0.1]] and "1 × camera element" in warnings


def test_nastran_in_every_kind_of_field(tmp_path):
    mesh, warnings = read(tmp_path / "a.bdf", NASTRAN)
    assert (len(mesh.nodes), area(mesh, "property_7"), area(mesh, "property_8")) == (6, 1, 1)
    assert length(mesh, "property_9") == 1 and "1 × RBE2" in warnings


@pytest.mark.parametrize("content", [PLY, binary_ply(), binary_ply(">")], ids=["text", "little", "big"])
def test_ply_with_colours_and_edges(tmp_path, content):
    mesh, warnings = read(tmp_path / "a.ply", content)
    assert (mesh.areas().tolist(), length(mesh, "lines"), warnings) == ([0.5] * 4, 1, "")


@pytest.mark.parametrize("suffix", ["inp", "bdf", "ply"])
def test_files_written_by_meshio(tmp_path, suffix):
    points = [(0.0, 0, 0), (1.5, 0, 0), (1.5, 1, 0), (0, 1, 0), (2.5, 0, 0)]
    cells = [("quad", np.array([[0, 1, 2, 3]], np.int32)), ("triangle", np.array([[1, 4, 2]], np.int32))]
    pytest.importorskip("meshio").Mesh(points, cells).write(tmp_path / f"a.{suffix}")
    assert read(tmp_path / f"a.{suffix}")[0].areas().tolist() == [0.75, 0.75, 0.5]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.inp", ABAQUS + "*Include, input=more.inp", r"line 42: this \*INCLUDE"),
        ("a.inp", ABAQUS.replace("*Node", "*Node, system=C"), "line 4: .* with x, y and z"),
        ("a.inp", ABAQUS.replace("1, 1, 2, 3", "1, 1, 2, 9"), "M3D3 element 1 needs 3 nodes"),
        ("a.inp", ABAQUS.replace("A.left", "A.west"), "no set 'A.west'"),
        ("a.bdf", NASTRAN.replace("GRID,30,,", "GRID,30,2,"), "line 13: .* local coordinate system"),
        ("a.bdf", NASTRAN.replace("ENDDATA", "GRDSET,,2\nENDDATA"), "local coordinate system"),
        ("a.bdf", NASTRAN.replace("ENDDATA", ""), "stops before ENDDATA"),
        ("a.bdf", NASTRAN.replace("10,30,40", "10,30,41"), "line 6: there is no node 41"),
        ("a.bdf", NASTRAN.replace("+A\n", "+A\nGRID,70\n"), "line 9: this continues line 7"),
        ("a.inp", ABAQUS.replace("3, 1., 1.", "3, 1., <h>"), "line 4: .*'<h>' is no number"),
        ("a.ply", PLY[:60], "not a whole"),
        ("a.ply", binary_ply()[:-3], "ends early"),
        ("a.ply", PLY.replace("face 3", "face 2"), "more than its header|not there"),
        ("a.msh", (GMSH / "22.msh").read_bytes()[:-40], "ends early"),
    ],
    ids=range(14),
)
def test_what_cannot_be_followed_is_refused(tmp_path, name, content, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path / name, content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.inp", "a.bdf", "a.ply", "b.ply", "22.msh", "41_all_parametric.msh"])
@settings(max_examples=60)
@given(edits=st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(b"019 ,-*\n\0\xff")), min_size=1, max_size=3))
def test_any_damage_gives_a_sound_mesh_or_a_clear_error(tmp_path_factory, name, edits):
    samples = {"a.inp": ABAQUS.encode(), "a.bdf": NASTRAN.encode(), "a.ply": PLY.encode(), "b.ply": binary_ply()}
    data = bytearray(samples.get(name) or (GMSH / name).read_bytes())
    for place, byte in edits:
        data[place % len(data)] = byte
    with suppress(ModelError):
        mesh, _ = read(tmp_path_factory.getbasetemp() / name, bytes(data))
        assert np.isfinite(mesh.nodes).all() and (mesh.areas() > 0).all()


def bowl(x, y):
    return x * x + x * y - y * y / 2


@pytest.mark.parametrize(
    ("kind", "places"),
    [
        ("M3D6", [(0, 0), (0, 2), (2, 0), (0, 1), (1, 1), (1, 0)]),
        ("S8R", [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]),
        ("M3D9", [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]),
    ],
)
def test_midside_nodes_keep_a_quadratic_surface_through_any_refining(tmp_path, kind, places):
    nodes = "".join(f"{at}, {x}, {y}, {bowl(x, y)}\n" for at, (x, y) in enumerate(places))
    element = ", ".join(map(str, range(len(places))))
    (tmp_path / "a.inp").write_text(f"*Node, nset=every\n{nodes}*Element, type={kind}\n1, {element}")
    table = {"file": str(tmp_path / "a.inp"), "up": "z"}
    with pytest.warns(ModelWarning, match="made straight"):
        build_mesh(table | {"orient": False}, Units())
    with collecting_warnings() as warnings:
        meshes = [build_mesh(table | more, Units()) for more in ({"element": "six-node"}, {"refine": 3})]
    assert "made straight" not in "".join(warnings)
    for mesh in meshes:
        assert_allclose(mesh.nodes[:, 2], bowl(*mesh.nodes.T[:2]), atol=1e-12)
        assert len(np.unique(mesh.triangles)) == len(mesh.nodes)


def test_a_curved_beam_of_three_nodes_keeps_its_middle(tmp_path):
    mesh, _ = read(tmp_path / "a.inp", "*Node\n1,0,0,0\n2,4,0,3\n3,8,0,0\n*Element,type=B32\n1,1,2,3")
    assert length(mesh, "lines") == 10
