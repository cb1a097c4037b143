import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from diffmem.mesh import SHAPES, Mesh


def build(shape, **sizes):
    return SHAPES[shape](**sizes).build()


def undirected(lines):
    return {frozenset(line) for line in np.reshape(lines, (-1, 2)).tolist()}


def points(mesh, lines):
    return mesh.nodes[np.unique(mesh.line_groups[lines])]


def maps_onto_itself(mesh, moved_nodes):
    distance, image = KDTree(mesh.nodes).query(moved_nodes)
    same = set(map(frozenset, image[mesh.triangles].tolist())) == set(map(frozenset, mesh.triangles.tolist()))
    return distance.max() < 1e-12 and same


def test_area_normal_and_boundary_of_a_folded_sheet():
    nodes = np.array([[0.0, 0, 0], [3, 0, 0], [0, 4, 0], [0, 0, 2]])
    mesh = Mesh(nodes, np.array([[0, 1, 2], [1, 0, 3]]))
    assert_allclose(mesh.areas(), [6, 3])
    assert_allclose(mesh.normals(), [[0, 0, 1], [0, 1, 0]])
    assert sorted(mesh.boundary_lines().tolist()) == [[0, 3], [1, 2], [2, 0], [3, 1]]


def test_a_triangle_with_no_area_has_a_zero_normal():
    mesh = Mesh(np.array([[0.0, 0, 0], [1, 0, 0], [2, 0, 0]]), np.array([[0, 1, 2]]))
    assert mesh.normals().tolist() == [[0, 0, 0]]


def test_a_mesh_of_lines_alone_has_no_boundary():
    mesh = Mesh(np.eye(3), np.zeros((0, 3), int))
    assert mesh.boundary_lines().shape == (0, 2)
    assert mesh.areas().shape == (0,)


@pytest.mark.parametrize(
    ("shape", "outline"),
    [("flat", ["edges"]), ("hypar", ["edges"]), ("vault", ["end_arches", "eaves"]), ("cone", ["base", "ring"])],
)
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(divisions=st.tuples(st.integers(2, 9), st.integers(3, 9)))
def test_every_mesh_is_an_oriented_surface_with_groups_on_its_edges(shape, outline, divisions):
    mesh = build(shape, divisions=divisions)
    edges = mesh.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    assert len(np.unique(edges, axis=0)) == len(edges)
    assert len(mesh.nodes) - len(undirected(edges)) + len(mesh.triangles) == (0 if shape == "cone" else 1)
    assert (mesh.normals()[:, 2] > 0).all()
    assert undirected(mesh.boundary_lines()) == undirected(np.vstack([mesh.line_groups[name] for name in outline]))
    for lines in mesh.line_groups.values():
        assert 0 < len(lines) == len(undirected(lines) & undirected(edges))


def test_flat_panel_has_its_sides_by_the_compass():
    mesh = build("flat", size=[4, 3], divisions=[4, 6])
    assert len(mesh.triangles) == 48
    assert_allclose(mesh.areas(), 12 / 48)
    for side, axis, value in [("south", 1, 0), ("east", 0, 4), ("north", 1, 3), ("west", 0, 0)]:
        assert_allclose(points(mesh, side)[:, axis], value)
    assert_allclose(mesh.nodes[mesh.node_groups["centre"]], [[2, 1.5, 0]])


def test_hypar_is_bilinear_between_its_corners():
    mesh = build("hypar", size=[4, 3], rise=2, divisions=6)
    x, y, z = mesh.nodes.T
    assert_allclose(z, 1 + (x - 2) * (y - 1.5) / 3, atol=1e-14)
    assert_allclose(mesh.nodes[mesh.node_groups["high_corners"]], [[0, 0, 2], [4, 3, 2]])
    assert_allclose(mesh.nodes[mesh.node_groups["low_corners"]], [[4, 0, 0], [0, 3, 0]])


@pytest.mark.parametrize("divisions", [4, 5])
def test_square_hypar_mirrors_in_both_diagonals(divisions):
    mesh = build("hypar", size=6, divisions=divisions)
    swapped = mesh.nodes[:, [1, 0, 2]]
    assert maps_onto_itself(mesh, swapped)
    assert maps_onto_itself(mesh, [6, 6, 0] + swapped * [-1, -1, 1])


@pytest.mark.parametrize("shape", ["flat", "vault", "cone"])
@pytest.mark.parametrize("axis", [0, 1])
def test_even_divisions_keep_mirror_symmetry(shape, axis):
    mesh = build(shape, divisions=[4, 8])
    mirrored = mesh.nodes.copy()
    mirrored[:, axis] = mirrored[:, axis].min() + mirrored[:, axis].max() - mirrored[:, axis]
    assert maps_onto_itself(mesh, mirrored)


