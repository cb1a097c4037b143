"""A user's energy is known by what it computes."""

import json
import pickle
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import diffmem
from diffmem.elements.traced_energy import TracedEnergy
from diffmem.model.definition import refined

STIFFNESS = np.array([900.0, 900.0, 60.0])
STRAIN = np.array([1.0, 0.0, 0.0])


def quadratic(stiffness, strain, constants):
    return (stiffness * strain**2).sum() / 2


def by_global(strain, constants):
    return quadratic(STIFFNESS, strain, constants)


@jax.custom_jvp
def with_own_slope(strain):
    return by_global(strain, {})


with_own_slope.defjvps(lambda change, _, strain: (STIFFNESS * strain) @ change)


def in_a_branch(strain, constants):
    return jax.lax.cond(strain[0] > -1, by_global, lambda *_: 0.0, strain, constants)


def roof(energy):
    return {
        "mesh": {"shape": "flat", "size": 4, "divisions": 2},
        "membrane": {"A": {"energy": energy, "prestress": {"warp": 1, "fill": 1}, "wrinkling": False}},
        "support": {"edge": {"nodes": "boundary"}},
        "load": {"snow": {"kind": "snow", "value": 1.0}},
        "random": {"load.snow.value": {"distribution": "normal", "cov": 0.1}},
    }


@pytest.fixture
def stiffen():
    yield lambda: np.multiply(STIFFNESS, 2, out=STIFFNESS)
    STIFFNESS[:] = 900, 900, 60


@pytest.mark.parametrize(
    "energy", [by_global, jax.jit(by_global), jax.checkpoint(by_global), in_a_branch, lambda e, _: with_own_slope(e)]
)
def test_each_tracing_has_and_keeps_the_law_of_its_moment(energy, stiffen):
    before, same = TracedEnergy(energy, ()), TracedEnergy(energy, ())
    stiffen()
    after = TracedEnergy(energy, ())
    assert before == same != after
    assert [float(law(STRAIN, {})) for law in (before, after)] == [450, 900]
    assert float(jax.grad(after)(STRAIN, {})[0]) == 1800


@pytest.mark.parametrize(
    "made",
    [
        lambda k: partial(quadratic, k),
        lambda k: jax.jit(partial(quadratic, jnp.array([k, 1, 1]))),
        lambda k: lambda strain, _: jnp.array([[k, 0, 0], [0, 1, 0], [0, 0, 1]]) @ strain @ strain,
        lambda k: lambda strain, _: jnp.interp(strain[0], np.arange(2000.0), np.where(np.arange(2000) == 999, k, 0)),
        lambda k: lambda strain, _: strain[int(k)] ** int(k),
    ],
)
def test_laws_that_differ_in_one_number_differ(made):
    assert TracedEnergy(made(1.0), ()) == TracedEnergy(made(1.0), ()) != TracedEnergy(made(2.0), ())


def test_another_process_must_find_the_same_law(stiffen):
    packed = pickle.dumps(energy := TracedEnergy(by_global, ()))
    assert pickle.loads(packed) == energy
    stiffen()
    with pytest.raises(diffmem.ModelError, match="another law in this process"):
        pickle.loads(packed)


def test_a_new_model_has_the_new_law_and_cannot_resume_the_old_run(stiffen, tmp_path):
    soft = diffmem.load(roof(by_global))
    diffmem.sample(soft, count=2, out=tmp_path)
    stiffen()
    stiff = diffmem.load(roof(by_global))
    for model, stiffness in (soft, 900), (stiff, 1800), (diffmem.load(refined(soft.definition, 0)), 900):
        linear = roof(None)
        linear["membrane"]["A"]["stiffness"] = {
            "warp": stiffness,
            "fill": stiffness,
            "coupling": 0,
            "shear": stiffness / 15,
        }
        np.testing.assert_allclose(diffmem.solve(model).stress, diffmem.solve(diffmem.load(linear)).stress, atol=1e-8)
    assert diffmem.sample(soft, count=2, out=tmp_path).converged.all()
    with pytest.raises(diffmem.ModelError, match="cannot be resumed.*model"):
        diffmem.sample(stiff, count=2, out=tmp_path)


def test_a_run_of_the_first_release_resumes_only_with_its_law(stiffen, tmp_path):
    energy = partial(quadratic, STIFFNESS)
    whole = dict(diffmem.sample(diffmem.load(roof(energy)), count=4, chunk=2, out=tmp_path))
    settings = json.loads((tmp_path / "run.json").read_text())
    settings["model"] = "801a6de5b28c6af461118b5b3e74c4d6f29f1ff872c827cef94f84a362a5ab05"  # as 0.1.0 wrote it
    (tmp_path / "run.json").write_text(json.dumps(settings))
    max(tmp_path.glob("samples-*")).unlink()
    resumed = diffmem.sample(diffmem.load(roof(energy)), count=4, out=tmp_path)
    np.testing.assert_allclose(resumed["max.stress.warp"], whole["max.stress.warp"])
    stiffen()
    with pytest.raises(diffmem.ModelError, match="cannot be resumed.*model"):
        diffmem.sample(diffmem.load(roof(energy)), count=4, out=tmp_path)
