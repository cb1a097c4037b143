import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from diffmem.cli.problems.brittle_frame import BrittleFrame
from experiments.examples import example
from reliability import Frechet, InvalidProblem, Normal
from reliability.brittle import (
    ParallelSystem,
    Record,
    SeismicFrame,
    SeismicMethod,
    ai_forces,
    exceedance_between_points,
    fit_hazard_curve,
    fracture_chances,
    hazard_velocities,
    pushover,
    sample_springs,
    seismic_reliability,
    synthetic_record,
)
from reliability.collapse import CollapseProblem, Frame, Member, collapse_load_factor

FILE = example(BrittleFrame, "brittle_frame")
STRUCTURE = FILE.structure()
FORCES = ai_forces(STRUCTURE.frame, FILE.masses)
HAZARD = Frechet(mean=0.0868, cov=1.06)
RECORDS = [synthetic_record(seed, duration=8) for seed in (0, 1)]
METHOD = SeismicMethod(samples=100)


def test_ai_forces():
    upper = 0.5 * (1 + (2**0.5 - 0.5) * 0.42 / 1.63)
    assert [FORCES[node][0] for node in "CDEF"] == pytest.approx([(1 - upper) / 2] * 2 + [upper / 2] * 2)


def test_pushover_against_opensees():
    # From OpenSees 3.7.1: elastic members between stiff ElasticPP springs.
    curve = STRUCTURE.pushovers["overall"]
    found = np.interp([100, 165, 175], [0, *curve.shear], [0, *curve.displacement])
    assert found == pytest.approx([0.02629066, 0.04496375, 0.05748585], rel=1e-5)


def test_each_mechanism_ends_at_its_plastic_load():
    upper = 2 * FORCES["E"][0]
    expected = [2 * (203.7 + 182.1 + 113) / (3.5 * (1 + upper)), 4 * 203.7 / 3.5, 4 * 203.7 / (3.5 * upper)]
    assert [curve.shear[-1] for curve in STRUCTURE.pushovers.values()] == pytest.approx(expected)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.1]))
def test_any_pushover_ends_at_the_limit_load_and_its_springs_follow_it(seed, ratio):
    random = np.random.default_rng(seed)
    members = {
        name: Member(member.start, member.end, name, ratio, (), 1e6, random.uniform(5e3, 5e4))
        for name, member in STRUCTURE.frame.members.items()
    }
    frame = Frame({n: p + random.uniform(-1, 1, 2) for n, p in STRUCTURE.frame.nodes.items()}, members, FILE.supports)
    strengths = {name: random.uniform(30, 300) for name in members}
    curve = pushover(frame, strengths, FORCES)
    limit = collapse_load_factor(CollapseProblem(frame, {"Q": FORCES}, strengths | {"Q": Normal(mean=1, std=1)}))
    assert curve.shear[-1] == pytest.approx(limit, rel=1e-6)
    system = ParallelSystem.from_pushover(curve)
    assert np.minimum(curve.displacement[:, None], system.yield_displacement) @ system.stiffness == pytest.approx(
        curve.shear
    )


def test_random_springs():
    system = STRUCTURE.systems["storey 1"]
    chances = STRUCTURE.chances(0.25, ["lower_left@A", "lower_right@B"])
    assert np.mean(list(chances.values())) == pytest.approx(0.25)
    scatter, brittle = sample_springs(system, chances, 0.2, 20_000, 0)
    assert (scatter.mean(), scatter.std()) == pytest.approx((1, 0.2), rel=0.01)
    assert brittle.mean(axis=0) == pytest.approx([0, 0, 0.3, 0.3], abs=0.01)
    oscillators = system.oscillators(39, scatter, np.ones_like(brittle))
    strength = oscillators.yield_displacement * 39 * (2 * np.pi / oscillators.period) ** 2
    assert strength.mean() == pytest.approx(4 * 203.7 / 3.5, rel=0.005)
    assert oscillators.fracture_loss.sum(axis=1) == pytest.approx(1)
    assert fracture_chances("abcd", 0.2, ["a"], keep_rate=False) == {"a": 0, "b": 0.2, "c": 0.2, "d": 0.2}


