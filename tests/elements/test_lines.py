"""Beams, cables and bars against closed forms."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import diffmem
from diffmem.elements.beam import Beam

SECTION = {"modulus": 2e8, "shear_modulus": 8e7, "area": 3e-3, "inertia_y": 2e-5, "inertia_z": 1e-5, "torsion": 3e-5}


def cantilever(tip_load, geometry):
    """4 m along x, in eight elements."""
    beam = SECTION | {"lines": [[i, i + 1] for i in range(8)], "y_axis": [0, 1, 0], "geometry": geometry}
    return {
        "mesh": {"nodes": [[i / 2, 0, 0] for i in range(9)]},
        "beam": {"arm": beam},
        "support": {"root": {"nodes": [0], "fix": ["x", "y", "z", "rx", "ry", "rz"]}},
        "load": {"tip": {"kind": "nodal", "forces": [[8, *tip_load]]}},
    }


def test_a_linear_cantilever_stretches_bends_and_twists_as_in_the_tables():
    state = diffmem.solve(diffmem.load(cantilever([5, 2, -3, 7, 0, 0], "linear")))
    np.testing.assert_allclose(state.displacement[8], [5 * 4 / 6e5, 2 * 64 / 6e3, -3 * 64 / 12e3], rtol=1e-8)
    np.testing.assert_allclose(state.rotation[8], [7 * 4 / 2400, 3 * 16 / 8e3, 2 * 16 / 4e3], rtol=1e-8)
    np.testing.assert_allclose(state.reaction_moment[0], [-7, -12, -8], rtol=1e-8)
    np.testing.assert_allclose(state.moment["beam.arm"][0, 0], [7, 12, 8], rtol=1e-8)
    np.testing.assert_allclose(state.force["beam.arm"], 5, rtol=1e-8)


def test_an_end_moment_rolls_a_corotational_beam_into_an_arc():
    angle = np.pi / 2
    state = diffmem.solve(diffmem.load(cantilever([0, 0, 0, 0, 0, 2e3 * angle / 4], "nonlinear")))
    radius = 4 / angle
    np.testing.assert_allclose(state.displacement[8], [radius - 4, radius, 0], atol=1e-4)


def test_rigid_motions_of_a_beam_cost_no_energy():
    rng, element = np.random.default_rng(5), Beam(corotational=True)
    ends, turn = rng.normal(size=(2, 8, 3)), Rotation.random(8, rng)
    values = np.tile([*SECTION.values(), 0], (8, 1)).T
    moved = [turn.apply(end) + np.array([1, 2, 3]) - end for end in ends]
    u = np.stack([*moved, turn.as_rotvec(), turn.as_rotvec()]).swapaxes(1, 2)

    @jax.jit
    def energy(u):
        return element.energy(u, element.prepare(values, ends.swapaxes(1, 2), np.ones((3, 8))))

    assert np.abs(energy(u)).max() < 1e-18
    assert energy(1.01 * u).min() > 1e-6


def string(kind, load):
    """Two lines of 1 m between fixed ends, with EA = 1000 and a tension of 10, loaded in the middle."""
    return {
        "mesh": {"nodes": [[0, 0, 0], [1, 0, 0], [2, 0, 0]]},
        kind: {"line": {"lines": [[0, 1], [1, 2]], "modulus": 1e6, "area": 1e-3, "force": 10}},
        "support": {"ends": {"nodes": [0, 2]}},
        "load": {"middle": {"kind": "nodal", "forces": [[1, *load]]}},
    }


def test_a_cable_sags_as_statics_says():
    state = diffmem.solve(diffmem.load(string("cable", [0, 0, -8])))
    sag = brentq(lambda w: 2 * (10 + 1000 * (np.hypot(1, w) - 1)) * w / np.hypot(1, w) - 8, 0, 1, xtol=1e-14)
    assert state.displacement[1, 2] == pytest.approx(-sag, rel=1e-8)


@pytest.mark.parametrize(("kind", "forces"), [("cable", [50, 0]), ("bar", [35, -15])])
def test_a_cable_goes_slack_where_a_bar_takes_compression(kind, forces):
    state = diffmem.solve(diffmem.load(string(kind, [50, 0, 0])))
    np.testing.assert_allclose(state.force[f"{kind}.line"], forces, atol=1e-7)
