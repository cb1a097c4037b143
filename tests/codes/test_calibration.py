"""Calibration, against note 2 of the paper and against roofs that are sized by hand with its factors."""

import csv
import json
import math

import numpy as np
import pytest

import diffmem
from experiments import paper_figures
from tests.models import panel

TARGET = 3.5


@pytest.fixture(scope="module")
def found():
    return diffmem.calibrate(diffmem.load(panel()), target=TARGET, load_scales=[0.5, 1], prestress_scales=[1, 2])


def test_the_verb_gives_the_factors_of_note_2(command):
    data = panel(strength={"warp": 147.0, "fill": 1470.0}) | {"analysis": {"omega": 1.1}}
    data["random"] = {
        "membrane.A.strength.warp": {"distribution": "normal", "mean": 163, "std": 5.4},
        "membrane.A.prestress.warp": {"distribution": "normal", "mean": 1.2 * 2.0 * 2.5, "cov": 0.5},
        "load.snow.value": {"distribution": "normal", "mean": 1.2**3 * 0.6, "cov": 0.3},
    }
    data["calibration"] = {"target": 4.5, "load_scales": [1], "prestress_scales": [1]}
    run = command("calibrate", data, "--method", "linear", "--json")
    lind = json.loads(run.out)["combinations"]["all"]["sets"]["lind"]
    assert lind["gamma"]["prestress"] / lind["phi"] == pytest.approx(6.9852237)
    assert lind["gamma"]["load.snow"] / lind["phi"] == pytest.approx(3.7961555)


@pytest.mark.parametrize("name", ["lind", "separated", "design-point", "fitted"])
def test_a_roof_sized_by_hand_has_the_beta_that_is_reported(found, name):
    own, at = found.sets[name], [(m.load_scale, m.prestress_scale) for m in found.family].index((0.5, 2))
    roof = {"snow": 0.3, "prestress": {"warp": 5.0, "fill": 5.0}}
    model = diffmem.load(panel(**roof))
    unloaded, loaded = (np.asarray(diffmem.solve(model, parameters={"load.snow.value": q}).stress) for q in (0, 0.3))
    demand = own.gamma["prestress"] * unloaded + own.gamma["load.snow"] * (loaded - unloaded)
    scale = (demand[:, :2] / [30, 25]).max() / own.phi
    sized = diffmem.load(panel(**roof, strength={"warp": 30 * scale, "fill": 25 * scale}))
    assert own.beta[at] == pytest.approx(diffmem.assess(sized, method="direct").governing.beta, abs=2e-3)


def test_the_design_point_meets_the_target_and_the_fit_is_the_most_even(found):
    at = [(m.load_scale, m.prestress_scale) for m in found.family].index((1, 1))
    assert found.governing.beta == pytest.approx(TARGET, abs=2e-3)
    assert found.sets["design-point"].beta[at] == pytest.approx(TARGET, abs=0.02)
    assert min(found.sets, key=lambda name: found.sets[name].rms_miss) == "fitted"


def test_the_separated_factors_have_their_closed_form(found):
    own, cov = found.sets["separated"], {"warp": 0.04, "fill": 0.06}[found.governing.direction]
    assert own.phi == pytest.approx(math.exp(-0.55 * TARGET * cov))
    assert own.gamma["load.snow"] == pytest.approx(math.exp(0.55 * TARGET * (0.1 + 0.3)))


def test_a_target_is_needed_and_must_be_within_reach(command):
    run = command("calibrate", panel())
    assert run.status == 2 and "--target" in run.err
    data = panel()
    data["random"]["membrane.A.strength.warp"]["cov"] = 0.4
    run = command("calibrate", data, "--target", "3.5", "--method", "linear")
    assert run.status == 3 and "no strength of fabric gives" in run.err


def test_the_papers_figures(tmp_path):
    paper_figures.main(["--quick", "--out", str(tmp_path)])
    figures, sweep = (
        list(csv.DictReader((tmp_path / f"{name}.csv").read_text("utf-8").splitlines()))
        for name in ("comparison", "section_7_3")
    )
    assert [row["printed"] for row in figures if row["status"] == "misprint"] == [
        "0.205",
        "5.29",
        "0.40",
        "528",
        "0.50",
    ]
    for row in sweep:
        mean, cov = float(row["prestress mean"]), float(row["prestress cov"])
        exact = (163 - 2.64 * mean - 1.9008 * 34) / math.hypot(5.4, 2.64 * mean * cov, 1.9008 * 10.2)
        assert float(row["beta, normal snow"]) == pytest.approx(exact)
    assert float(sweep[0]["beta, gumbel snow"]) == pytest.approx(2.9881482)
    assert (tmp_path / "sweep.png").exists() and (tmp_path / "sweep.csv").exists()
