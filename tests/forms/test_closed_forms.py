"""Surfaces of revolution, whose forms are known."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import diffmem
from diffmem.notices import ModelWarning
from experiments.validation.forms import TALLEST_CATENOID, catenoid, cylinder, inflated_disc, spherical_caps
from tests.forms.roofs import RINGS, flat_cone


def errors(rows):
    return np.array([ours / theirs - 1 for _, _, theirs, ours in rows])


def test_the_catenoid_converges_with_the_square_of_the_mesh_size():
    coarse, fine = catenoid(RINGS // 2), catenoid(RINGS)
    assert [row[2] for row in fine] == pytest.approx([0.8483379381, 5.991796976, 2.5 * 5.330264468])
    assert np.abs(errors(fine)).max() < 3e-3
    np.testing.assert_allclose(np.log2(errors(coarse) / errors(fine)), 2, atol=0.15)


def test_a_catenoid_near_its_limit_is_found_on_the_stable_branch():
    # The unstable neck is a third narrower.
    assert np.abs(errors(catenoid(RINGS, 0.98 * TALLEST_CATENOID))).max() < 0.02


@pytest.mark.parametrize("excess", [1.01, 1.2, 3])
def test_a_catenoid_too_tall_for_its_rings_is_refused(excess):
    with pytest.raises(diffmem.NoEquilibrium, match="no form carries this prestress.* near node"):
        diffmem.load(cylinder(excess * TALLEST_CATENOID, RINGS))


def test_scattered_nodes_and_flipped_triangles_give_the_same_surface():
    data = cylinder(0.5, RINGS, scatter=0.3)
    data["mesh"]["triangles"][::3] = data["mesh"]["triangles"][::3, ::-1]
    model, neck = diffmem.load(data), 0.8483379381
    x, y, z = model.mesh.nodes.T
    np.testing.assert_allclose(np.hypot(x, y), neck * np.cosh(z / neck), rtol=5e-3)
    assert model.form.smallest_angle > 0.8 * model.form.smallest_angle_given


def test_a_cone_with_unequal_radial_prestress_rises_from_flat_and_reports_the_stress_it_reaches():
    with pytest.warns(ModelWarning, match="does not carry this prestress exactly"):
        model = diffmem.load(flat_cone(height=2.0, warp=3.75))

    # Balance across the surface makes the sine of the slope fall as r^(-fill / warp).
    def height(radius, sine):
        return quad(lambda r: np.tan(np.arcsin(sine * r ** (-1 / 1.5))), radius, 4)[0]

    sine = brentq(lambda sine: height(1, sine) - 2, 0.1, 0.999)
    x, y, z = model.mesh.nodes.T
    np.testing.assert_allclose(z, [height(radius, sine) for radius in np.hypot(x, y)], atol=0.01)
    stress = np.asarray(diffmem.solve(model).stress)
    assert np.median(stress[:, 0] / stress[:, 1]) == pytest.approx(1.5, rel=0.02)
    assert model.form.stress["membrane.A"]["warp"] == pytest.approx((stress[:, 0].min(), stress[:, 0].max()))
    assert model.form.largest_deviation == pytest.approx(np.abs(stress - [3.75, 2.5, 0]).max() / 3.75)
    assert model.form.smallest_angle > 20


def test_internal_pressure_gives_spherical_caps_up_to_the_hemisphere():
    rows = spherical_caps(rings=6)
    assert [row[2] for row in rows[::2]] == pytest.approx([0.1002512579, 0.417424305, 1.0])
    assert np.abs(errors(rows)).max() < 0.015
    assert diffmem.load(inflated_disc(2.0, 6)).form.largest_deviation < 0.01
    with pytest.raises(diffmem.NoEquilibrium, match="no form"):
        diffmem.load(inflated_disc(2.6, 6))
