"""Edge cables, regions, and what is refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffmem
from tests.forms.roofs import sail


def sag_of(mesh, side):
    lines = mesh.line_groups[side]
    points = mesh.nodes[[*lines[:, 0], lines[-1, 1]]]
    chord = points[-1] - points[0]
    along, away = (points - points[0]) @ chord, np.linalg.norm(np.cross(points - points[0], chord), axis=1)
    return np.polynomial.Polynomial.fit(along / (chord @ chord), away / (chord @ chord), 4)(0.5)


@settings(max_examples=6)
@given(st.floats(0.03, 0.15), st.floats(5, 8))
def test_each_span_gets_its_sag_and_the_mesh_keeps_its_quality(sag, width):
    data = sail(sag, force=30.0)
    data["mesh"]["size"] = [6, width]
    model = diffmem.load(data)
    assert [sag_of(model.mesh, side) for side in ("east", "north", "west")] == pytest.approx([sag] * 3, rel=2e-3)
    assert model.form.largest_deviation < 0.01
    assert model.form.force["cable.south"] == pytest.approx((30, 30), rel=0.01)
    assert model.form.smallest_angle > 12


def test_a_plane_cable_is_an_arc_of_radius_force_over_prestress():
    data = sail()
    data["mesh"]["shape"] = "flat"
    data["support"] = {"high": {"nodes": [0, 48]}, "low": {"nodes": [6, 42]}}
    model, radius = diffmem.load(data), 20 / 2.5
    assert sag_of(model.mesh, "south") == pytest.approx((radius - np.sqrt(radius**2 - 9)) / 6, rel=5e-3)
    assert model.parameters["cable.rest.force"] == pytest.approx(2.5 * 6 * 1.04 / 0.8, rel=5e-3)


def test_a_flat_start_with_lifted_supports_gives_the_form_of_a_curved_start():
    data = sail()
    data["mesh"]["shape"] = "flat"
    data["support"] = {"high": {"nodes": [0, 48], "position": {"z": 1.2}}, "low": {"nodes": [6, 42]}}
    lifted, curved = diffmem.load(data), diffmem.load(sail())
    np.testing.assert_allclose(lifted.mesh.nodes, curved.mesh.nodes, atol=0.02)
    assert lifted.parameters["cable.rest.force"] == pytest.approx(curved.parameters["cable.rest.force"], rel=1e-3)


def test_site_coordinates_give_the_same_form():
    near, data, site = diffmem.load(sail()), sail(), np.array([4e5, 5e6, 100])
    mesh = near.definition.mesh
    groups = {"node_groups": mesh.node_groups, "line_groups": mesh.line_groups}
    data["mesh"] = {"nodes": mesh.nodes + site, "triangles": mesh.triangles} | groups
    np.testing.assert_allclose(diffmem.load(data).mesh.nodes - site, near.mesh.nodes, atol=1e-7)


def test_regions_with_different_prestress_meet_at_the_kink_that_balances_them():
    data = sail()
    data["mesh"]["shape"] = "flat"
    fabric = data["membrane"]["A"] | {"warp_direction": [1, 0, 0]}
    data["membrane"] = {
        "A": fabric | {"elements": list(range(36)), "prestress": {"warp": 2.0, "fill": 2.0}},
        "B": fabric | {"elements": list(range(36, 72)), "prestress": {"warp": 4.0, "fill": 4.0}},
    }
    data["cable"] = {
        "seam": {"lines": [[n, n + 1] for n in range(21, 27)], "modulus": 1.6e8, "area": 2e-4, "force": 16.0}
    }
    data["support"], data["random"] = {"edge": {"nodes": "boundary"}}, {}
    model, radius = diffmem.load(data), 16 / (4 - 2)
    assert model.mesh.nodes[24, 1] - 3 == pytest.approx(radius - np.sqrt(radius**2 - 9), rel=5e-3)
    assert model.form.stress["membrane.B"]["fill"] == pytest.approx((4, 4), rel=5e-3)


def test_a_cable_too_weak_for_the_fabric_is_refused():
    with pytest.raises(diffmem.NoEquilibrium, match=r"cable.south, from \(0, 0, .*\) m to \(6, 0, .* Raise its force"):
        diffmem.load(sail(force=5.0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"form_finding": None}, "cable.rest.sag: this acts through form-finding"),
        ({"form_finding": {"loads": ["snwo"]}}, "Did you mean 'snow'"),
        (
            {"cable": {"c": {"lines": "south", "modulus": 1, "area": 1, "sag": 0.1, "force": 1}}},
            "sag decides the force",
        ),
        ({"cable": {"c": {"lines": [[0, 48]], "modulus": 1.6e8, "area": 1e-4, "sag": 0.1}}}, "a node between them"),
        ({"membrane": {"A": {"material": "ptfe-0.6"}}, "random": {}}, "needs tension in every direction"),
    ],
)
def test_bad_input_names_the_cure(change, message):
    with pytest.raises(diffmem.ModelError, match=message):
        diffmem.load(sail() | change)


def test_a_free_edge_without_a_cable_is_placed():
    data = sail()
    del data["cable"]["south"]
    with pytest.raises(diffmem.NoEquilibrium, match=r"a free edge near node \d, at \(\d, 0, "):
        diffmem.load(data)


def test_a_ridge_that_cannot_reach_its_sag_is_named_with_its_ends():
    data = sail()
    data["cable"]["ridge"] = {"lines": [[n, n + 1] for n in range(21, 27)], "modulus": 1.6e8, "area": 2e-4, "sag": 0.2}
    data["support"] = {"edge": {"nodes": "boundary"}}
    data["cable"] = {"ridge": data["cable"]["ridge"]}
    data["membrane"]["A"]["warp_direction"] = [1, 0, 0]
    with pytest.raises(diffmem.NoEquilibrium, match=r"cable.ridge, from \(0, 3, .*\) m to \(6, 3, .* smaller sag"):
        diffmem.load(data)
