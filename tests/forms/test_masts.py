"""Masts stay where they were drawn, or the user is told."""

import numpy as np
import pytest

import diffmem
from diffmem import ModelWarning

STEEL = {"modulus": "160 GPa", "area": "150 mm2"}
CORNERS = np.array([[0, 0, 3], [6, 0, 5], [6, 6, 3], [0, 6, 5]])
GUYS = [[f"corner_{i}", f"{side}{i}"] for i in range(1, 5) for side in "ab"]


def guyed_sail(**guys):
    """Four pinned masts, each with two guys."""
    points = {}
    for i, corner in enumerate(CORNERS, 1):
        foot, outward = corner * [1, 1, 0], np.sign(corner - 3) * [1, 1, 0]
        for name, offset in {"f": [-0.4, -0.4, 0], "a": [3, 0.7, 0], "b": [0.7, 3, 0]}.items():
            points[f"{name}{i}"] = (foot + outward * offset).tolist()
    masts = [[f"corner_{i}", f"f{i}"] for i in range(1, 5)]
    return {
        "mesh": {"shape": "sail", "corners": CORNERS.tolist(), "divisions": 4, "points": points},
        "form_finding": {},
        "membrane": {"sail": {"material": "ptfe-0.6", "prestress": {"warp": 2, "fill": 2}}},
        "cable": {"edge": STEEL | {"lines": "boundary", "force": 25}, "guys": STEEL | {"lines": GUYS} | guys},
        "bar": {"masts": {"modulus": "210 GPa", "area": "20 cm2", "lines": masts}},
        "support": {"ground": {"nodes": {"z": 0}}},
    }


def heads(model):
    return model.mesh.nodes[[model.mesh.node_groups[f"corner_{i}"][0] for i in range(1, 5)]]


@pytest.mark.parametrize("prestress", [{"force": 40}, {"force": 10}, {"prestrain": 2e-3}])
def test_guys_with_a_force_keep_their_masts_standing(prestress):
    with pytest.warns(ModelWarning, match='cable.guys keeps its length, and carries .* hold = "length"') as told:
        model = diffmem.load(guyed_sail(**prestress))
    assert len(told) == 1
    assert model.form.warnings == (str(told[0].message),)
    np.testing.assert_allclose(heads(model), CORNERS, atol=0.02)


@pytest.mark.filterwarnings("error")
def test_the_cure_gives_the_form_without_a_warning():
    np.testing.assert_allclose(heads(diffmem.load(guyed_sail(force=40, hold="length"))), CORNERS, atol=0.02)


def test_masts_that_are_let_fall_are_named():
    with pytest.warns(ModelWarning, match=r'bar.masts lies far from where it was drawn.* hold = "length"'):
        model = diffmem.load(guyed_sail(force=40, hold="force"))
    assert heads(model)[:, 2].max() < 2


def test_guys_in_the_group_of_the_edge_cables_are_to_get_their_own():
    data = guyed_sail()
    data["cable"] = {"all": STEEL | {"lines": ["boundary", *GUYS], "force": 30}}
    with pytest.raises(diffmem.NoEquilibrium, match=r"bar.masts gives way near node .* a group of their own"):
        diffmem.load(data)


@pytest.mark.filterwarnings("error")
def test_guys_of_clamped_masts_keep_their_force():
    data = guyed_sail(force=20)
    section = {"shear_modulus": "80 GPa", "inertia": "30000 cm4", "torsion": "60000 cm4", "geometry": "linear"}
    data["beam"] = {"masts": data.pop("bar")["masts"] | section}
    data["support"]["feet"] = {"nodes": ["f1", "f2", "f3", "f4"], "fix": ["rx", "ry", "rz"]}
    assert diffmem.load(data).form.force["cable.guys"] == pytest.approx((20, 20), rel=2e-3)


def test_a_link_that_would_pull_its_corner_to_the_wall_keeps_its_length():
    data = guyed_sail(force=80, lines=[[f"corner_{i}", f"wall{i}"] for i in range(1, 5)])
    walls = CORNERS + 0.2 * (CORNERS - [3, 3, 4]) * [1, 1, 1.8]
    data["mesh"]["points"] = {f"wall{i}": wall for i, wall in enumerate(walls.tolist(), 1)}
    data |= {"bar": {}, "support": {"walls": {"nodes": list(data["mesh"]["points"])}}}
    with pytest.warns(ModelWarning, match="cable.guys keeps its length"):
        model = diffmem.load(data)
    lengths = [np.linalg.norm(walls - points, axis=1) for points in (heads(model), CORNERS)]
    np.testing.assert_allclose(*lengths, rtol=5e-3)
