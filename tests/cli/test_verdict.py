"""Every verb gives the same verdict, on a sound roof beside a post that buckles."""

import json
from pathlib import Path

import pytest
from scipy.optimize import brentq

import diffmem
from tests.models import panel
from tests.verdict.frames import AREA, EULER, LENGTH, TUBE, YIELD, beta_of, column_curve

BETA = beta_of(EULER, EULER / 2)


def roof_and_post(load=EULER / 2):
    data = panel(snow=0.3)
    data["mesh"]["points"] = {"foot": [8, 0, 0], "head": [8, 0, LENGTH]}
    data["bar"] = {"post": {"lines": [["foot", "head"]]} | {key: TUBE[key] for key in ("modulus", "area", "inertia")}}
    data["support"] |= {"foot": {"nodes": "foot"}, "head": {"nodes": "head", "fix": ["x", "y"]}}
    data["load"]["dead_top"] = {"kind": "nodal", "nodes": "head", "force": [0, 0, -1], "value": load}
    data["random"]["load.dead_top.value"] = {"distribution": "gumbel", "cov": 0.25}
    return data


@pytest.mark.parametrize(
    "words",
    [
        "assess --target 3.8",
        "assess --target 3.8 --method linear --no-parts --no-sampling",
        "report --target 3.8 --method product --no-checks",
        "check --code norwegian",
        "check --code lrfd --target 3.8",
        "calibrate --target 3.8 --load-scale 1 --prestress-scale 1",
    ],
)
def test_no_verb_meets_a_target_past_a_post_that_buckles(command, words):
    verb, *flags = words.split()
    done = command(verb, roof_and_post(), *flags, "--json")
    verdict = json.loads(done.out)["verdict"]
    assert (done.status, verdict["beta"]) == (1, pytest.approx(BETA, abs=0.01))
    assert (verdict["modes"][0]["part"], verdict["modes"][0]["mode"]) == ("bar.post", "loss of stability")


def test_a_collapse_under_the_nominal_loads_is_a_result(command):
    data = roof_and_post(1.2 * EULER)
    done = command("assess", data, "--no-sampling")
    assert done.status == 0
    assert f"Lowest β: {beta_of(EULER, 1.2 * EULER):.2f}, for loss of stability of bar.post" in done.out
    assert command("report", data, "--target", 3.8).status == 1
    page = Path("roof.html").read_text("utf-8")
    assert "Combination all has no statics" in page
    assert "Give bar.post.strength" in page


def test_a_target_needs_the_verdict(command):
    assert command("assess", roof_and_post(), "--target", 3, "--no-verdict").status == 2


def test_design_sizes_the_post_for_its_stability():
    needed = brentq(lambda capacity: beta_of(capacity, EULER / 2) - 3.8, EULER, 3 * EULER) / EULER * TUBE["inertia"]
    found = diffmem.design(diffmem.load(roof_and_post()), {"bar.post.inertia": (1e-6, 1e-5)}, 3.8)
    assert found.met
    assert found.values["bar.post.inertia"] == pytest.approx(needed, rel=5e-3)
    assert found.beta["all"]["bar.post"] == found.verdict.beta


def test_the_map_shows_that_a_twin_buckles_too(command):
    data = roof_and_post()
    data["mesh"]["points"] |= {"foot_2": [9, 0, 0], "head_2": [9, 0, LENGTH]}
    data["bar"]["post"] |= {"lines": [["foot", "head"], ["foot_2", "head_2"]], "strength": AREA * YIELD}
    data["support"]["foot"]["nodes"] = ["foot", "foot_2"]
    data["support"]["head"]["nodes"] = data["load"]["dead_top"]["nodes"] = ["head", "head_2"]
    del data["random"]["analysis.omega"]
    found = json.loads(command("assess", data, "--no-sampling", "--json").out)["combinations"]["all"]["parts"]
    assert found["bar.post"]["betas"] == pytest.approx([beta_of(column_curve(EULER, 0.49), EULER / 2)] * 2, abs=0.01)


def test_a_likely_pond_is_a_warning_and_a_cautious_expansion_is_not(command):
    done = command("assess", panel("flat"), "--no-sampling")
    assert "A pond is likely to form" in done.err
    assert "safe side" not in done.err
