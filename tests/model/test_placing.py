import numpy as np
import pytest
from numpy.testing import assert_allclose

from diffmem import ModelError, ModelWarning
from diffmem.model.definition import define, refined
from tests.models import coarse_canopy, panel

STEEL = {"modulus": 1.6e8, "area": 1e-4}


def flat(**tables):
    """A 6 m square with nodes at whole metres."""
    return panel("flat") | {"random": {}} | tables


def centres(definition):
    return definition.mesh.nodes[definition.mesh.triangles].mean(axis=1)


@pytest.mark.parametrize(
    ("selection", "places"),
    [
        ("corner_2", [(6, 0)]),
        ({"near": [2.2, "290 cm", 0]}, [(2, 3)]),
        ({"box": [[2, 1, 1], [1, 0.5, -1]]}, [(1, 1), (2, 1)]),
        ({"group": "boundary", "x": 3}, [(3, 0), (3, 6)]),
        ({"group": "south", "x": [4, 9], "without": "corners"}, [(4, 0), (5, 0)]),
        (["centre", 0, {"group": "corners", "near": [5.9, 6, 0]}], [(0, 0), (3, 3), (6, 6)]),
    ],
)
def test_nodes_by_corner_point_and_box(selection, places):
    definition = define(flat(load={"P": {"kind": "nodal", "nodes": selection, "force": [0, 0, -2]}}))
    pattern = definition.loads[0].pattern
    assert sorted(map(tuple, definition.mesh.nodes[pattern.any(axis=1), :2].tolist())) == places
    assert pattern.sum(axis=0).tolist() == [0, 0, -2 * len(places), 0, 0, 0]


@pytest.mark.parametrize(
    ("selection", "length"),
    [
        ({"group": "boundary", "without": "edge_1"}, 18),
        ({"y": 6, "x": [0, 2.5]}, 2),
        (["edge_1", "south"], 6),
        ([["corner_1", {"near": [3, 4, 0]}]], 5),
        ({"x": 3}, 6),
    ],
)
def test_lines_by_edge_box_and_end(selection, length):
    definition = define(flat(cable={"C": STEEL | {"lines": selection}}))
    assert np.linalg.norm(np.diff(definition.mesh.nodes[definition.axial[0].lines], axis=1), axis=2).sum() == length


def test_a_box_can_name_a_group_and_an_empty_one_is_refused():
    data = flat(load={"W": {"kind": "pressure", "value": 1, "coefficients": {"windward": 0.8}}})
    data["mesh"]["element_groups"] = {"windward": {"x": [0, 2]}}
    with pytest.warns(ModelWarning, match="48 of its 72 elements are in no zone"):
        definition = define(data)
    assert_allclose(definition.loads[0].pattern, 0.8 * (centres(definition)[:, 0] < 2))
    data["mesh"]["element_groups"] = {"windward": {"x": [7, 8]}}
    with pytest.raises(ModelError, match="x from 0 to 6"):
        define(data)


@pytest.mark.parametrize("order", [1, -1])
def test_zones_do_not_depend_on_their_order(order):
    def zoned(**zones):
        data = flat(load={"W": {"kind": "pressure", "value": 1, "coefficients": dict([*zones.items()][::order])}})
        groups = {"low": {"y": [0, 1]}, "left": {"x": [0, 2]}, "corner": {"x": [0, 2], "y": [0, 1]}}
        data["mesh"]["element_groups"] = groups
        return define(data)

    with pytest.warns(ModelWarning, match="lies within the other"):
        definition = zoned(all=1, low=2, left=3, corner=4)
    x, y, _ = centres(definition).T
    assert definition.loads[0].pattern.tolist() == (1 + (y < 1) + 2 * (x < 2)).tolist()
    with pytest.raises(ModelError, match="zones 'left' and 'low' overlap in 4 elements"):
        zoned(low=2, left=3)


def with_table(path, text, refine=0):
    path.write_text(text)
    load = {"kind": "pressure", "value": 1, "coefficients": str(path)}
    return define(flat(mesh={"shape": "flat", "divisions": 1, "refine": refine}, load={"W": load}))


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize(
    "text", ["0.8\n-0.5", "Element;Cp\n1;-0,5\n0;0,8", "x [mm],y [mm],cp\n5000,1000,0.8\n1000,5000,-0.5"]
)
def test_coefficients_from_a_table(tmp_path, text, refine):
    definition = with_table(tmp_path / "cp.csv", text, refine)
    x, y, _ = centres(definition).T
    assert definition.loads[0].pattern.tolist() == np.where(x > y, 0.8, -0.5).tolist()
    assert definition.inputs == (tmp_path / "cp.csv",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.8\n-0.5\n0.1", "3 coefficients for 2 elements"),
        ("element,cp\n1,0.8\n2,0.5", "no element 2.*numbered from 0"),
        ("element,cp\n0,0.8", "element 1 has no coefficient"),
        ("element,north,south\n0,1,2\n1,1,2", "which column"),
        ("p [Pa]\n800\n-500", "pure number"),
        ("x,y,cp\n5000,1000,0.8", "far outside"),
    ],
)
def test_coefficients_that_do_not_fit_are_refused(tmp_path, text, message):
    with pytest.raises(ModelError, match=message):
        with_table(tmp_path / "cp.csv", text)


def test_refining_keeps_what_was_given_by_index():
    data = flat(
        cable={"C": STEEL | {"lines": [[8, 9], [0, 48], [9, 10]], "force": [1, 2, 3]}},
        support={"S": {"nodes": list(range(7))}, "K": {"nodes": "north", "spring": {"z": 5}}},
        load={
            "W": {"kind": "pressure", "value": 1, "coefficients": list(range(72)), "elements": [3, 70]},
            "P": {"kind": "nodal", "nodes": "west", "force": [1, 0, 0], "forces": [[24, 0, 0, -5]]},
        },
    )
    coarse = define(data)
    data["mesh"]["refine"] = 1
    fine = refined(define(data))
    assert len(fine.mesh.triangles) == 16 * 72
    assert fine.axial[0].table.force == [1] * 4 + [2] + [3] * 4
    assert_allclose(fine.mesh.nodes[fine.axial[0].lines[:4, 1], 0], [1.25, 1.5, 1.75, 2])
    assert fine.fixed[:, 2].tolist() == (fine.mesh.nodes[:, 1] == 0).tolist()
    assert (fine.support_slots("spring") >= 0).sum() == 7
    for force_and_moment in (lambda own: own.mesh.areas(), lambda own: own.mesh.areas()[:, None] * centres(own)):
        assert_allclose(
            fine.loads[0].pattern @ force_and_moment(fine), coarse.loads[0].pattern @ force_and_moment(coarse)
        )
    assert fine.loads[1].pattern.sum(axis=0).tolist() == [7, 0, -5, 0, 0, 0]


def test_the_refined_canopy_stays_on_its_arches_and_its_hangers():
    coarse = define(coarse_canopy())
    fine = refined(coarse)
    fabric = fine.mesh.nodes[np.unique(fine.mesh.triangles)]
    assert_allclose(np.hypot(fabric[:, 0] - 9, fabric[:, 2] + 3.75), 11.25)
    assert fine.axial[1].lines.tolist() == coarse.axial[1].lines.tolist()
    assert len(fine.axial[0].lines) == 2 * len(coarse.axial[0].lines)
    assert fine.fixed.sum() == coarse.fixed.sum()