def test_hazard_curve():
    velocities = hazard_velocities(HAZARD)
    assert velocities[[0, 9, 18]] == pytest.approx([0.14371939, 0.3707765, 0.94022919])
    curve = fit_hazard_curve(velocities / 0.15)
    assert (curve.a, curve.b, curve.exceedance(6)) == pytest.approx((0.13667024, 0.9166906, 0.00055845985))
    assert curve.exceedance([0, 0.5]) == pytest.approx([1, (1 + curve.a * np.exp(-curve.b)) / 2])
    assert exceedance_between_points(velocities / 0.15, 6) == pytest.approx([0.0011144516] * 2, rel=1e-4)
    assert exceedance_between_points(velocities / 0.15, 7) == pytest.approx((0, 0.001))
    assert exceedance_between_points(velocities / 0.15, 0.5) == pytest.approx((0.1, 1))


def test_chain_in_the_elastic_range_has_a_closed_form():
    # A short pulse sets the oscillator off at the ground's velocity, so its peak is that velocity over omega.
    pulse, weak = Record(np.eye(900)[1], 0.001), Frechet(mean=0.01, cov=1.06)
    method = SeismicMethod(100, limit_ductility=0.15, strength_cov=0, damping=0)
    result = seismic_reliability(STRUCTURE, weak, [pulse, pulse], 0.5, method=method)
    limits = np.array([system.elastic_limit for system in STRUCTURE.systems.values()])
    chances = stats.invweibull(2.4793614, scale=0.057987229 / 8.68).sf(0.15 * limits * 2 * np.pi / STRUCTURE.period)
    upper = np.maximum(chances, 0.001).sum()  # past the rarest level, that level is the bound
    assert result.pf_bounds == pytest.approx((chances.max(), upper), rel=2e-3)
    assert result.beta_bounds == pytest.approx(stats.norm.isf([upper, chances.max()]), rel=1e-3)
    assert any("no hazard curve" in warning for warning in result.warnings)


def test_fracture_lowers_beta_and_inspection_restores_it():
    def lower(probability, **options):
        return seismic_reliability(STRUCTURE, HAZARD, RECORDS, probability, method=METHOD, **options).beta_bounds[0]

    sound = lower(0)
    assert sound > lower(0.15) > lower(0.4)
    assert lower(0.4, inspected=list(STRUCTURE.frame.ends), keep_rate=False) == sound


def reframed(masses=FILE.masses, mechanisms=None):
    strengths = {name: section.plastic_moment for name, section in FILE.section.items()}
    return SeismicFrame(STRUCTURE.frame, strengths, masses, mechanisms)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: reframed(mechanisms={"few": ["roof@E"]}), "'few'.*no mechanism"),
        (lambda: reframed(mechanisms={"odd": ["roof@A"]}), "no member end 'roof@A'"),
        (lambda: reframed({"C": 19500, "E": 19500}), "tonnes"),
        (lambda: reframed({"A": 1}), "can sway"),
        (lambda: STRUCTURE.chances(20), "from 0 to 1"),
        (lambda: STRUCTURE.chances(0.9, ["roof@E", "roof@F"]), "at most 0.833"),
        (lambda: seismic_reliability(STRUCTURE, Frechet(mean=8.68, cov=1.06), RECORDS, 0), "m/s"),
        (lambda: fit_hazard_curve([0.5, 2], [0.1, 0.01]), "Fewer than two"),
        (lambda: fit_hazard_curve([3, 2], [0.1, 0.01]), "does not fall"),
        (lambda: hazard_velocities(HAZARD, [10, 1]), "below 1"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InvalidProblem, match=message):
        attempt()
