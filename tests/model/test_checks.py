from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from diffmem import ModelError, ModelWarning
from diffmem.model.definition import define
from diffmem.notices import collecting_warnings
from tests.models import PTFE, panel

SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0]]


def problems(data):
    with pytest.raises(ModelError) as refusal:
        define(data)
    return refusal.value.problems


@pytest.mark.parametrize(
    ("data", "place", "cure"),
    [
        (panel(prestres={}), "membrane.A.prestres", "Did you mean 'prestress'?"),
        (panel() | {"suport": {}}, "suport", "Did you mean 'support'?"),
        (panel() | {"load": {"snow": {"knd": "snow", "value": 1}}}, "load.snow.knd", "Did you mean 'kind'?"),
        (panel() | {"load": {"snow": {"kind": "snwo", "value": 1}}}, "load.snow.kind", "Did you mean 'snow'?"),
        (panel() | {"mesh": {"shape": "hyper"}}, "mesh.shape", "Did you mean 'hypar'?"),
        (panel() | {"mesh": {"shape": "flat", "refin": 1}}, "mesh.refin", "Did you mean 'refine'?"),
        (panel() | {"mesh": {"fiel": "a.obj"}}, "mesh", "Did you mean 'file'?"),
        (panel() | {"support": {"S": {"nodes": "boundry"}}}, "support.S.nodes", "Did you mean 'boundary'?"),
        (panel() | {"support": {"S": {"nodes": [49]}}}, "support.S.nodes", "no node 49"),
        (panel() | {"support": {"S": {"nodes": {"bx": 1}}}}, "support.S.nodes.bx", "Did you mean 'box'?"),
        (panel() | {"combination": {"C": {"snw": 1}}}, "combination.C", "Did you mean 'snow'?"),
        (panel() | {"support": {}}, "support", "no supports"),
        (panel() | {"support": {"S": {"nodes": "boundary", "fix": ["z"]}}}, "support", "in x, y"),
        (panel(stiffness=PTFE | {"coupling": 1800}), "membrane.A.stiffness", "not positive definite"),
        (panel("flat", warp_direction=[0, 0, 1]), "membrane.A.warp_direction", "along the normal"),
        (panel(snow="0.6 kN"), "load.snow.value", "converts to kN/m²"),
        (panel(snow=True), "load.snow.value", "not true or false"),
        (panel(snow=float("nan")), "load.snow.value", "finite"),
        (
            panel() | {"mesh": {"nodes": SQUARE, "triangles": [[0, 1, 2], [0, 1, 4]]}},
            "mesh.triangles",
            "1 has zero area",
        ),
        (panel() | {"mesh": {"nodes": SQUARE, "triangles": [[0, 1, 2], [2, 1, 0]]}}, "mesh.triangles", "repeats"),
        (panel() | {"mesh": {"shape": "flat", "refine": 9}}, "mesh.refine", "limit of 2,000,000"),
        (panel() | {"format": 2}, "model", "upgrade"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_told_once_with_its_place_and_cure(data, place, cure):
    (problem,) = problems(data)
    assert problem.startswith(f"{place}: ") and cure in problem


def test_faults_in_keys_values_and_the_mesh_are_listed_together():
    data = panel(snow="much", wrinkle=True, warp_angle="3 m") | {"titel": "", "mesh": {"shape": "flat", "size": -1}}
    places = {problem.split(":")[0] for problem in problems(data)}
    assert places == {"titel", "membrane.A.wrinkle", "membrane.A.warp_angle", "load.snow.value", "mesh.size"}


def test_faults_of_the_structure_are_listed_together():
    data = panel("flat", warp_direction=[0, 0, 1], stiffness=PTFE | {"coupling": 1800}) | {"support": {}}
    places = {problem.split(":")[0] for problem in problems(data | {"combination": {"C": {"wind": 1}}})}
    assert places == {"membrane.A.warp_direction", "membrane.A.stiffness", "support", "combination.C"}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (panel() | {"mesh": {"shape": "flat", "size": 6000}}, "6000 m across. If it was drawn in mm"),
        (panel(snow=600), "load.snow.value = 600 kN/m² is unusually large"),
        (panel() | {"cable": {"C": {"lines": "south", "modulus": 160e3, "area": 1e-4}}}, "modulus .* unusually small"),
    ],
)
def test_implausible_sizes_warn_and_stay_on_the_definition(data, message):
    with pytest.warns(ModelWarning, match=message) as shown:
        definition = define(data)
    assert definition.warnings == (str(shown[0].message),)
    assert shown[0].filename == __file__


def _places(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield (*path, key)
        yield from _places(value, (*path, key))


def _full():
    return panel() | {
        "units": {"force": "kN"},
        "mesh": {"shape": "sail", "corners": [row[:] for row in SQUARE[:4]], "divisions": 2, "refine": 1},
        "cable": {"C": {"lines": [["corner_1", {"near": [1, 1, 0]}]], "modulus": 1e8, "area": "1 cm2", "force": [1]}},
        "load": {
            "snow": {"kind": "pressure", "value": 1, "coefficients": {"all": 1}, "elements": {"x": [0, 1]}},
            "P": {"kind": "nodal", "forces": [[0, 1, 2, 3]]},
        },
    }


@settings(max_examples=200)
@given(
    place=st.sampled_from(list(_places(_full()))),
    value=st.sampled_from(
        [None, True, -1, 0, 2.5, 10**400, "", "all", "1 m", "\0", [], [[]], [0], {}, {"": 1}, {1: 1}]
    ),
)
def test_any_value_anywhere_gives_a_model_or_a_clear_error(place, value):
    node = data = _full()
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    with suppress(ModelError), collecting_warnings():
        assert define(data).fixed.any()
