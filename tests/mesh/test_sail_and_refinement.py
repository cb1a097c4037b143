import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from diffmem import ModelError, ModelWarning
from diffmem.mesh import SHAPES
from diffmem.mesh.quality import smallest_angles
from diffmem.mesh.refinement import carried_nodes, refine

Sail = SHAPES["sail"]
TWISTED = [[0, 0, 4], [7, 0, 2], [8, 6, 5], [1, 6, 2]]


@given(radii=st.lists(st.floats(3, 6), min_size=3, max_size=8), divisions=st.integers(1, 12), clockwise=st.booleans())
def test_a_plane_sail_fills_its_outline(radii, divisions, clockwise):
    radii, step = np.array(radii), 2 * np.pi / len(radii)
    plan = radii * np.exp((-1j if clockwise else 1j) * step * np.arange(len(radii)))
    corners = np.c_[plan.real, plan.imag, 0.75 * plan.real]
    mesh = Sail(corners=corners.tolist(), divisions=divisions).build()
    assert mesh.areas().sum() == pytest.approx(1.25 * np.sin(step) / 2 * radii @ np.roll(radii, 1))
    assert_allclose(mesh.normals() @ [-0.6, 0, 0.8], 1)
    assert_allclose(mesh.nodes[mesh.node_groups["corners"]], corners)
    assert mesh.line_groups["edge_2"][0, 0] == mesh.node_groups["corner_2"][0]
    assert len(np.unique(mesh.triangles)) == len(mesh.nodes)


def test_a_twisted_sail_is_well_shaped_and_its_edges_stay_straight_when_refined():
    sail = Sail(corners=TWISTED, divisions=8)
    mesh = refine(sail.build(), 2, sail.halfway)
    assert smallest_angles(mesh).min() > 20
    assert_allclose(mesh.nodes[mesh.line_groups["edge_1"][:, 0]], np.linspace(*TWISTED[:2], 33)[:-1], atol=1e-12)


@pytest.mark.parametrize(
    "corners",
    [
        [[*TWISTED[i][:2], 0] for i in (0, 2, 1, 3)],
        [*TWISTED, TWISTED[0]],
        [[0, 0, 0], [1, 1, 1], [2, 2, 2]],
        [[1, 1, 1]] * 3,
    ],
)
def test_corners_that_enclose_no_area_are_refused(corners):
    with pytest.raises(ValueError, match="in order around"):
        Sail(corners=corners)


def test_corners_out_of_order_that_still_span_a_surface_give_a_warning():
    with pytest.warns(ModelWarning, match="two edges of the sail cross"):
        Sail(corners=[TWISTED[i] for i in (0, 2, 1, 3)]).build()


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("flat", {}), ("hypar", {}), ("vault", {"column_height": 2}), ("cone", {}), ("cone", {"height": 5})],
)
def test_refining_a_shape_gives_the_nodes_and_groups_of_more_divisions(name, sizes):
    shape = SHAPES[name](divisions=[2, 4], **sizes)
    mesh, finer = refine(shape.build(), 2, shape.halfway), SHAPES[name](divisions=[8, 16], **sizes).build()
    distances, same = KDTree(finer.nodes).query(mesh.nodes)
    assert len(mesh.nodes) == len(finer.nodes) and distances.max() < 1e-6
    assert (mesh.normals()[:, 2] > 0).all()
    for group, nodes in mesh.node_groups.items():
        assert set(same[nodes]) == set(finer.node_groups[group])
    for group, lines in mesh.line_groups.items():
        if group != "radials":  # there are more of them
            assert same[lines].tolist() == finer.line_groups[group].tolist()
    for group, elements in mesh.element_groups.items():
        assert set(same[mesh.triangles[elements]].ravel()) == set(finer.triangles[finer.element_groups[group]].ravel())


def test_rows_of_nodes_stay_rows_and_corners_stay_points():
    coarse = SHAPES["flat"](size=4, divisions=4).build()
    mesh = refine(coarse, 2)

    def frame_and_ridge(nodes):
        return np.flatnonzero((nodes[:, 0] % 2 == 0) | (nodes[:, 1] % 4 == 0))

    assert sorted(carried_nodes(mesh, frame_and_ridge(coarse.nodes))) == frame_and_ridge(mesh.nodes).tolist()
    assert carried_nodes(refine(SHAPES["flat"](divisions=1).build(), 3), np.arange(4)).tolist() == [0, 1, 2, 3]


def test_meshes_beyond_the_limit_are_refused_before_they_are_made():
    with pytest.raises(ModelError, match="536,870,912 triangles after refining exceed"):
        refine(SHAPES["flat"]().build(), 10)
    with pytest.raises(ValueError, match="1000"):
        Sail(corners=TWISTED, divisions=10**6)
