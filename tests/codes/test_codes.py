"""Code checks, against the paper's rules applied by hand to `solve`."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import diffmem
from diffmem.analysis.codes.cases import arrangements, cases_of, load_roles
from diffmem.analysis.codes.rules import rules_of, target_beta
from diffmem.model.definition import define
from diffmem.model.schema.codes import CodesTable
from tests.models import panel

STRENGTH = np.array([30.0, 25.0])


@pytest.fixture(scope="module")
def model():
    return diffmem.load(panel())


def stress(model, factor):
    return np.asarray(diffmem.solve(model, parameters={"load.snow.value": 0.6 * factor}).stress)[:, :2]


def names(data, code):
    definition = define(data)
    arranged = arrangements(definition, load_roles(definition))
    return {case.name for row in rules_of(code, CodesTable()).rows for case in cases_of(row, arranged)}


def test_utilisation_follows_each_codes_rule(model):
    found = diffmem.check_codes(model, at_limit=False)
    unloaded, snow, factored = (stress(model, factor) for factor in (0, 1, 1.6))

    def tensile(own, factor):
        return np.maximum((own / STRENGTH).max(axis=1), own.sum(axis=1) / (0.8 * 55)) / (factor * 0.75)

    beta = diffmem.assess(model, method="direct").beta.min(axis=1)
    expected = {
        "japanese": np.maximum(8 * unloaded / STRENGTH, 4 * snow / STRENGTH).max(axis=1),
        "asce-tensile": np.maximum(tensile(unloaded, 0.17), tensile(snow, 0.27)),
        "lrfd": np.maximum(unloaded / STRENGTH, factored / STRENGTH).max(axis=1) / 0.325,
        "aij": np.maximum(unloaded / STRENGTH, factored / STRENGTH).max(axis=1) / 0.325,
        "norwegian": 4.7534243 / beta,
    }
    assert list(found.checks) == list(expected)
    for code, used in expected.items():
        np.testing.assert_allclose(found.checks[code].utilisation, used, rtol=1e-6)
        assert found.checks[code].met == (used.max() <= 1)
    assert found.beta == {"all": pytest.approx(beta.min())}


def test_beta_at_the_limit_is_that_of_a_fabric_just_strong_enough(model):
    check = diffmem.check_codes(model, "japanese").checks["japanese"]
    warp, fill = STRENGTH * check.governing.largest
    just = diffmem.load(panel(strength={"warp": warp, "fill": fill}))
    assert diffmem.check_codes(just, "japanese", at_limit=False).checks["japanese"].governing.largest == pytest.approx(
        1
    )
    assert check.beta_at_limit == pytest.approx(diffmem.assess(just, method="direct").governing.beta, abs=1e-3)


def test_the_file_names_its_checks_and_their_options(model):
    data = panel() | {"codes": {"check": ["asce-tensile", "japanese"], "seam": "bonded", "long_term": ["snow"]}}
    del data["random"]
    found, plain = diffmem.check_codes(diffmem.load(data)), diffmem.check_codes(model, at_limit=False)
    assert list(found.checks) == ["asce-tensile", "japanese"] and found.beta == {}
    for code, check in found.checks.items():
        assert check.governing.largest == pytest.approx(2 * plain.checks[code].governing.largest)


def test_winds_stay_alternatives_and_companions_may_be_absent():
    data, wind = panel(), {"kind": "pressure", "value": 0.5}
    data["load"] |= {"east": wind, "west": wind, "own": {"kind": "dead", "value": 0.02}}
    data["combination"] = {"a": {"own": 1, "snow": 1}, "b": {"own": 1, "east": 1}, "c": {"own": 1, "west": -1}}
    assert names(data, "lrfd") == {
        "1.4 own",
        *(f"1.2 own + 1.6 snow{wind}" for wind in ("", " + 0.8 east", " - 0.8 west")),
        *(f"{dead} own {wind}" for dead in (1.2, 0.9) for wind in ("+ 1.3 east", "- 1.3 west")),
    }


def test_an_inflated_roof_gets_the_combinations_of_eq_45():
    data = panel() | {"codes": {"roles": {"most": "max_internal"}}}
    data["load"] |= {name: {"kind": "pressure", "value": 0.3} for name in ("internal", "most", "wind")}
    assert names(data, "asce-air") == {
        "internal",
        "1.6 internal",
        "internal + 1.65 snow",
        *(f"{inner} + 1.3 wind{snow}" for inner in ("internal", "1.6 internal") for snow in ("", " + 0.5 snow")),
        "1.1 most",
        "1.1 most + 1.3 wind",
    }
    assert rules_of("asce-air", CodesTable()).share == 0.5 * 0.65


@given(st.floats(0.1, 10), st.floats(0.1, 1))
def test_a_pattern_of_snow_keeps_its_shape_whatever_its_factor(factor, ratio):
    data = panel()
    data["load"]["drift"] = {"kind": "snow", "value": 1.0}
    definition = define(data | {"combination": {"a": {"snow": factor, "drift": factor * ratio}}})
    assert arrangements(definition, load_roles(definition)) == {"snow": [{"snow": 1, "drift": pytest.approx(ratio)}]}


def test_table_5_is_corrected():
    assert target_beta("minor", "hardening") == pytest.approx(3.0902323)
    assert target_beta("very-serious", "brittle") == pytest.approx(5.1993376)


def test_the_verb_tells_by_its_status(command):
    weak = command("check", panel(), "--code", "japanese", "--json")
    assert weak.status == 1 and len(json.loads(weak.out)["checks"]["japanese"]["utilisation"]) == 72
    strong = command("check", panel(strength={"warp": 150, "fill": 120}), "--method", "linear")
    assert strong.status == 0 and "as Kato and Yoshino quote them" in strong.out and "0.2025" in strong.out


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ({}, "japan", "Did you mean 'japanese'"),
        ({}, "asce-air", "needs an internal pressure"),
        ({"codes": {"roles": {"snaw": "snow"}}}, "aij", "Did you mean 'snow'"),
    ],
)
def test_bad_input(command, change, code, message):
    run = command("check", panel() | change, "--code", code)
    assert run.status == 2 and message in run.err


def test_a_nodal_load_of_unknown_role_is_not_guessed():
    data = panel()
    data["load"]["lamp"] = {"kind": "nodal", "nodes": "centre", "force": [0, 0, -1]}
    with pytest.raises(diffmem.ModelError, match=r"load\.lamp: a code needs to know"):
        load_roles(define(data))
