import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

NORMALS = {"R": {"distribution": "normal", "mean": 4, "std": 1}, "S": {"distribution": "normal", "mean": 2, "cov": 0.5}}
PROBLEM = {"format": 1, "limit_state": "R - S", "random": NORMALS}


def results(command, problem):
    done = command("reliability", problem, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def test_note_2_as_shipped_and_with_gumbel_snow(command):
    assert "note2" in command("example").out
    assert command("example", "note2").status == 0
    done = command("reliability", "example:note2", "--out", "found.json")
    assert done.status == 0 and "4.4998" in done.out
    found = json.loads(Path("found.json").read_text())
    assert round(found["beta"], 2) == round(found["sorm"]["beta"], 2) == 4.50
    assert found["importance_sampling"]["pf"] == pytest.approx(found["pf"], rel=0.03)
    problem = tomllib.loads(Path("note2.toml").read_text("utf-8")) | {"methods": []}
    problem["random"]["S"]["distribution"] = "gumbel"
    assert round(results(command, problem)["beta"], 3) == 2.988


def test_the_series_example(command):
    done = command("reliability", "example:four_branch", "--out", "found.json")
    assert "4 design points" in done.err and "ditlevsen" in done.out
    found = json.loads(Path("found.json").read_text())
    assert found["system"]["multinormal"] == pytest.approx(2 * stats.norm.sf([3, 3.5]).sum(), rel=2e-3)
    for method in ("importance_sampling", "subset_simulation", "line_sampling", "monte_carlo"):
        assert abs(found[method]["pf"] - 0.0022228) < 4 * found[method]["std_error"]


def test_inverse_with_correlation(command):
    extra = {"constants": {"k": 0}, "correlation": [["S", "R", 0.875]], "inverse": {"constant": "k", "beta": 5}}
    found = results(command, PROBLEM | extra | {"limit_state": "R - S + k"})
    assert (found["inverse"]["value"], found["beta"]) == pytest.approx((0.5, 5))
    assert found["sensitivities"]["constants"]["k"] == pytest.approx(2)


def test_a_return_value_over_a_service_life(command):
    snow = {"distribution": "gumbel", "return_value": 0.9, "return_period": 50, "cov": 0.3, "years": 20}
    assert results(command, PROBLEM | {"limit_state": "0.9 - S", "random": {"S": snow}})["pf"] == pytest.approx(
        1 - 0.98**20
    )


def test_a_corner_is_flagged_and_sorm_refused(command):
    found = results(
        command, PROBLEM | {"limit_state": {"r": "R - 2", "s": "4 - S"}, "system": "parallel", "methods": ["sorm"]}
    )
    assert found["beta"] == pytest.approx(np.sqrt(8), abs=1e-5)
    assert "corner" in found["warnings"][0] and "corner" in found["sorm"]["refused"]
    assert found["system"]["multinormal"] == pytest.approx(stats.norm.sf(2) ** 2)


def test_no_design_point_is_status_3_and_sampling_does_without(command):
    problem = PROBLEM | {"limit_state": "sqrt(S) + 1"}
    done = command("reliability", problem)
    assert (done.status, done.out) == (3, "") and "NaN" in done.err
    found = results(command, problem | {"methods": ["monte_carlo"], "samples": {"monte_carlo": 20_000}})
    assert found["monte_carlo"]["pf"] == pytest.approx(stats.norm.sf(2), rel=0.2)
    assert "count as failures" in found["warnings"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format = 1"),
        ({"kind": "formla"}, "Did you mean 'formula'"),
        ({"limit_stat": "R"}, "Did you mean 'limit_state'"),
        ({"limit_state": "R - s"}, "limit_state: At character 5"),
        ({"limit_state": "1 + 1"}, "no random variable"),
        ({"random": NORMALS | {"S": {"distribution": "gumbel", "mean": 2, "std": -1}}}, "random.S: Gumbel: std"),
        ({"random": NORMALS | {"S": NORMALS["S"] | {"lower": 0}}}, "truncate"),
        ({"constants": {"R": 1}}, "used once"),
        ({"correlation": [["R", "T", 0.5]]}, "correlation[0]: unknown variable 'T'"),
        ({"samples": {"monte_carlo": 10}}, "samples.monte_carlo"),
        ({"inverse": {"constant": "k", "beta": 3}}, "inverse.constant"),
        ({"mesh": {}}, "diffmem assess"),
    ],
)
def test_bad_input_is_status_2(command, change, message):
    done = command("reliability", PROBLEM | change)
    assert (done.status, done.out) == (2, "") and message in done.err


def test_the_problem_file_is_never_overwritten(command):
    assert command("reliability", PROBLEM, "--out", "roof.json").status == 2
    assert json.loads(Path("roof.json").read_text()) == PROBLEM