def test_vault_lies_on_its_cylinder_with_groups_in_place():
    mesh = build("vault", span=8, rise=2, bay=3, bays=3, divisions=[8, 4])
    assert_allclose(np.hypot(mesh.nodes[:, 0] - 4, mesh.nodes[:, 2] + 3), 5)
    assert_allclose(mesh.areas().sum(), 9 * 8 * 10 * np.sin(np.arcsin(4 / 5) / 8))
    for name, y in [("inner_arches", [3, 6]), ("arch_3", [9]), ("valleys", [1.5, 4.5, 7.5]), ("valley_1", [1.5])]:
        assert_allclose(np.unique(points(mesh, name)[:, 1]), y)
    assert_allclose(points(mesh, "ridge")[:, 2], 2)
    assert_allclose(mesh.nodes[mesh.node_groups["crowns"]], [[4, y, 2] for y in (0, 3, 6, 9)])
    assert_allclose(mesh.nodes[mesh.node_groups["springings"]], [[x, y, 0] for y in (0, 3, 6, 9) for x in (0, 8)])
    centroid_y = mesh.nodes[mesh.triangles, 1].mean(axis=1)
    for bay in range(3):
        assert mesh.element_groups[f"bay_{bay + 1}"].tolist() == np.flatnonzero(centroid_y // 3 == bay).tolist()


def test_vault_leaves_out_groups_it_does_not_have():
    mesh = build("vault", bays=1, divisions=[5, 3])
    assert set(mesh.line_groups) == {"arches", "end_arches", "arch_0", "arch_1", "eaves"}
    assert set(mesh.node_groups) == {"springings", "crowns", "west_0", "east_0", "west_1", "east_1"}


def test_columns_join_the_feet_to_the_springings():
    mesh = build("vault", rise=3, bays=2, column_height=2)
    columns = mesh.line_groups["columns"].reshape(6, 4, 2)
    assert_allclose(np.diff(mesh.nodes[columns], axis=2).reshape(-1, 3), [[0, 0, 0.5]] * 24)
    assert columns[:, 0, 0].tolist() == mesh.node_groups["feet"].tolist()
    assert columns[:, -1, 1].tolist() == mesh.node_groups["springings"].tolist()
    assert_allclose([mesh.nodes[:, 2].min(), mesh.nodes[:, 2].max()], [0, 5])


def test_cone_is_the_catenoid_through_its_circles():
    mesh = build("cone", radius=np.cosh(2.5), ring_radius=np.cosh(0.5), height=2)
    x, y, z = mesh.nodes.T
    assert_allclose(np.hypot(x, y), np.cosh(2.5 - z))


@pytest.mark.parametrize("height", [0.1, 2, 4])
def test_cone_meets_its_circles_with_well_shaped_elements(height):
    mesh = build("cone", radius=6, ring_radius=1, height=height)
    for name, radius, z in [("base", 6, 0), ("ring", 1, height)]:
        assert_allclose(np.linalg.norm(points(mesh, name)[:, :2], axis=1), radius)
        assert_allclose(points(mesh, name)[:, 2], z)
    corners = mesh.nodes[mesh.triangles]
    squared_sides = ((corners - np.roll(corners, 1, axis=1)) ** 2).sum(axis=(1, 2))
    # 1 for an equilateral triangle, 0.87 for half a square.
    assert (4 * np.sqrt(3) * mesh.areas() / squared_sides).min() > 0.7


@pytest.mark.parametrize(
    ("shape", "sizes", "message"),
    [
        ("flat", {"rise": 1}, "rise"),
        ("flat", {"size": [1, 0]}, "greater than 0"),
        ("flat", {"size": [1, float("inf")]}, "finite"),
        ("flat", {"size": [1, 2, 3]}, "at most 2"),
        ("flat", {"divisions": 2.5}, "integer"),
        ("flat", {"divisions": True}, "not true or false"),
        ("flat", {"divisions": 10**9}, "1000"),
        ("hypar", {"rise": float("nan")}, "finite"),
        ("vault", {"span": 4, "rise": 3}, "half the span"),
        ("vault", {"divisions": [1, 4]}, "at least 2"),
        ("vault", {"divisions": 1000}, "fewer divisions"),
        ("vault", {"column_height": -1}, "column_height"),
        ("cone", {"radius": 1, "ring_radius": 1}, "smaller than radius"),
        ("cone", {"divisions": [4, 2]}, "at least 3"),
    ],
)
def test_bad_sizes_are_refused(shape, sizes, message):
    with pytest.raises(ValueError, match=message):
        SHAPES[shape](**sizes)
