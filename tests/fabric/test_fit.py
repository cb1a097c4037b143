"""The fit to biaxial tests."""

import tomllib

import numpy as np
import pytest

import diffmem
from diffmem.cli import main
from diffmem.model.biaxial import strains_under
from diffmem.model.definition import define
from tests.models import panel

LOW, HIGH = np.array([[887.0, 294, 260], [2330, 1330, 886]])
RATIOS = [(1, 1), (1, 0.5), (0.5, 1), (1, 0), (0, 1)]
HEAD = "test,warp_stress [N/cm],fill_stress [N/cm],warp_strain [%],fill_strain [%]"


def write(tmp_path, strains_of, ratios=RATIOS, head=HEAD, noise=0.0):
    """Each run starts from a permanent set of its own."""
    random, rows = np.random.default_rng(0), []
    for run, ratio in enumerate(ratios):
        stress = np.outer(np.geomspace(0.3, 30, 30), ratio)
        strain = strains_of(stress) + random.uniform(0, 0.01, 2) + random.normal(0, noise, stress.shape)
        rows.append(np.column_stack([np.full(30, run), 10 * stress, 100 * strain]))
    np.savetxt(tmp_path / "tests.csv", np.vstack(rows), delimiter=",", header=head, comments="")
    return tmp_path / "tests.csv"


def linear(stress):
    return stress @ np.linalg.inv([[2330, 886], [886, 1330]])


def test_a_matrix_is_recovered_from_noisy_runs_in_other_units(tmp_path):
    found = diffmem.fit_biaxial(write(tmp_path, linear, noise=2e-5))
    assert found.stiffness == pytest.approx({"warp": 2330, "fill": 1330, "coupling": 886}, rel=2e-3)
    assert found.engineering["poisson"] == pytest.approx(886 / 1330, rel=2e-3)
    assert found.rms_error == pytest.approx(2e-5, rel=0.15)


@pytest.mark.parametrize("matrices", [(LOW, HIGH), (HIGH, LOW)])
def test_steps_are_recovered_and_print_as_a_model_takes_them(tmp_path, capsys, matrices):
    path = write(tmp_path, lambda stress: strains_under(stress, np.array(matrices), [2.5]))
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(path), "--step", "2.5"])
    keys = tomllib.loads(capsys.readouterr().out)
    keys["stiffness"]["shear"] = 60
    parameters = define(panel(**keys)).parameters
    names = [f"membrane.A.{level}.{key}" for level in ("stiffness", "step.s1") for key in ("warp", "fill", "coupling")]
    np.testing.assert_allclose(parameters.values[parameters.indices(names)], np.ravel(matrices), rtol=1e-5)


def test_shear_is_fitted_where_it_was_tested(tmp_path):
    rows = [f"{w},{f},{w / 1000},{f / 500},{w / 10},{w / 600}" for w, f in ((0, 0), (10, 0), (0, 10), (10, 10))]
    head = "warp stress,fill stress,warp strain,fill strain,shear stress,shear strain"
    (tmp_path / "tests.csv").write_text("\n".join([head, *rows]))
    expected = {"warp": 1000, "fill": 500, "coupling": 0, "shear": 60}
    assert diffmem.fit_biaxial(tmp_path / "tests.csv").stiffness == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("table", "steps", "message"),
    [
        ({"ratios": [(1, 1)]}, (), "another ratio"),
        ({"head": HEAD.replace(" [%]", "")}, (), "For per cent"),
        ({"head": HEAD.replace("fill_strain", "other")}, (), "no column 'fill_strain'"),
        ({}, (50,), "between 0 and the largest stress"),
        ({}, (0.01,), "do not decide"),
    ],
)
def test_tables_that_decide_nothing_are_refused(tmp_path, table, steps, message):
    with pytest.raises(diffmem.ModelError, match=message):
        diffmem.fit_biaxial(write(tmp_path, linear, **table), steps)
