"""The structure of section 6.3: its form, its statics and all 39 derivatives."""

import numpy as np
import pytest

import diffmem
from diffmem.model.definition import define


def test_the_example_has_the_papers_39_parameters_on_2000_triangles():
    definition = define("example:canopy")
    assert len(definition.mesh.triangles) >= 2000
    assert len([name for name in definition.file.random if "strength" not in name]) == 39


def test_the_unloaded_roof_carries_its_design_prestress_on_a_frame_that_has_moved(canopy):
    state = diffmem.solve(canopy, "snow", {"load.snow.value": 0, "load.dead.value": 0})
    deviation = np.abs(state.stress - np.array([3, 3, 0])).max() / 3
    assert deviation < 0.01
    assert canopy.form.largest_deviation == pytest.approx(deviation, rel=1e-3)
    np.testing.assert_allclose(state.force["cable.edge"], 1.6e8 * 4.7e-4 * 6e-4, rtol=0.01)
    arches = np.unique(canopy.mesh.line_groups["end_arches"])
    assert np.abs(canopy.mesh.nodes - canopy.definition.mesh.nodes)[arches].max() > 1e-3


def area_vectors(nodes, triangles):
    a, b, c = np.asarray(nodes)[triangles.T]
    return np.cross(b - a, c - a) / 2


@pytest.mark.parametrize("combination", ["snow", "wind"])
def test_reactions_balance_the_loads_and_their_moments(canopy, combination):
    state, mesh = diffmem.solve(canopy, combination), canopy.mesh
    moved, reference = mesh.nodes + state.displacement, area_vectors(mesh.nodes, mesh.triangles)
    weight = 0.02 * np.linalg.norm(reference, axis=1) + 2.1 * np.abs(reference[:, 2]) * (combination == "snow")
    loads = np.outer(weight, [0, 0, -1])
    if combination == "wind":
        loads += 1.6 * np.repeat([1.0, 0.8, 0.6], 24)[:, None] * area_vectors(moved, mesh.triangles)
    np.testing.assert_allclose(state.reaction.sum(axis=0), -loads.sum(axis=0), atol=1e-5)
    moment = np.cross(moved[mesh.triangles].mean(axis=1), loads).sum(axis=0)
    held = (np.cross(moved, state.reaction) + state.reaction_moment).sum(axis=0)
    np.testing.assert_allclose(held, -moment, atol=1e-4)


@pytest.mark.parametrize("combination", ["snow", "wind"])
def test_every_derivative_leaves_a_second_order_remainder(canopy, combination):
    # No prestress across the warp, so that both loads wrinkle some of the fabric.
    model = canopy.with_parameters({f"membrane.{region}.prestress.fill": 0.0 for region in "ABC"})
    names = [name for name in canopy.variables if "strength" not in name]
    found = diffmem.sensitivities(model, combination, names)
    warp, fill, shear = found.stress.T
    assert (warp * fill - shear**2 < 1e-8 * (warp + fill) ** 2).sum() >= 4
    idle = {"analysis.omega", "load.wind.value" if combination == "snow" else "load.snow.value"}
    for name, slope in zip(names, np.moveaxis(found.jacobian, 2, 0), strict=True):
        if name in idle:
            assert not slope.any()
            continue
        # A step that moves the stress by a thousandth of a kN/m, or less where that is most of the scatter.
        step = min(1e-3 / np.abs(slope).max(), canopy.variables[name].std)
        remainders = []
        for size in (step, step / 2):
            state = diffmem.solve(model, combination, {name: model.parameters[name] + size}, tolerance=1e-13)
            remainders.append(np.linalg.norm(state.stress - found.stress - size * slope))
        assert np.log2(remainders[0] / remainders[1]) == pytest.approx(2, abs=0.15), name


def test_a_coefficient_is_the_derivative_over_the_stress_and_undefined_without_stress(hypar):
    found = diffmem.sensitivities(hypar, wrt="membrane.A.prestress.shear", parameters={"load.snow.value": 0})
    stressed = np.abs(found.stress) > 1e-6
    np.testing.assert_allclose(found.coefficients[stressed, 0] * found.stress[stressed], found.jacobian[stressed, 0])
    flat = diffmem.Sensitivities(("x",), np.ones(1), np.array([[2.0, 1.0, 0.0]]), np.ones((1, 3, 1)))
    np.testing.assert_array_equal(flat.coefficients[0, :, 0], [0.5, 1, np.nan])
