from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from diffmem import ModelError
from diffmem.mesh import SHAPES, Mesh
from diffmem.mesh.outline import with_outline
from diffmem.mesh.polygons import triangulate
from tests.mesh.files import OBJ, obj_text, read

HYPAR = SHAPES["hypar"](size=[4, 3], divisions=4).build()


def flat(points):
    return np.pad(np.array(points, float), ((0, 0), (0, 1)))


def cut(nodes, face):
    return Mesh(nodes, triangulate(nodes, [list(face)])[0])


@given(radii=st.lists(st.floats(0.2, 3), min_size=4, max_size=14), turn=st.floats(0, 3))
def test_a_star_shaped_face_is_covered_once(radii, turn):
    radii, step = np.array(radii), 2 * np.pi / len(radii)
    angles = step * np.arange(len(radii))
    rotation = Rotation.from_rotvec([turn, turn / 2, 0.3])
    mesh = cut(rotation.apply(flat(radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])), range(len(radii)))
    assert mesh.areas().sum() == pytest.approx(np.sin(step) / 2 * radii @ np.roll(radii, 1))
    assert_allclose(mesh.normals() @ rotation.apply([0, 0, 1]), 1)


@pytest.mark.parametrize("start", range(4))
def test_faces_with_straight_corners_and_holes(start):
    ell = cut(flat([(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 1)]), np.roll(range(8), start))
    assert ell.areas().sum() == 3 and ell.areas().min() > 0
    frame = flat([(0, 0), (3, 0), (3, 3), (0, 3), (1, 1), (1, 2), (2, 2), (2, 1)])
    assert cut(frame, np.roll([0, 1, 2, 3, 0, 4, 5, 6, 7, 4], start)).areas().sum() == 8
    assert cut(flat([(0, 0), (1, 0), (2, 0), (1, 5)]), np.roll(range(4), start)).areas().tolist() == [2.5, 2.5]


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(st.lists(st.lists(st.integers(0, 11), min_size=3, max_size=7), min_size=1, max_size=4))
def test_any_faces_give_a_sound_mesh_or_a_clear_error(tmp_path_factory, faces):
    with suppress(ModelError):
        mesh, _ = read(tmp_path_factory.getbasetemp() / "a.obj", obj_text(np.mgrid[:3, :2, :2].reshape(3, -1).T, faces))
        assert (with_outline(mesh).areas() > 0).all()


def test_loose_triangles_in_any_order_and_sense_become_one_named_surface(tmp_path):
    random = np.random.default_rng(1)
    corners = HYPAR.nodes[random.permuted(random.permutation(HYPAR.triangles), axis=1)].reshape(-1, 3)
    text = obj_text(corners + random.normal(0, 1e-6, corners.shape), np.arange(96).reshape(-1, 3))
    mesh, warnings = read(tmp_path / "a.obj", text)
    assert "welded 96 vertices into 25 nodes" in warnings and "flipped" in warnings
    assert (mesh.normals()[:, 2] > 0).all()
    mesh = with_outline(mesh)
    assert_allclose(mesh.nodes[mesh.node_groups["corners"], :2], [[0, 0], [4, 0], [4, 3], [0, 3]], atol=1e-5)
    assert_allclose(mesh.nodes[mesh.line_groups["edge_2"], 0], np.full((4, 2), 4), atol=1e-5)


def test_a_closed_surface_faces_outward_and_orienting_can_be_declined(tmp_path):
    text = obj_text([(0, 0, 0), *np.eye(3)], [(0, 1, 2), (0, 3, 1), (0, 2, 3), (1, 3, 2)])
    for orient, sign in [(True, 1), (False, -1)]:
        mesh, _ = read(tmp_path / "a.obj", text, orient=orient)
        assert (sign * (mesh.normals() * (mesh.nodes[mesh.triangles].mean(axis=1) - 0.25)).sum(axis=1) > 0).all()


def test_y_up_is_suspected_and_turned_without_mirroring(tmp_path):
    x, y, z = HYPAR.nodes.T
    text = obj_text(1000 * np.c_[x, z, -y], HYPAR.triangles)
    assert 'set up = "y"' in read(tmp_path / "a.obj", text)[1]
    mesh, warnings = read(tmp_path / "a.obj", text, up="y", units="mm")
    assert_allclose(mesh.nodes, HYPAR.nodes, atol=1e-14)
    assert not warnings


def test_a_line_drawn_along_the_fabric_holds_every_node_on_it(tmp_path):
    mesh, warnings = read(tmp_path / "a.obj", obj_text(HYPAR.nodes, HYPAR.triangles) + "g cable\nl 5 1")
    assert mesh.line_groups["cable"].tolist() == [[4, 3], [3, 2], [2, 1], [1, 0]]
    assert "divided 1 lines" in warnings


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("g right\nf 3 6 5 2", "1 faces that repeat"),
        ("f 1 2 5", "1 faces with no area"),
        ("l 2 1", "1 lines that repeat"),
        ("v 1 0.5 1\nf 2 3 7", "shared by three or more"),
        ("v 1 -1 0\nf 1 7 5", "pass a node without joining"),
        ("v 2.002 0 0\nv 2.002 1 0\nv 3 0 0\nf 7 9 8", "almost meet another: 4"),
        ("v 2.01 0 0\nv 5 0 0\nl 7 8", "just miss a node"),
        ("v 2.01 0.5 0\nf 5 7 6", "angle under 5°"),
    ],
)
def test_faults_are_reported(tmp_path, more, message):
    assert not read(tmp_path / "a.obj", OBJ)[1]
    assert message in read(tmp_path / "a.obj", OBJ + more)[1]


def test_a_wider_weld_closes_a_gap(tmp_path):
    mesh, _ = read(tmp_path / "a.obj", OBJ + "v 2.002 0 0\nv 2.002 1 0\nv 3 0 0\nf 7 9 8", weld=0.005)
    assert (len(mesh.nodes), len(mesh.boundary_lines())) == (7, 7)


def test_smooth_boundaries_have_no_corners_and_the_longest_comes_first():
    cone = with_outline(SHAPES["cone"]().build())
    assert not cone.node_groups
    assert_allclose(cone.nodes[cone.line_groups["boundary_1"], 2], 0)
    assert_allclose(cone.nodes[cone.line_groups["boundary_2"], 2], 2)
