"""Buckled, snapped and loose structures are refused, with the load factor that closed forms give."""

import jax
import numpy as np
import pytest

import diffmem
from diffmem import NoEquilibrium
from experiments.validation.frames import EULER, column, load_reached, shallow_truss, truss_limit
from tests.elements.test_lines import cantilever


@pytest.mark.parametrize("push", [0.0, 1e-6])
def test_a_column_carries_eulers_load_and_no_more(push):
    assert 1.5 * load_reached(column(1.5 * EULER, push)) == pytest.approx(1, rel=0.005)


def test_a_column_below_eulers_load_bends_as_theory_says():
    load, push = 0.8 * EULER, 1e-4
    state, angle = diffmem.solve(diffmem.load(column(load, push))), np.pi / 2 * np.sqrt(0.8)
    assert state.displacement[8, 1] == pytest.approx(push * 4 * (np.tan(angle) / angle - 1), rel=0.01)


@pytest.mark.parametrize("overload", [1.05, 3, 100])
def test_a_shallow_truss_does_not_pass_through_its_snap(overload):
    assert overload * load_reached(shallow_truss(overload * truss_limit())) == pytest.approx(1, rel=0.005)


def test_a_shallow_arch_of_beams_does_not_pass_through_its_snap():
    data = cantilever([0, 0, 0], "nonlinear")
    data["mesh"]["nodes"] = [[i / 2, 0.25 * np.sin(np.pi * i / 8), 0] for i in range(9)]
    data["support"] = {"pins": {"nodes": [0, 8]}, "plane": {"nodes": "all", "fix": ["z", "rx", "ry"]}}
    reached = []
    for load in (1e3, 2e4):
        data["load"]["tip"]["forces"] = [[4, 0, -load, 0]]
        reached.append(load * load_reached(data))
    assert reached[0] == pytest.approx(reached[1], rel=0.005)


def test_a_very_slender_beam_may_swing_far():
    data = cantilever([0, 2 * 10 / 16, 0], "nonlinear")  # P L² / EI = 10
    data["beam"]["arm"] |= {"inertia_y": 2e-8, "inertia_z": 1e-8, "torsion": 3e-8}
    tip = diffmem.solve(diffmem.load(data)).displacement[8] / 4
    np.testing.assert_allclose(tip[:2], [-0.555, 0.8106], rtol=0.002)  # the elastica, from elliptic integrals


def test_a_strut_of_one_line_is_held_to_eulers_load():
    data = shallow_truss(truss_limit() / 2)
    data["bar"]["legs"]["inertia"] = 1e-8
    with pytest.raises(NoEquilibrium, match="of bar.legs buckles between its ends"):
        diffmem.solve(diffmem.load(data))


def test_a_linkage_of_bars_names_its_loose_nodes():
    data = shallow_truss(1.0) | {"load": {"side": {"kind": "nodal", "forces": [[1, 0.1, 0, -1]]}}}
    data["mesh"]["nodes"] = [[0, 0, 0], [0, 0, 1], [1, 0, 0], [1, 0, 1]]
    data["bar"]["legs"]["lines"] = [[0, 1], [1, 3], [3, 2]]
    with pytest.raises(NoEquilibrium, match="mechanism.*node 1, 3 gives way"):
        diffmem.solve(diffmem.load(data))


def test_under_a_transform_a_snap_gives_nan_and_a_status():
    model = diffmem.load(shallow_truss(truss_limit()))
    states = jax.vmap(lambda value: diffmem.solve(model, parameters={"load.top.value": value}))(np.array([0.5, 2]))
    assert states.status.tolist() == [diffmem.Status.CONVERGED, diffmem.Status.UNSTABLE]
    assert np.isnan(states.displacement[:, 1, 2]).tolist() == [False, True]
    assert states.load_factor[1] == pytest.approx(0.5, rel=0.005)
