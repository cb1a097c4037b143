"""Loss of stability and imperfect steel, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

import diffmem
from tests.verdict.frames import (
    AREA,
    ENDS,
    EULER,
    INERTIA,
    LENGTH,
    MODULUS,
    STRONG,
    TUBE,
    YIELD,
    E,
    beta_of,
    column,
    column_curve,
    truss,
)


def judged(data, **options):
    return diffmem.verdict(diffmem.load(data), samples=0, **options)


@pytest.mark.parametrize("ends", ENDS)
def test_a_column_with_no_strength_buckles_at_eulers_load(ends):
    critical = ENDS[ends][2] * EULER
    found = judged(column(critical / 2, ends))
    assert found.beta == pytest.approx(beta_of(critical, critical / 2), abs=0.02)
    assert (found.modes[0].part, found.modes[0].mode) == ("beam.post", "loss of stability")
    assert [own.key for own in found.not_assessed] == ["beam.post.strength"]


@pytest.mark.parametrize(
    ("ends", "lines", "curve", "alpha"),
    [("pinned", 1, None, 0.49), ("pinned", 8, None, 0.49), ("pinned", 1, "a", 0.21), ("cantilever", 1, "d", 0.76)],
)
def test_a_column_follows_its_buckling_curve_however_it_is_drawn(ends, lines, curve, alpha):
    capacity = column_curve(ENDS[ends][2] * EULER, alpha)
    found = judged(column(capacity / 2, ends, lines, **STRONG, **({"buckling_curve": curve} if curve else {})))
    assert found.beta == pytest.approx(beta_of(capacity, capacity / 2), abs=0.01)
    assert found.modes[0].mode == "buckling"
    assert any("the default" in line for line in found.basis) == (curve is None)


def test_a_bow_gives_first_yield_at_mid_height():
    def excess(force):
        return force / AREA + force * 0.004 * LENGTH / (1 - force / EULER) / MODULUS - YIELD

    capacity = brentq(excess, 0, 0.999 * EULER)
    found = judged(column(capacity / 2, bow=0.004, **STRONG))
    assert found.beta == pytest.approx(beta_of(capacity, capacity / 2), abs=0.01)


def test_a_linear_beam_buckles_too():
    found = judged(column(EULER / 2, geometry="linear"))
    assert found.beta == pytest.approx(beta_of(EULER, EULER / 2), abs=0.02)
    assert any("taken as nonlinear" in line for line in found.basis)


def test_a_column_that_bows_out_and_stays_stable_has_buckled():
    found = judged(column(EULER / 8, "cantilever", force=(0.001, 0, -1)))
    assert found.beta == pytest.approx(beta_of(EULER / 4, EULER / 8), abs=0.1)


def test_a_portal_sways():
    """With pinned feet and a beam like the columns, k h tan(k h) = 6."""
    critical = brentq(lambda x: x * np.tan(x) - 6, 1, 1.5) ** 2 * E * INERTIA / LENGTH**2
    data = column(critical / 2)
    data["mesh"]["nodes"] = [[0, 0, 0], [0, 0, LENGTH], [LENGTH, 0, LENGTH], [LENGTH, 0, 0]]
    data["beam"]["post"]["lines"], data["load"]["top"]["nodes"] = [[0, 1], [1, 2], [2, 3]], [1, 2]
    data["support"] = {"feet": {"nodes": [0, 3]}, "plane": {"nodes": "all", "fix": ["y", "rx", "rz"]}}
    assert judged(data).beta == pytest.approx(beta_of(critical, critical / 2), abs=0.02)
    data["beam"]["post"] |= STRONG
    assert judged(data).beta == pytest.approx(beta_of(column_curve(critical, 0.49), critical / 2), abs=0.02)


@pytest.mark.parametrize("share", [0.5, 1.3])
def test_a_truss_snaps_through_even_below_its_median_load(share):
    limit = truss(1.0)[1]
    found = judged(truss(share * limit)[0], target=3.8)
    assert found.beta == pytest.approx(beta_of(limit, share * limit), abs=0.01)
    assert found.met is False
    assert "bar.legs.inertia" in [own.key for own in found.not_assessed]


def test_the_moment_between_two_nodes_counts():
    data = column(1.0, **STRONG)
    data["mesh"]["nodes"][1] = [LENGTH, 0, 0]
    data["support"] = {"a": {"nodes": [0], "fix": ["x", "y", "z", "rx"]}, "b": {"nodes": [1], "fix": ["y", "z"]}}
    capacity = 8 * YIELD * MODULUS / LENGTH**2 / AREA
    data["load"]["top"] = {"kind": "self_weight", "value": capacity / 2}
    assert judged(data).beta == pytest.approx(beta_of(capacity, capacity / 2), abs=0.02)


@pytest.mark.parametrize("twisted", [True, False])
def test_torsion_and_shear_yield_by_von_mises(twisted):
    capacity = YIELD / np.sqrt(3) * (2 * MODULUS if twisted else AREA / 2)
    data = column(capacity / 2, "cantilever", **STRONG)
    data["mesh"]["nodes"][1][2] = 0.02
    data["load"]["top"] = {"kind": "nodal", "value": capacity / 2, "forces": [[1, *np.eye(6)[5 * twisted].tolist()]]}
    assert judged(data).beta == pytest.approx(beta_of(capacity, capacity / 2), abs=0.01)


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (column(EULER / 2), ["beam.post.inertia", "beam.post.modulus", "load.top.value"]),
        (column(EULER / 3, bow=0.003, **STRONG), ["beam.post.inertia", "beam.post.bow", "beam.post.strength"]),
        (truss(truss(1.0)[1] / 2)[0], ["bar.legs.area", "load.top.value"]),
    ],
)
def test_the_gradient_of_beta_agrees_with_differences(data, names):
    model = diffmem.load(data)
    gradient = diffmem.verdict(model, samples=0).modes[0].gradient
    for name in names:
        value = model.parameters[name]
        up, down = (diffmem.verdict(model.with_parameters({name: k * value}), samples=0).beta for k in (1.02, 0.98))
        assert gradient[name] * value == pytest.approx((up - down) / 0.04, rel=0.01)


def test_a_random_modulus_takes_its_share_of_a_collapse():
    data = column(EULER / 2)
    data["random"] = {
        name: {"distribution": "lognormal", "cov": 0.15} for name in ("load.top.value", "beam.post.modulus")
    }
    top = judged(data).modes[0]
    assert top.beta == pytest.approx(np.log(2) / np.sqrt(2 * np.log1p(0.15**2)), abs=0.02)
    assert top.importance == pytest.approx(dict.fromkeys(data["random"], 0.5), abs=0.01)
    assert top.design_point["load.top.value"] / top.design_point["beam.post.modulus"] == pytest.approx(
        EULER / TUBE["modulus"], rel=0.005
    )


def test_the_xla_back_end_gives_the_same_verdict():
    data, limit = truss(truss(1.0)[1] / 2)
    found = diffmem.verdict(diffmem.load(data).with_backend("xla"), samples=64)
    assert found.beta == pytest.approx(beta_of(limit, limit / 2), abs=0.01)
    assert found.system_beta == pytest.approx(found.beta, abs=0.05)
