from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from reliability import InvalidProblem
from reliability.brittle import Oscillators, Record, peak_displacements

TIME = np.arange(1001) * 0.01
SHAKING = 3 * np.sin(7 * TIME) + 2 * np.sin(13 * TIME + TIME**2 / 2)
QUAKE = Record(np.exp(-(((TIME - 4) / 2.5) ** 2)) * SHAKING * np.minimum(TIME, 1), 0.01)
STEP = Record(np.ones(1001), 0.01)
PERIOD, STATIC = 2 * np.pi / 10, 0.01  # so that STEP deflects it by STATIC


def peak(record, limit, at=1e9, loss=0.0, period=PERIOD, **options):
    options = {"damping": 0.0, "damping_growth": 0.0, "steps_per_period": 2000} | options
    return peak_displacements(Oscillators(period, [limit], [[at]], [[loss]]), [record], **options).item()


@given(st.floats(0.01, 0.5))
def test_elastic_overshoot(damping):
    overshoot = np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    assert peak(STEP, 1.0, damping=damping) == pytest.approx(STATIC * (1 + overshoot), rel=1e-5)


@given(st.floats(0.55, 0.9))
def test_plastic_step_response(load):
    assert peak(STEP, STATIC / load) == pytest.approx(STATIC / load / (2 * (1 - load)), rel=1e-4)


@given(st.floats(0.05, 0.3))
def test_fracture_at_yield_by_energy(loss):
    # The work of the load is the strain energy up to the fracture, and then that of the strength left.
    limit = STATIC / 0.6
    ductility = (1 - loss - 0.5) / (1 - loss - 0.6)
    assert peak(STEP, limit, limit, loss) == pytest.approx(ductility * limit, rel=3e-3)


def test_fracture_lowers_stiffness_and_strength_both_ways():
    broken = peak(QUAKE, 0.008, 1e-12, 0.36, damping=0.05)
    assert broken == pytest.approx(peak(QUAKE, 0.008, period=PERIOD / 0.8, damping=0.05), rel=1e-4)


def test_damping_grows_with_ductility():
    limit = STATIC / 0.8

    def first_swing(_, state):
        x, velocity = state
        ratio = 0.02 + 0.2 * (1 - np.sqrt(limit / max(x, limit)))
        return velocity, 1 - 100 * min(x, limit) - 20 * ratio * velocity

    expected = solve_ivp(first_swing, (0, 1.5), (0, 0), max_step=1e-3).y[0].max()
    assert peak(STEP, limit, damping=0.02, damping_growth=0.2) == pytest.approx(expected, rel=1e-4)


# From OpenSees 3.7.1: ElasticPP, 2% damping on the mass, average acceleration with steps of 0.0002 s.
OPENSEES = [(0.6, 10.0, 0.05836231), (0.6, 0.03, 0.08992357), (0.6, 0.008, 0.10219809), (0.15, 0.001, 0.08402920)]


@pytest.mark.parametrize(("period", "limit", "expected"), OPENSEES)
def test_against_opensees(period, limit, expected):
    assert peak(QUAKE, limit, period=period, damping=0.02) == pytest.approx(expected, rel=2e-5)
    assert peak(QUAKE, limit, period=period, damping=0.02, steps_per_period=60) == pytest.approx(expected, rel=5e-3)


@pytest.mark.skipif(find_spec("openseespy") is None, reason="needs the peers extra")
def test_opensees_is_driven_as_it_was(tmp_path):
    from experiments.oscillator_rate import load_opensees, opensees_peak

    period, limit, expected = OPENSEES[1]
    assert opensees_peak(load_opensees(), QUAKE, period, limit, 2e-4, tmp_path / "peak") == pytest.approx(expected)


def test_batch_is_its_members():
    records, limits = [QUAKE, Record(QUAKE.acceleration[:600:2], 0.02)], [0.01, 0.02, 0.03]
    batch = peak_displacements(Oscillators(PERIOD, limits, [[0.02]] * 3, [[0.3]] * 3), records, [0.2, 0.5])
    usual = {"damping": 0.02, "damping_growth": 0.2, "steps_per_period": 60}
    alone = [[[peak(r.scaled(v), x, 0.02, 0.3, **usual) for x in limits] for v in (0.2, 0.5)] for r in records]
    np.testing.assert_allclose(batch, alone, rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"damping": 5}, "fractions"), ({"loss": 1.5}, "at most 1"), ({"period": 1e-5}, "units"), ({"at": 0}, "above 0")],
)
def test_bad_input(options, message):
    with pytest.raises(InvalidProblem, match=message):
        peak(QUAKE, 0.01, **options)
