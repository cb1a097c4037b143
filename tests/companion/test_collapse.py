"""The portal's values come from listing all its mechanisms, and from directional integration of their union."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from diffmem.cli.problems.frame_collapse import FrameCollapse
from experiments.examples import example
from reliability import Gumbel, InvalidProblem, Normal
from reliability.collapse import (
    CollapseProblem,
    Frame,
    Member,
    collapse_load_factor,
    collapse_reliability,
    find_mechanisms,
    sample_collapse,
)

NODES = {"A": (0, 0), "B": (0, 4), "C": (4, 4), "D": (8, 4), "E": (8, 0)}
STRENGTHS = {"AB": "Mc", "BC": "Mb", "CD": "Mb", "DE": "Mc"}
MOMENTS = {"Mc": (100, 10), "Mb": (130, 13), "H": (50, 15), "V": (75, 15)}


def portal(ratio=0.0, feet="fixed", length=1.0, force=1.0, angle=0.0, correlation=None, **changes):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    members = {name: Member(*name, strength, ratio * length) for name, strength in STRENGTHS.items()}
    frame = Frame({n: turn @ p * length for n, p in NODES.items()}, members, {"A": feet, "E": feet})
    unit = {name: force * (length if name.startswith("M") else 1) for name in MOMENTS}
    variables = {name: Normal(mean=m * unit[name], std=s * unit[name]) for name, (m, s) in MOMENTS.items()}
    loads = {"H": {"B": turn @ (1, 0)}, "V": {"C": turn @ (0, -1)}}
    return CollapseProblem(frame, loads, variables | changes, correlation)


@pytest.mark.parametrize(
    ("ratio", "factor", "betas", "pf", "classical", "optimised"),
    [
        (0.0, 1.32, [1.6436429, 2.1673036, 2.3398215], 0.054043, 0.062616, 0.07549),
        (0.12, 1.2489448, [1.2983832, 1.8207289, 1.9840549], 0.103085, 0.126757, 0.15406),
    ],
)
def test_portal(ratio, factor, betas, pf, classical, optimised):
    result = collapse_reliability(portal(ratio), samples=3000)
    assert result.load_factor == pytest.approx(factor)
    assert [mechanism.beta for mechanism in result.mechanisms[:3]] == pytest.approx(betas)
    assert result.pf == pytest.approx(pf, abs=1e-5)
    assert result.classical_pnet.pf == pytest.approx(classical, abs=1e-6)
    assert result.optimised_pnet.pf == pytest.approx(optimised, rel=1e-3)
    simple, pairs = result.simple_bounds, result.ditlevsen_bounds
    assert simple[0] <= pairs[0] <= pf <= pairs[1] <= simple[1]
    assert abs(result.sampled.pf - pf) < 3 * result.sampled.std_error < 0.1 * pf
    assert result.sampled.missed == 0 and not result.warnings
    directions = np.array([mode.direction for mode in result.optimised_pnet.modes])
    assert np.triu(directions @ directions.T, 1).max() <= 0.9 + 1e-5


def test_first_mechanism_is_the_combined_one():
    first = find_mechanisms(portal())[0][0]
    assert first.margin == pytest.approx({"Mc": 2, "Mb": 1, "H": -2, "V": -2}, rel=1e-7)
    assert {end[-1] for end in first.hinges} == set("ACDE")
    assert first.motion["C"] == pytest.approx((2, -2))


@given(st.sampled_from([1e-3, 1, 1e3]), st.sampled_from([1e-3, 1, 1e3]), st.floats(0, 6), st.integers(0, 99))
def test_units_direction_and_seed_change_nothing(length, force, angle, seed):
    mechanisms, ran_dry = find_mechanisms(portal(0.12, length=length, force=force, angle=angle), seed=seed)
    assert ran_dry
    assert [mechanism.beta for mechanism in mechanisms[:3]] == pytest.approx([1.2983832, 1.8207289, 1.9840549])


@given(st.floats(40, 200), st.floats(40, 200), st.floats(1, 100), st.floats(1, 100))
def test_load_factor_is_that_of_the_hand_mechanisms(column, beam, sway, weight):
    knee = min(column, beam)
    by_hand = min(
        (2 * column + 2 * knee) / (4 * sway),
        (2 * knee + 2 * beam) / (4 * weight),
        (2 * column + 2 * beam + 2 * knee) / (4 * sway + 4 * weight),
    )
    assert collapse_load_factor(portal(), {"Mc": column, "Mb": beam, "H": sway, "V": weight}) == pytest.approx(by_hand)


def test_constants_and_correlation():
    correlation = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    first = find_mechanisms(portal(V=75.0, correlation=correlation))[0][0]
    assert first.beta == pytest.approx(160 / np.sqrt(40**2 + 26**2 + 40 * 26 + 60**2))


def test_truss_yields_by_axial_force():
    bars = {name: Member(*name, "M", 0.1, pinned=tuple(name)) for name in ("AC", "BC")}
    frame = Frame({"A": (0, 0), "B": (8, 0), "C": (4, 3)}, bars, {"A": "pinned", "B": "pinned"})
    problem = CollapseProblem(frame, {"P": {"C": (0, -1)}}, {"M": Normal(mean=10, std=1), "P": Normal(mean=60, std=9)})
    assert collapse_reliability(problem, samples=0).beta == pytest.approx(60 / np.hypot(12, 9))


def test_frame_that_falls_at_the_mean():
    problem = portal(H=Normal(mean=110, std=15))
    result = collapse_reliability(problem, samples=1000)
    assert result.mechanisms[0].beta == pytest.approx(-80 / np.sqrt(40**2 + 26**2 + 2 * 60**2))
    assert abs(result.pf - result.sampled.pf) < 3 * result.sampled.std_error
    assert result.optimised_pnet is None and "mean values" in result.warnings[0]


def test_frame_too_safe_for_a_probability_still_has_an_index():
    problem = portal(**{name: Normal(mean=mean, std=std / 50) for name, (mean, std) in MOMENTS.items()})
    result = collapse_reliability(problem, samples=100)
    assert result.pf == 0 and result.beta == pytest.approx(50 * 1.6436429)


def test_sampling_sees_what_the_mechanisms_miss():
    sway = [mechanism for mechanism in find_mechanisms(portal())[0] if "V" not in mechanism.margin][:1]
    sampled = sample_collapse(portal(), sway, samples=3000)
    assert abs(sampled.pf - 0.054043) < 3 * sampled.std_error
    assert sampled.missed == pytest.approx(1 - ndtr(-2.773501) / 0.054043, abs=0.02)


def test_three_bays_and_five_storeys():
    file = example(FrameCollapse, "five_storeys")
    bending = {name: section.model_copy(update={"axial_ratio": 0.0}) for name, section in file.section.items()}
    problem = file.model_copy(update={"section": bending}).problem()
    result = collapse_reliability(problem, samples=800, most_modes=2)
    betas = np.array([mechanism.beta for mechanism in result.mechanisms])
    second_storey = (8 * 320 - 3.5 * 2.8 * 85) / np.hypot(8 * 32, 3.5 * 2.8 * 25.5)
    assert np.abs(betas - second_storey).min() < 1e-6
    assert abs(result.pf - result.sampled.pf) < 3 * result.sampled.std_error < 0.5 * result.pf
    assert result.classical_pnet.complete and not result.optimised_pnet.complete


def column(force, variables):
    frame = Frame({"A": (0, 0), "B": (0, 4)}, {"AB": Member("A", "B", "M")}, {"A": "fixed"})
    return collapse_reliability(CollapseProblem(frame, {"P": {"B": force}}, variables))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: portal(feet="roller"), "unstable.*free in x"),
        (lambda: portal(feet="glued"), "Support 'A'"),
        (lambda: portal(H=Gumbel(mean=50, std=15)), "only for normal"),
        (lambda: portal(Mc=-1.0), "greater than 0"),
        (lambda: portal(W=1.0), "neither"),
        (lambda: portal(correlation=np.ones((4, 4))), "positive definite"),
        (lambda: Frame(NODES, {"AB": Member("A", "B", "M")}, {"A": "fixed"}), "unstable"),
        (lambda: Frame(NODES, {"AZ": Member("A", "Z", "M")}, {}), "no node 'Z'"),
        (lambda: Frame(NODES, {"AA": Member("A", "A", "M")}, {}), "no length"),
        (lambda: column((0, -1), {"M": Normal(mean=9, std=1), "P": 5.0}), "axial_ratio"),
        (lambda: column((1, 0), {"M": 9.0, "P": 5.0}), "No variable is random"),
        (lambda: find_mechanisms(portal(Mc=50.0, Mb=50.0, V=200.0)), "for certain"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InvalidProblem, match=message):
        attempt()
