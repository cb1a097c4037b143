import json

import pytest

import diffmem
from tests.models import panel


def test_draws_are_summarised_and_stored(command):
    done = command("sample", panel(snow=0.2), "-n", 20, "--method", "sobol", "--out", "run")
    assert done.status == 0 and "20 converged" in done.out and "max.stress.fill" in done.out
    assert len(diffmem.read_samples("run")["load.snow.value"]) == 20


def test_a_table_with_units_and_a_row_that_fails(command, tmp_path):
    (tmp_path / "rows.csv").write_text("load.snow.value [Pa],membrane.A.stiffness.warp\n300,2330\n300,-1\n")
    done = command("sample", panel(), "--table", "rows.csv", "--json")
    found = json.loads(done.out)
    assert found["statuses"] == {"converged": 1, "inadmissible": 1} and "failed" in done.err
    expected = diffmem.solve(diffmem.load(panel(snow=0.3))).stress[:, 0].max()
    assert found["outputs"]["max.stress.warp"]["mean"] == pytest.approx(expected)


@pytest.mark.parametrize(("text", "status"), [("snow\n1\n", 2), ("1\n2\n", 2), ("membrane.A.stiffness.warp\n-1\n", 3)])
def test_tables_that_give_nothing(command, tmp_path, text, status):
    (tmp_path / "rows.csv").write_text(text)
    assert command("sample", panel(), "--table", "rows.csv").status == status
