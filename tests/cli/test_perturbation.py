import json

import pytest

from tests.models import panel

CHEAP = ("--no-second-order", "--samples", 0, "--steps", "-1,2")


def test_the_table_names_every_method_and_the_side_of_the_error(command):
    ran = command("perturbation", panel(), "--samples", 20, "--steps", "1")
    assert ran.status == 0
    for text in ("step 1 std (eq. 29)", "(eq. 33)", "second order", "SORM", "95% confidence", "on the safe side"):
        assert text in ran.out
    assert "Take more" in ran.err


def test_json_agrees_with_assess(command):
    found = json.loads(command("perturbation", panel(), *CHEAP, "--json").out)["combinations"]
    assessed = json.loads(command("assess", panel(), "--json").out)["combinations"]
    ((name, comparison),) = found.items()
    linear, direct = (comparison["estimates"][method] for method in ("linear", "direct"))
    assert linear["lowest_beta"] == pytest.approx(assessed[name]["linear"]["governing"]["beta"])
    assert direct["beta"] == pytest.approx(assessed[name]["governing"]["beta"])
    assert linear["beta_error"] == pytest.approx(linear["beta"] - direct["beta"])
    assert comparison["reference"] == "direct"
    assert "step -1" in comparison["estimates"]


@pytest.mark.parametrize(("option", "value"), [("--steps", "a"), ("--steps", "0"), ("--omega-factors", "1,2")])
def test_bad_numbers_are_refused(command, option, value):
    ran = command("perturbation", panel(), option, value)
    assert ran.status == 2
    assert option[2:7] in ran.err
