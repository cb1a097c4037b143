"""The stepped law, at one point of the fabric."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from diffmem.elements.fabric import Fabric
from diffmem.elements.stepped_fabric import stepped_energy, stepped_fabric
from diffmem.model.biaxial import strains_under

LOW, HIGH, TOP = np.array([[887.0, 294, 260], [2330, 1330, 886], [3400, 2300, 1100]])
LEVELS, SHEAR = (2.5, 30.0), 63.5


@jax.jit
def law(strain, prestress, wrinkling):
    """The energy and the stress."""
    steps = jnp.column_stack([jnp.array([HIGH, TOP]), jnp.array(LEVELS)])
    fabric = stepped_fabric(Fabric(*jnp.array([*LOW, SHEAR]), prestress), steps)
    return jax.value_and_grad(stepped_energy)(strain, fabric, wrinkling)


def stress(strain, prestress=(0.0, 0.0, 0.0), wrinkling=False):
    return np.asarray(law(np.array(strain, float), np.array(prestress, float), wrinkling)[1])


@pytest.mark.parametrize(
    ("warp", "fill", "matrix"),
    [(2.4, 2.4, LOW), (1, 2, LOW), (2, 0, LOW), (2.6, 2.6, HIGH), (12, 6, HIGH), (6, 12, HIGH), (40, 40, TOP)],
)
def test_the_stiffness_is_appendix_cs_on_either_side_of_the_transition(warp, fill, matrix):
    prestress = np.array([warp, fill, 0.2])
    np.testing.assert_allclose(stress([0, 0, 0], prestress), prestress, atol=1e-12)
    tangent = [(stress(step, prestress) - prestress) / 1e-7 for step in 1e-7 * np.eye(3)]
    expected = [[matrix[0], matrix[2], 0], [matrix[2], matrix[1], 0], [0, 0, SHEAR]]
    np.testing.assert_allclose(tangent, expected, atol=1e-3)


def test_equal_stress_follows_the_steps_and_stores_the_work_done():
    rates = [np.linalg.solve(matrix[[[0, 2], [2, 1]]], [1, 1]) for matrix in (LOW, HIGH, TOP)]
    strain = 2.5 * rates[0] + 27.5 * rates[1] + 10 * rates[2]
    work = (2.5**2 * rates[0] + (30**2 - 2.5**2) * rates[1] + (40**2 - 30**2) * rates[2]).sum() / 2
    energy, found = law(np.append(strain, 0), np.zeros(3), True)
    np.testing.assert_allclose([energy, *found], [work, 40, 40, 0], atol=1e-10)
    np.testing.assert_allclose(strains_under(np.array([[40.0, 40]]), np.array([LOW, HIGH, TOP]), LEVELS)[0], strain)


@settings(max_examples=150)
@given(st.tuples(*[st.floats(-1, 1)] * 3), st.sampled_from([0.003, 0.01, 0.05]))
def test_wrinkling_gives_the_least_energy_that_any_wrinkles_could(direction, size):
    strain, prestress = size * np.array(direction), np.array([2.0, 2.0, 0.0])

    def with_wrinkles(root):
        a, b, c = root
        energy, (warp, fill, shear) = jax.device_get(
            law(np.add(strain, [a * a, b * b + c * c, 2 * a * b]), prestress, False)
        )
        return energy, 2 * np.array([warp * a + shear * b, fill * b + shear * a, fill * c])

    least = minimize(with_wrinkles, [0.05, 0.01, 0.05], jac=True, options={"gtol": 1e-9}).fun
    energy, (warp, fill, shear) = jax.device_get(law(strain, prestress, True))
    assert energy == pytest.approx(least, abs=1e-9)
    assert np.linalg.eigvalsh([[warp, shear], [shear, fill]])[0] > -1e-9
