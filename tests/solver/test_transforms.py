"""`solve` under JAX's transforms, against finite differences of plain solves."""

from contextlib import contextmanager

import jax
import numpy as np
import pytest

import diffmem
from diffmem import Status
from tests.models import panel

NAMES = "load.wind.value", "membrane.A.stiffness.warp", "membrane.A.warp_angle"
NOMINAL = np.array([0.3, 2330.0, 5.0])


def windy(**fabric):
    """One edge slides, so the tangent of the pressure is not symmetric."""
    data = panel(**fabric)
    nodes = diffmem.load(data).mesh.nodes
    x, y = (nodes[:, :2] - nodes[:, :2].min(axis=0)).T
    sliding = (x == 6) & (y > 0) & (y < 6)
    held = np.flatnonzero((np.isin(x, [0, 6]) | np.isin(y, [0, 6])) & ~sliding)
    data["support"] = {
        "held": {"nodes": held.tolist()},
        "rail": {"nodes": np.flatnonzero(sliding).tolist(), "fix": ["x"]},
    }
    data["load"]["wind"] = {"kind": "pressure", "value": 0.3}
    return diffmem.load(data)


def measure(model):
    def function(scales):
        state = diffmem.solve(model, parameters=dict(zip(NAMES, scales * NOMINAL, strict=True)))
        return state.stress[40, 0] + 100 * (state.displacement**2).sum(), state

    return function


def differences(function, at, step=1e-5):
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))])


@contextmanager
def compilations():
    seen = []

    def listen(event, duration, **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture(scope="module")
def taut():
    return windy(wrinkling=False)


def test_reverse_mode_without_jit_follows_wrinkles_and_compiles_once():
    model = windy()
    function, at = measure(model), np.array([-1.0, 1.0, 1.0])
    warp, fill, shear = np.asarray(function(at)[1].stress).T
    assert (warp * fill - shear**2 < 1e-4).sum() >= 3

    def sag(scales):
        return function(scales)[1].displacement[24, 2]

    gradient = jax.grad(sag)
    np.testing.assert_allclose(gradient(at), differences(sag, at), rtol=1e-6)
    with compilations() as seen:
        gradient(1.1 * at)
        function(1.2 * at)
    assert not seen


def test_a_bad_sample_leaves_the_others_unharmed(taut):
    function = measure(taut)
    samples = np.array([[1.0, 1, 1], [1, -1, 1], [np.nan, 1, 1], [1e200, 1, 1], [-2, 0.8, 3]])
    (values, states), gradients = jax.jit(jax.vmap(jax.value_and_grad(function, has_aux=True)))(samples)
    assert states.status.tolist()[1:4] == [Status.INADMISSIBLE, Status.INADMISSIBLE, Status.NOT_CONVERGED]
    assert states.converged.tolist() == [True, False, False, False, True]
    for field in (values, gradients, states.stress, states.displacement, states.reaction):
        assert np.isnan(field[1:4]).all()
    for row in (0, 4):
        np.testing.assert_allclose(values[row], function(samples[row])[0], rtol=1e-8)
        np.testing.assert_allclose(gradients[row], differences(lambda s: function(s)[0], samples[row]), rtol=1e-6)


def test_second_derivatives_use_the_unsymmetric_tangent(taut):
    def sag(scales):
        return measure(taut)(scales)[1].displacement[24, 2]

    at = np.ones(3)
    expected = differences(lambda scales: differences(sag, scales, 1e-3), at, 1e-3)
    np.testing.assert_allclose(jax.jit(jax.hessian(sag))(at), expected, rtol=1e-4)


def test_sensitivities_follow_a_moved_support():
    data = panel()
    data["support"] = {"edges": {"nodes": "boundary"}, "prop": {"nodes": [24], "move": {"z": 0.02}}}
    model, name = diffmem.load(data), "support.prop.move.z"
    expected = differences(lambda z: diffmem.solve(model, parameters={name: z[0]}).stress, np.array([0.02]), 1e-7)
    np.testing.assert_allclose(diffmem.sensitivities(model, wrt=name).jacobian[..., 0], expected[0], atol=1e-4)


def test_a_name_given_twice_gets_both_its_columns():
    model, names = diffmem.load(panel()), ["load.snow.value", "membrane.A.prestress.warp", "load.snow.value"]
    found = diffmem.sensitivities(model, wrt=names).jacobian
    for column, name in enumerate(names):
        at = np.array([model.parameters[name]])
        expected = differences(lambda x, name=name: diffmem.solve(model, parameters={name: x[0]}).stress, at, 1e-5)
        np.testing.assert_allclose(found[..., column], expected[0], atol=1e-4)


def test_another_combination_compiles_nothing():
    data = panel() | {"combination": {"light": {"snow": 0.5}, "heavy": {"snow": 2.0}}}
    light = diffmem.sensitivities(diffmem.load(data), "light")
    with compilations() as seen:
        heavy = diffmem.sensitivities(diffmem.load(data), "heavy", parameters={"membrane.A.prestress.warp": 3})
    assert not seen
    assert heavy.stress.max() > light.stress.max()


@pytest.mark.parametrize("backend", ["lapack", "xla"])
def test_a_structure_with_no_unknowns_keeps_its_prestress(backend):
    data = panel("flat", wrinkling=False)
    data["support"]["edges"]["nodes"] = list(range(49))
    model = diffmem.load(data).with_backend(backend)
    state, found = diffmem.solve(model), diffmem.sensitivities(model, wrt="membrane.A.prestress.warp")
    np.testing.assert_allclose(state.stress, np.tile([2.5, 2.5, 0], (72, 1)), atol=1e-11)
    np.testing.assert_allclose(state.reaction[:, 2].sum(), 0.6 * 36)
    np.testing.assert_allclose(found.jacobian[..., 0], np.tile([1, 0, 0], (72, 1)), atol=1e-11)
