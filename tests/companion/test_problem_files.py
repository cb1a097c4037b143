"""The four kinds through `diffmem reliability`, and their experiments."""

import csv
import json
from importlib import import_module

import pytest

from diffmem.cli.problems import read_problem
from reliability.brittle import synthetic_record

SMALL = {
    "portal": {"samples": 200},
    "service_life": {"years": 50, "paths": 1000},
    "reused_steel": {"samples": 50_000},
    "brittle_frame": {
        "fracture_probability": 0.2,
        "method": {"samples": 100},
        "records": {"synthetic": {"count": 2, "duration": 8}},
        "inspection": {"bases": ["lower_left@A", "lower_right@B"]},
    },
}


def problem(name, **changes):
    return read_problem(f"example:{name}")[0] | SMALL[name] | changes


@pytest.fixture
def run(command, tmp_path):
    def printed_and_saved(data):
        done = command("reliability", data, "--out", "out.json")
        assert done.status == 0, done.err
        return done, json.loads((tmp_path / "out.json").read_text())

    return printed_and_saved


def test_portal(run):
    done, results = run(problem("portal"))
    assert results["pf"] == pytest.approx(0.10309, abs=2e-5)
    assert "optimised PNET" in done.out and "1.2984" in done.out


def test_service_life(run):
    done, results = run(problem("service_life"))
    (life,) = results["lives"]
    assert list(life["factors"]) == ["simulation", "formula", "turkstra", "fuzzy"]
    assert life["loads"]["live"]["p"] == pytest.approx(1.4638419, rel=1e-5)
    assert "below the rigorous lower bound" in done.err and "γ snow" in done.out


def test_reused_steel(run):
    done, results = run(problem("reused_steel"))
    assert results["factors"]["phi"] == pytest.approx({"new": 1.0777789, "reused": 0.88348824})
    assert results["joint"]["mean_after"] == pytest.approx(1.1379589, rel=1e-4)
    assert "α = 0.551" in done.out and "-Φ⁻¹(pf)" in done.out


def test_records_from_files_in_any_unit_give_what_they_give_directly(run, tmp_path):
    for seed in (0, 1):
        values = synthetic_record(seed, duration=8).acceleration * 100
        lines = (f"{row / 100:.2f};{value:.9f}".replace(".", ",") for row, value in enumerate(values))
        (tmp_path / f"{seed}.csv").write_text("time [s];acceleration [gal]\n" + "\n".join(lines), encoding="utf-16")
    done, direct = run(problem("brittle_frame"))
    _, read = run(problem("brittle_frame", records={"files": ["0.csv", "1.csv"]}))
    assert read["plans"]["bases"][0]["beta_bounds"] == pytest.approx(direct["plans"]["bases"][0]["beta_bounds"])
    assert "gain in β" in done.out


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("portal", {"supports": {"A": "pinned"}}, "unstable"),
        ("portal", {"members": {"m": {"nodes": ["A", "B"], "section": "colum"}}}, "Did you mean 'column'"),
        ("portal", {"correlation": [["H", "W", 0.3]]}, "correlation[0]"),
        ("portal", {"section": {"beam": {"plastic_moment": {"distribution": "normal", "sd": 1}}}}, "'std'"),
        ("service_life", {"resistance_cov": 0.3}, "No factor reaches beta = 4"),
        ("service_life", {"fuzzy": {"ratings": {"a": "vast"}}}, "fuzzy: "),
        ("reused_steel", {"beta": None}, "beta: "),
        ("brittle_frame", {"records": {"files": ["absent.AT2"]}}, "absent.AT2"),
        ("brittle_frame", {"records": {}}, "records: give files"),
        ("brittle_frame", {"inspection": {"x": ["roof"]}}, "inspection.x"),
    ],
)
def test_bad_files(command, name, changes, message):
    done = command("reliability", problem(name, **changes))
    assert done.status == 2 and message in done.err and not done.out


@pytest.mark.parametrize(
    ("name", "table", "column", "expected"),
    [
        ("frame_collapse", "summary", "classical PNET", 0.062616),
        ("time_varying_loads", "combined_maximum", "p formula", 2.2524639),
        ("brittle_frame", "pushover", "shear", 160.134),
        ("separation_factors", "comparison", "ours", 0.5509506),
    ],
)
def test_quick_experiments(tmp_path, name, table, column, expected):
    import_module(f"experiments.{name}").main(["--quick", "--out", str(tmp_path)])
    figures = list(tmp_path.glob("*.png"))
    assert len(figures) >= 2 and all(figure.with_suffix(".csv").exists() for figure in figures)
    first = next(csv.DictReader((tmp_path / f"{table}.csv").read_text().splitlines()))
    assert float(first[column]) == pytest.approx(expected, rel=1e-5)
