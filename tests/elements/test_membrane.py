"""The triangle against the paper's matrices, and the wrinkling law against a search over directions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from diffmem.elements.fabric import Fabric, fabric_energy
from diffmem.elements.membrane import Membrane, MembraneConstants

COUNT = 72
STIFFNESS = np.array([[2330.0, 886.0, 0.0], [886.0, 1330.0, 0.0], [0.0, 0.0, 63.5]])
PRESTRESS = np.array([2.5, 1.5, 0.4])
WARP, ANGLE = np.array([1.0, 0.3, 0.2]), 20.0


@pytest.fixture(scope="module")
def corners():
    noise = np.random.default_rng(1).normal(scale=0.15, size=(COUNT, 3, 3))
    return np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]) + noise


def prepared(element, corners):
    values = np.tile([2330.0, 1330.0, 886.0, 63.5, *PRESTRESS, ANGLE], (COUNT, 1)).T
    constants = MembraneConstants(np.tile(WARP, (COUNT, 1)).T, np.ones(COUNT, bool))
    return jax.jit(element.prepare)(values, corners.transpose(1, 2, 0), constants)


def papers_stiffness(corners, u):
    """K_ele + K_ele-ini (eqs. 17-2 and 17-3), with the Green strain of appendix B-1, in global axes."""
    normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
    area, normal = np.linalg.norm(normal) / 2, normal / np.linalg.norm(normal)
    warp = WARP - (WARP @ normal) * normal
    warp = Rotation.from_rotvec(np.radians(ANGLE) * normal).apply(warp / np.linalg.norm(warp))
    axes = np.array([warp, np.cross(normal, warp), normal])
    x, y, _ = (corners @ axes.T).T
    _, by_x, by_y = np.linalg.inv(np.column_stack([np.ones(3), x, y]))
    moved = (corners + u) @ axes.T
    along_x, along_y = by_x @ moved, by_y @ moved
    b = np.array([np.kron(by_x, along_x), np.kron(by_y, along_y), np.kron(by_x, along_y) + np.kron(by_y, along_x)])
    strain = [(along_x @ along_x - 1) / 2, (along_y @ along_y - 1) / 2, along_x @ along_y]
    s1, s2, t = PRESTRESS + STIFFNESS @ strain
    initial = s1 * np.outer(by_x, by_x) + s2 * np.outer(by_y, by_y) + t * (np.outer(by_x, by_y) + np.outer(by_y, by_x))
    rotation = np.kron(np.eye(3), axes)
    return area * rotation.T @ (b.T @ STIFFNESS @ b + np.kron(initial, np.eye(3))) @ rotation


@pytest.mark.parametrize("size", [0.0, 0.05])
def test_the_hessian_is_the_papers_stiffness(corners, size):
    element, u = Membrane(False), np.random.default_rng(2).normal(scale=size, size=corners.shape)
    tangent = jax.jit(element.tangent)(u.transpose(1, 2, 0), prepared(element, corners), 0.0)
    expected = np.array([papers_stiffness(*pair) for pair in zip(corners, u, strict=True)])
    np.testing.assert_allclose(np.reshape(tangent, (9, 9, COUNT)).transpose(2, 0, 1), expected, rtol=0, atol=1e-8)


def test_rigid_motions_cost_no_energy(corners):
    element, rng = Membrane(True), np.random.default_rng(3)
    properties, energy = prepared(element, corners), jax.jit(element.energy)
    turned = corners @ Rotation.random(COUNT, rng).as_matrix().swapaxes(1, 2) + rng.normal(size=(COUNT, 1, 3))
    at_rest = energy(np.zeros((3, 3, COUNT)), properties)
    np.testing.assert_allclose(energy((turned - corners).transpose(1, 2, 0), properties), at_rest, rtol=1e-10)


def searched_energy(trial):
    """The largest energy of a uniaxial stress, over all its directions."""
    compliance = np.linalg.inv(STIFFNESS)

    def work(angle):
        a = np.array([1 + np.cos(angle), 1 - np.cos(angle), np.sin(angle)]) / 2
        return (compliance @ trial) @ a / np.sqrt((a * (compliance @ a)).sum(axis=0))

    angles, step = np.linspace(0, 2 * np.pi, 2000, retstep=True)
    best = angles[work(angles).argmax()]
    peak = minimize_scalar(lambda a: -work(a), bounds=(best - step, best + step), options={"xatol": 1e-12})
    return max(-peak.fun, 0) ** 2 / 2


def test_the_relaxed_energy_is_the_best_uniaxial_one_and_never_compresses():
    trials = STIFFNESS @ np.random.default_rng(4).normal(scale=0.01, size=(3, 300))
    fabric = Fabric(*jnp.array([2330.0, 1330.0, 886.0, 63.5]), jnp.zeros(3))

    def total(strain):
        energy = fabric_energy(strain, fabric, True)
        return energy.sum(), energy

    strain = np.linalg.solve(STIFFNESS, trials)
    stress, energy = jax.jit(jax.grad(total, has_aux=True))(strain)
    taut = (trials[0] > 0) & (trials[0] * trials[1] > trials[2] ** 2)
    expected = np.where(taut, (strain * trials).sum(axis=0) / 2, [searched_energy(trial) for trial in trials.T])
    assert min(taut.sum(), (expected == 0).sum(), (~taut & (expected > 0)).sum()) > 10
    np.testing.assert_allclose(energy, expected, rtol=1e-9, atol=1e-15)
    assert np.linalg.eigvalsh(np.asarray(stress)[[[0, 2], [2, 1]]].transpose(2, 0, 1)).min() > -1e-10
