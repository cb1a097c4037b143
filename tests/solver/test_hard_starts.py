"""Starts from which other membrane programs are reported not to converge, and published solutions."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import diffmem
from experiments import convergence_sweep
from experiments.validation.membranes import AIRBAG_RISE, HENCKY, airbag_rise, hencky_centre, hencky_disc
from tests.models import PTFE, coarse_canopy, panel


@pytest.mark.parametrize("prestress", HENCKY)
def test_henckys_disc_converges_with_the_square_of_the_mesh_size(prestress):
    coarse, fine = (np.array(hencky_centre(hencky_disc(prestress, n))) / HENCKY[prestress] - 1 for n in (16, 32))
    assert np.log2(coarse[0] / fine[0]) == pytest.approx(2, abs=0.25)
    assert np.abs(fine).max() < 1e-3


def test_the_wrinkled_airbag_inflates_from_flat():
    assert airbag_rise(6) == pytest.approx(AIRBAG_RISE, rel=0.02)


def test_a_mesh_many_times_finer_needs_few_more_iterations():
    coarse, fine = (diffmem.solve(diffmem.load(hencky_disc(0.0, rings))).iterations for rings in (16, 32))
    assert fine <= 2 * coarse


def test_a_straight_cable_without_prestress_hangs_as_an_elastic_catenary():
    count, span, rigidity, weight = 40, 20.0, 1.6e8 * 3e-4, 77 * 3e-4
    data = {
        "mesh": {"nodes": np.outer(np.linspace(0, span, count + 1), [1, 0, 0]).tolist()},
        "cable": {"wire": {"lines": [[i, i + 1] for i in range(count)], "modulus": 1.6e8, "area": 3e-4}},
        "support": {"ends": {"nodes": [0, count]}},
        "load": {"own": {"kind": "self_weight", "value": 77}},
    }
    state, half = diffmem.solve(diffmem.load(data)), weight * span / 2
    pull = brentq(lambda h: h * span / rigidity + 2 * h / weight * np.arcsinh(half / h) - span, 1, 100)
    sag = half * span / (4 * rigidity) + (np.hypot(pull, half) - pull) / weight
    np.testing.assert_allclose(state.reaction[0], [-pull, 0, half], rtol=5e-4, atol=1e-12)
    assert state.displacement[count // 2, 2] == pytest.approx(-sag, rel=5e-4)


def sail(force=1.0, length=1.0):
    """On edge cables under uplift, in units that are `force` to the kN and `length` to the m."""
    tension = force / length
    data = panel(stiffness={key: value * tension for key, value in PTFE.items()})
    data["membrane"]["A"]["prestress"] = {"warp": 0.1 * tension, "fill": 0.1 * tension}
    data["mesh"] |= {"size": 6 * length, "rise": 2.5 * length}
    cable = {"lines": "boundary", "modulus": 1.6e8 * tension / length, "area": 2e-4 * length**2, "force": force}
    return data | {
        "cable": {"edge": cable},
        "support": {"corners": {"nodes": "corners"}},
        "load": {"wind": {"kind": "pressure", "value": 2 * tension / length}},
        "random": {},
    }


def test_a_sail_under_uplift_converges_with_much_of_it_wrinkled():
    model = diffmem.load(sail())
    state = diffmem.solve(model)
    warp, fill, shear = np.asarray(state.stress).T
    assert (warp * fill - shear**2 <= 1e-8 * (warp + fill) ** 2).mean() > 0.25
    a, b, c = (model.mesh.nodes + state.displacement)[model.mesh.triangles.T]
    np.testing.assert_allclose(state.reaction.sum(axis=0), -np.cross(b - a, c - a).sum(axis=0), atol=1e-6)


def test_newtons_and_millimetres_give_the_same_roof_in_the_same_steps():
    metres = diffmem.solve(diffmem.load(sail()))
    millimetres = diffmem.solve(diffmem.load(sail(1e3, 1e3) | {"units": {"force": "N", "length": "mm"}}))
    np.testing.assert_allclose(millimetres.stress, metres.stress, atol=1e-6)
    np.testing.assert_allclose(millimetres.displacement / 1e3, metres.displacement, atol=1e-7)
    assert abs(millimetres.iterations - metres.iterations) <= 2


def test_cables_go_slack_in_a_model_with_beams():
    state = diffmem.solve(diffmem.load(coarse_canopy()), "wind", {"load.wind.value": 5})
    assert not np.any(state.force["cable.hanger"])
    assert np.max(state.force["cable.edge"]) > 0


def test_a_wholly_slack_cone_gets_the_many_steps_that_it_needs():
    data = convergence_sweep.roof(473, 32)
    state, rings = diffmem.solve(model := diffmem.load(data)), model.mesh.nodes[model.mesh.boundary_lines()]
    # Pressure on a surface with fixed edges sums to its value times the area between them in plan.
    plan = abs(np.cross(rings[:, 0], rings[:, 1])[:, 2]) / 2
    is_base = np.hypot(*rings[:, 0, :2].T) > np.hypot(*rings[:, 0, :2].T).mean()
    load = data["load"]["weather"]["value"] * (plan[is_base].sum() - plan[~is_base].sum())
    assert abs(np.sum(state.reaction, axis=0)[2]) == pytest.approx(load, rel=1e-7)


def test_seeded_irregular_roofs_converge_on_defaults(tmp_path):
    rows = convergence_sweep.main(["--quick", "--out", str(tmp_path)])
    assert [row["why"] for row in rows] == [""] * 20
    assert (tmp_path / "roofs.csv").exists()


def light_sail(load):
    """Slack fabric on slack edge cables."""
    data = convergence_sweep.roof(2, 8)
    data["membrane"]["A"]["prestress"], data["cable"]["edge"]["force"] = {}, 0.0
    return diffmem.load(data | {"load": {"air": {"kind": "pressure", "value": load}}})


def test_slack_fabric_carries_a_very_light_load():
    load = 1e-7
    state = diffmem.solve(model := light_sail(load))
    a, b, c = (model.mesh.nodes + state.displacement)[model.mesh.triangles.T]
    resultant = load * np.cross(b - a, c - a).sum(axis=0) / 2
    np.testing.assert_allclose(state.reaction.sum(axis=0), -resultant, atol=1e-5 * np.abs(resultant).max())


@pytest.mark.parametrize("staged", [False, True])
def test_a_chain_swings_down_under_a_very_light_load(staged):
    count, weight = 10, 1e-5
    data = {
        "mesh": {"nodes": np.outer(np.arange(count + 1), [0.6, 0, 0.8]).tolist()},
        "cable": {"wire": {"lines": [[i, i + 1] for i in range(count)], "modulus": 1.6e8, "area": 1e-5}},
        "support": {"top": {"nodes": [count]}},
        "load": {"bob": {"kind": "nodal", "nodes": list(range(count)), "force": [0, 0, -1], "value": weight}},
    }
    model = diffmem.load(data)

    def hang(value):
        return diffmem.solve(model, parameters={"load.bob.value": value})

    state = (jax.jit(hang) if staged else hang)(weight)
    np.testing.assert_allclose(model.mesh.nodes[0] + state.displacement[0], [6, 0, -2], atol=1e-4)
    np.testing.assert_allclose(state.force["cable.wire"], weight * np.arange(1, count + 1), rtol=1e-5)
