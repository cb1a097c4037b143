"""Cushions and other surfaces of several layers: their facing, their nodes and their snow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import diffmem
from diffmem import ModelError
from diffmem.mesh import Mesh
from diffmem.mesh.cover import covered_shares
from diffmem.model.definition import define
from diffmem.notices import collecting_warnings
from tests.mesh.files import obj_text, read

FOIL = {"stiffness": {"et": 225, "poisson": 0.45}, "prestress": {"warp": 0.5, "fill": 0.5}}


def foil(group, rise, down=False, origin=(0, 0, 0), cut=None):
    """A 3 m square of 4 × 4 quads, as OBJ. `cut` makes triangles along one diagonal (0) or the other (1)."""
    x, y = np.indices((5, 5)).reshape(2, -1) / 4
    points = np.c_[3 * x, 3 * y, 16 * rise * x * (1 - x) * y * (1 - y)] + origin
    faces = [np.array([0, 5, 6, 1]) + 5 * i + j for i, j in np.ndindex(4, 4)]
    if cut is not None:
        faces = [np.roll(face, cut)[half] for face in faces for half in ([0, 1, 2], [0, 2, 3])]
    return f"g {group}\n" + obj_text(points, [face[:: -1 if down else 1] - 26 for face in faces])


def facing(mesh, group):
    return set(np.sign(mesh.normals()[mesh.element_groups[group], 2]))


def defined(path, text, load, more=(), **mesh):
    path.write_text(text)
    data = {"mesh": {"file": str(path), **mesh}, "membrane": {"foil": FOIL}, "support": {"rim": {"nodes": "boundary"}}}
    with collecting_warnings() as warnings:
        return define(data | {"load": {"own": load, **dict(more)}}), "\n".join(warnings)


def plan_load(definition):
    return definition.loads[0].pattern * definition.mesh.areas() * np.abs(definition.mesh.normals()[:, 2])


@pytest.mark.parametrize("cut", [None, 0])
@pytest.mark.parametrize("down", [(False, True), (False, False), (True, False)])
@pytest.mark.parametrize("middle", [False, True])
def test_every_cushion_of_a_grid_faces_outward(tmp_path, cut, down, middle):
    text = "".join(
        foil("bottom", -0.3, down[1], origin, cut)
        + foil("top", 0.4, down[0], origin, cut)
        + middle * foil("middle", 0.1, True, origin, cut)
        for origin in 3 * np.array(list(np.ndindex(3, 3, 1)))
    )
    mesh, warnings = read(tmp_path / "a.obj", text)
    plan = mesh.areas() * mesh.normals()[:, 2]
    totals = {name: plan[own].sum() for name, own in mesh.element_groups.items()}
    assert totals == pytest.approx({"top": 81, "bottom": -81} | ({"middle": 81} if middle else {}))
    assert len(mesh.nodes) == 13**2 + 81 * (1 + middle) and "three or more" not in warnings
    assert ("flipped" in warnings) == (middle or down != (False, True))
    assert ("enclose no air" in warnings) == (cut is not None)


def test_the_sealed_corners_of_a_cushion_in_one_group_are_no_repeats(tmp_path):
    mesh, _ = read(tmp_path / "a.obj", foil("", 0.4, cut=0) + foil("", -0.4, True, cut=0))
    assert len(mesh.triangles) == 64
    assert_allclose(mesh.areas() @ mesh.normals(), 0, atol=1e-12)


def test_a_foil_below_another_stays_as_drawn_and_a_lone_sheet_faces_up(tmp_path):
    text = foil("top", 0.4) + foil("bottom", -0.4, True, (0, 0, -0.1)) + foil("lone", 0.4, True, (5, 0, 0))
    mesh, warnings = read(tmp_path / "a.obj", text)
    assert [facing(mesh, name) for name in ("top", "bottom", "lone")] == [{1}, {-1}, {1}] and "left so" in warnings


@pytest.mark.parametrize("order", [1, -1])
def test_a_cushion_with_an_opening_faces_outward(tmp_path, order):
    top = foil("top", 0.4).splitlines(keepends=True)
    mesh, _ = read(tmp_path / "a.obj", "".join(["".join(top[:-6] + top[-5:]), foil("bottom", -0.4)][::order]))
    assert (facing(mesh, "top"), facing(mesh, "bottom")) == ({1}, {-1})


@pytest.mark.parametrize(
    ("text", "layers", "nodes", "said"),
    [
        (foil("bottom", 0, True) + foil("top", 0), None, 34, "two layers"),
        (foil("top", 0, cut=0) + foil("bottom", 0, True, cut=0), None, 34, "two layers"),
        (foil("bottom", 0, cut=0) + foil("top", 0, True, cut=1), ["top", "bottom"], 34, "flipped"),
        (foil("top", 0) + foil("middle", 0) + foil("bottom", 0), ["top", ["middle"], "bottom"], 43, "flipped"),
        (foil("top", 0) + foil("bottom", 0, True) + "v 1.5 0 0\nv 1.5 3 0\ng bar\nl -1 -2", None, 31, "two layers"),
    ],
    ids=["quads", "triangles", "named", "three", "tied"],
)
def test_layers_drawn_flat_are_joined_at_their_rim_only(tmp_path, text, layers, nodes, said):
    definition, warnings = defined(tmp_path / "a.obj", text, {"kind": "snow", "value": 1}, layers=layers)
    mesh = definition.mesh
    assert (len(mesh.nodes), facing(mesh, "top"), facing(mesh, "bottom")) == (nodes, {1}, {-1}) and said in warnings
    assert plan_load(definition)[mesh.element_groups["top"]].sum() == plan_load(definition).sum() == 9


@pytest.mark.parametrize(
    ("text", "layers", "said"),
    [
        (foil("roof", 0.4) + foil("roof", 0.4, True), None, "double-sided"),
        (foil("roof_front", 0.4) + foil("roof_back", 0.4, True), None, "read as one surface"),
        (foil("a", 0.4) + "g b\n" + foil("", 0.4, True).split("\n", 26)[-1], None, "read as one surface"),
        (foil("top", 0) + foil("bottom", 0), None, 'For two layers set layers = ["TOP", "BOTTOM"]'),
        (foil("outside", 0.4) + foil("inside", 0.4, True), [], "welded"),
    ],
    ids=["one group", "front and back", "same vertices", "copy", "as told"],
)
def test_a_double_sided_export_is_one_surface(tmp_path, text, layers, said):
    mesh, warnings = read(tmp_path / "a.obj", text, layers=layers)
    assert (len(mesh.nodes), len(mesh.triangles)) == (25, 32) and said in warnings


def test_layers_welded_all_over_are_reported(tmp_path):
    assert "[mesh] layers" in read(tmp_path / "a.obj", foil("top", 0, cut=0) + foil("bottom", 0, True, cut=1))[1]


def test_a_cushion_is_held_at_its_seam_and_carries_snow_once(tmp_path):
    text = foil("top", 0.4) + foil("bottom", -0.4, True)
    air = {"air": {"kind": "pressure", "value": 0.3}}
    definition, warnings = defined(tmp_path / "a.obj", text, {"kind": "snow", "value": 0.02}, air, refine=1)
    assert definition.fixed[:, 2].tolist() == (definition.mesh.nodes[:, :2] % 3 == 0).any(axis=1).tolist()
    assert "50% of its area in plan lies under other fabric" in warnings
    assert diffmem.solve(diffmem.load(definition)).reaction[:, 2].sum() == pytest.approx(9 * 0.02)


def test_snow_on_a_sail_that_is_partly_covered_or_named_alone(tmp_path):
    text = foil("high", 0.4, origin=(1.5, 0.75, 2)) + foil("low", 0.4)
    definition, _ = defined(tmp_path / "a.obj", text, {"kind": "snow", "value": 1})
    assert plan_load(definition)[definition.mesh.element_groups["low"]].sum() == pytest.approx(9 - 1.5 * 2.25)
    definition, warnings = defined(tmp_path / "a.obj", text, {"kind": "snow", "value": 1, "elements": "low"})
    assert plan_load(definition).sum() == pytest.approx(9) and "no snow" not in warnings


def test_cover_is_the_same_in_small_batches(monkeypatch):
    monkeypatch.setattr("diffmem.mesh.cover._PAIRS", 7)
    nodes = np.array([(0, 0, 0), (4, 0, 0), (0, 4, 0), (0, 0, 1), (2, 0, 1), (0, 2, 1)], float)
    assert covered_shares(Mesh(nodes, np.arange(6).reshape(2, 3)), np.arange(2)).tolist() == [0.25, 0]


def test_pressure_on_two_foils_of_three_that_both_face_up(tmp_path):
    text = foil("top", 0.4) + foil("middle", 0.1) + foil("bottom", -0.4, True)
    definition, _ = defined(
        tmp_path / "a.obj", text, {"kind": "pressure", "value": 1, "coefficients": {"top": 1, "middle": -1}}
    )
    mesh = definition.mesh
    assert_allclose((definition.loads[0].pattern * mesh.areas()) @ mesh.normals(), 0, atol=1e-12)


def revolved(radii, heights):
    angles = np.arange(16) * np.pi / 8
    nodes = [(r * np.cos(angle), r * np.sin(angle), z) for r, z in zip(radii, heights, strict=True) for angle in angles]
    rings = [(i, j, (j + 1) % 16) for i in range(0, len(nodes) - 16, 16) for j in range(16)]
    return np.array(nodes), [(i + j, i + k, i + k + 16, i + j + 16) for i, j, k in rings]


LATITUDES = np.linspace(0, np.pi / 2, 7)
ROUND = {
    "dome": revolved(5 * np.cos(LATITUDES), 5 * np.sin(LATITUDES)),
    "catenoid": revolved(2 * np.cosh(np.linspace(-0.6, 0.6, 7)), np.linspace(-1.2, 1.2, 7)),
    "spire": revolved(np.linspace(2, 0.2, 7), np.linspace(0, 9, 7)),
}


@pytest.mark.parametrize("name", ROUND)
def test_y_up_is_suspected_only_where_it_is(tmp_path, name):
    nodes, faces = ROUND[name]
    assert 'up = "y"' not in read(tmp_path / "a.obj", obj_text(nodes, faces))[1]
    assert 'up = "y"' in read(tmp_path / "a.obj", obj_text(nodes[:, [0, 2, 1]], faces))[1]


def test_a_smooth_closed_surface_has_no_boundary_and_says_so(tmp_path):
    angles = np.linspace(0, np.pi, 13)
    with pytest.raises(ModelError, match="no boundary: its fabric is closed"):
        defined(tmp_path / "a.obj", obj_text(*revolved(np.sin(angles), np.cos(angles))), {"kind": "dead", "value": 1})


def test_a_foil_with_no_snow_of_its_own_still_shelters_the_one_below(tmp_path):
    text, snow = foil("top", 0.4) + foil("bottom", -0.3, True), {"kind": "snow", "value": 1}
    definition, warnings = defined(tmp_path / "a.obj", text, snow | {"coefficients": {"top": 0, "bottom": 1}})
    assert not plan_load(definition).any() and "gets no snow" in warnings
    definition, _ = defined(tmp_path / "a.obj", text, snow | {"coefficients": {"bottom": 1}})
    assert plan_load(definition).sum() == pytest.approx(9)
