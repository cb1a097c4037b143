"""The benchmark runs, and its answers agree with Kratos's. Its times are not tested."""

import csv

import pytest

from experiments import speed


def test_a_quick_run_agrees_with_kratos(tmp_path):
    pytest.importorskip("KratosMultiphysics")
    assert speed.main(["--quick", "--kratos", "sparse_lu", "1", "--out", str(tmp_path)]) == 0
    found = list(csv.DictReader((tmp_path / "speed.csv").read_text().splitlines()))
    assert [row["agrees"] for row in found] == ["yes"] * len(speed.ROWS)
    assert found[0]["note"] == "0% wrinkled"
