"""Hinges, springs, self-weight and section forces against the formulae of beam tables."""

import numpy as np
import pytest

import diffmem
from diffmem import ModelError
from tests.elements.test_lines import SECTION, cantilever

CLAMPED = ["x", "y", "z", "rx", "ry", "rz"]
EI, WEIGHT = 2e8 * 2e-5, 77 * 3e-3


def girder(geometry="linear", **beam):
    """4 m, clamped at both ends, under its own weight."""
    data = cantilever([0, 0, 0], geometry)
    data["beam"]["arm"] |= beam
    data["support"]["tip"] = {"nodes": [8], "fix": CLAMPED}
    return data | {"load": {"own": {"kind": "self_weight", "value": 77}}}


def test_a_clamped_beam_carries_its_weight():
    state = diffmem.solve(diffmem.load(girder()))
    assert state.displacement[4, 2] == pytest.approx(-WEIGHT * 4**4 / (384 * EI))
    x = np.arange(8)[:, None] / 2 + [0, 0.5]
    np.testing.assert_allclose(state.moment["beam.arm"][..., 1], WEIGHT * (16 / 12 - 2 * x + x**2 / 2), atol=1e-9)
    np.testing.assert_allclose(state.shear["beam.arm"][..., 1], WEIGHT * (x - 2), atol=1e-9)


def test_shear_forces_carry_a_tip_load():
    shear = diffmem.solve(diffmem.load(cantilever([0, 2, -3], "linear"))).shear["beam.arm"]
    np.testing.assert_allclose(shear, np.broadcast_to([2, -3], (8, 2, 2)), rtol=1e-8)


@pytest.mark.parametrize("geometry", ["linear", "nonlinear"])
def test_a_hinge_at_midspan_makes_two_cantilevers(geometry):
    state = diffmem.solve(diffmem.load(girder(geometry, release={"nodes": [4], "moments": ["ry"]})))
    assert state.displacement[4, 2] == pytest.approx(-WEIGHT * 2**4 / (8 * EI), rel=1e-5)
    assert abs(state.moment["beam.arm"][4, 0, 1]) < 1e-9


def test_released_ends_pass_on_torque_but_no_bending():
    data = girder(release={})
    data["load"]["twist"] = {"kind": "nodal", "forces": [[4, 0, 0, 0, 6, 0, 0]]}
    state = diffmem.solve(diffmem.load(data))
    assert state.displacement[4, 2] == pytest.approx(-5 * WEIGHT * 4**4 / (384 * EI))
    assert state.rotation[4, 0] == pytest.approx(3 * 2 / 2400, rel=1e-5)
    np.testing.assert_allclose(state.reaction_moment[0], [-3, 0, 0], atol=1e-7)


def test_springs_give_way_and_report_their_reactions():
    data = cantilever([0, 0, -3], "linear")
    data["support"]["root"] = {"nodes": [0], "fix": ["x", "y", "rx", "rz"], "spring": {"z": 500, "ry": 2000}}
    state = diffmem.solve(diffmem.load(data))
    assert state.displacement[8, 2] == pytest.approx(-3 * (1 / 500 + 16 / 2000 + 64 / (3 * EI)))
    np.testing.assert_allclose([state.reaction[0, 2], state.reaction_moment[0, 1]], [3, -12])


def test_a_support_that_settles_or_turns_bends_a_clamped_beam():
    data = girder() | {"load": {}}
    data["support"]["tip"]["move"] = {"z": "-10 mm", "ry": 0.1}
    state, turn = diffmem.solve(diffmem.load(data)), np.radians(0.1)
    assert (state.displacement[8, 2], state.rotation[8, 1]) == pytest.approx((-0.01, turn))
    assert state.reaction[8, 2] == pytest.approx(-12 * EI * 0.01 / 4**3 + 6 * EI * turn / 4**2)


def test_a_round_beam_may_be_free_to_spin():
    data = girder(inertia_y=SECTION["inertia_y"], inertia_z=SECTION["inertia_y"])
    data["support"] = {"pins": {"nodes": [0, 8]}}
    assert diffmem.solve(diffmem.load(data)).displacement[4, 2] == pytest.approx(-5 * WEIGHT * 4**4 / (384 * EI))
    data["load"]["twist"] = {"kind": "nodal", "forces": [[4, 0, 0, 0, 6, 0, 0]]}
    with pytest.raises(ModelError, match="can spin"):
        diffmem.load(data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"support": {"pin": {"nodes": [0]}}}, "mechanism: node 1, 2, 3"),
        ({"support": {"pins": {"nodes": [0, 8]}}}, "can spin"),
        (girder(release={"nodes": [2, 4, 6]}), "mechanism: node 3, 4, 5 can move"),
        ({"support": {"root": {"nodes": [0], "fix": CLAMPED, "spring": {"z": 1}}}}, "both fixed and on a spring"),
        ({"support": {"root": {"nodes": [0], "move": {"ry": 1}}}}, "not fixed"),
        ({"load": {"own": {"kind": "self_weight", "value": 77, "members": ["beam.arn"]}}}, "mean 'beam.arm'"),
    ],
)
def test_faults_of_a_frame_are_named(change, message):
    with pytest.raises(ModelError, match=message):
        diffmem.load(girder() | change)
