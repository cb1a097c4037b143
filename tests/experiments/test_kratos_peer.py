import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

pytest.importorskip("KratosMultiphysics.ConstitutiveLawsApplication", reason="needs the peers extra")

from experiments.kratos_peer import KratosPeer, NotConvergedError, available_solvers
from experiments.kratos_settings import all_settings, ranked_settings


def pyramid(kind="snow", wrinkling=False):
    """Four triangles over a 2 x 2 square, with only the centre free."""
    fabric = {
        "stiffness": {"warp": 1000, "fill": 1000, "coupling": 300, "shear": 350},
        "prestress": {"warp": 2, "fill": 2},
        "wrinkling": wrinkling,
    }
    return {
        "mesh": {
            "nodes": [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0], [0, 0, 0]],
            "triangles": [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
        },
        "membrane": {"A": {**fabric, "elements": [0, 2]}, "B": {**fabric, "elements": [1, 3]}},
        "support": {"edge": {"nodes": "boundary", "fix": ["x", "y", "z"]}},
        "load": {"q": {"kind": kind, "value": 1.5, **({"forces": [[4, 0, 0, 4 / 3]]} if kind == "nodal" else {})}},
    }


def apex_height(load, prestress=2):
    # Each face has unit area and a strain of w²/2 along its slope; the apex takes a third of the load.
    return brentq(lambda w: (prestress + 1000 * w**2 / 2) * w - load / 3, -1, 1, xtol=1e-14)


@pytest.mark.parametrize(("kind", "sign"), [("snow", -1), ("dead", -1), ("pressure", 1), ("nodal", 1)])
def test_each_load_matches_the_closed_form(kind, sign):
    solution = KratosPeer(pyramid(kind)).solve()
    w = apex_height(sign * 1.5)
    assert_allclose(solution.displacement[4], [0, 0, w], atol=1e-9)
    assert_allclose(solution.stress[:2], np.array([[150, 500, 0], [500, 150, 0]]) * w**2 + [2, 2, 0], atol=1e-7)


def test_update_turns_the_warp_and_reset_starts_again():
    peer = KratosPeer(pyramid())
    peer.solve()
    peer.update({"load.q.value": 1.6, "membrane.A.warp_angle": 90})
    warm = peer.solve()
    peer.reset()
    cold = peer.solve()
    assert warm.iterations < cold.iterations
    for solution in (warm, cold):
        assert_allclose(solution.stress[:, 0], 2 + 500 * apex_height(1.6) ** 2)
    with pytest.raises(ValueError, match="load.snow.value"):
        peer.update({"load.snow.value": 1})


def test_wrinkling_removes_compression():
    least = {}
    for wrinkling in (False, True):
        model = pyramid("nodal", wrinkling)
        model["load"]["q"]["forces"] = [[4, 20, 0, 0]]
        warp, fill, shear = KratosPeer(model).solve().stress.T
        least[wrinkling] = np.min((warp + fill) / 2 - np.hypot((warp - fill) / 2, shear))
    assert least[False] < -1
    assert abs(least[True]) < 1e-8


def test_no_convergence_raises():
    with pytest.raises(NotConvergedError):
        KratosPeer(pyramid(), max_iterations=2).solve()


def test_fastest_settings_solve_the_model():
    settings = ranked_settings(pyramid(), all_settings()[:2], repeats=1)[0]._asdict()
    assert settings["linear_solver"] in available_solvers()
    assert_allclose(KratosPeer(pyramid(), **settings).solve().displacement[4, 2], apex_height(-1.5))
