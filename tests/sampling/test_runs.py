import json

import numpy as np
import pytest

import diffmem
from tests.models import panel

MODEL = diffmem.load(panel(snow=0.2))
SNOW, PEAK = "load.snow.value", "max.stress.warp"


def test_outputs_and_gradients_agree_with_solve_and_its_differences():
    measures = {
        PEAK: lambda state: state.stress[:, 0].max(),
        "min.displacement.z": lambda state: state.displacement[:, 2].min(),
        "max.displacement": lambda state: np.linalg.norm(state.displacement, axis=1).max(),
        "stress.fill[12]": lambda state: state.stress[12, 1],
        "displacement[24]": lambda state: state.displacement[24],
        "stress": lambda state: state.stress,
    }
    run = diffmem.sample(MODEL, count=12, outputs=measures, wrt=SNOW)
    own = {name: run[name][5] for name in run.settings["parameters"]}
    below, at, above = (diffmem.solve(MODEL, parameters=own | {SNOW: own[SNOW] + step}) for step in (-1e-5, 0, 1e-5))
    for name, measure in measures.items():
        np.testing.assert_allclose(run[name][5], measure(at), atol=1e-7)
        slope = (measure(above) - measure(below)) / 2e-5
        np.testing.assert_allclose(run[f"d({name})/d({SNOW})"][5], slope, atol=1e-4)


def test_a_run_resumes_with_other_chunks_and_mends_a_damaged_one(tmp_path):
    def interrupt(message):
        if len(list(tmp_path.glob("samples-*"))) == 3:
            raise KeyboardInterrupt

    whole = diffmem.sample(MODEL, count=50, method="latin")
    with pytest.raises(KeyboardInterrupt):
        diffmem.sample(MODEL, count=50, method="latin", out=tmp_path, chunk=10, progress=interrupt)
    with pytest.warns(diffmem.ModelWarning, match="30 of 50"):
        assert len(diffmem.read_samples(tmp_path)[PEAK]) == 30
    first, second, _ = sorted(tmp_path.glob("samples-*"))
    written = first.stat().st_mtime_ns
    second.write_bytes(second.read_bytes()[:200])
    with pytest.warns(diffmem.ModelWarning, match="damaged"):
        run = diffmem.sample(MODEL, count=50, method="latin", out=tmp_path, chunk=7)
    assert first.stat().st_mtime_ns == written
    assert np.array_equal(run["sample"], np.arange(50)) and np.array_equal(run[SNOW], whole[SNOW])
    np.testing.assert_allclose(run[PEAK], whole[PEAK], rtol=1e-8)
    with np.load(first, allow_pickle=False) as plain:
        assert np.array_equal(plain[PEAK], run[PEAK][:10])
    peaks = run[PEAK]
    expected = {"mean": peaks.mean(), "std": peaks.std(ddof=1), "min": peaks.min(), "max": peaks.max()}
    assert run.summary()["outputs"][PEAK] == pytest.approx(expected)


def test_a_changed_run_is_not_resumed(tmp_path):
    diffmem.sample(MODEL, count=2, out=tmp_path)
    diffmem.sample(diffmem.load(panel(snow=0.2)), count=2, out=tmp_path)
    turned, wider = panel(snow=0.2, warp_direction=[1, 0, 0]), panel(snow=0.2)
    wider["random"][SNOW]["cov"] = 0.31
    for model in (MODEL.with_parameters({SNOW: 0.2 + 1e-12}), diffmem.load(turned), diffmem.load(wider)):
        with pytest.raises(diffmem.ModelError, match="cannot be resumed.*model"):
            diffmem.sample(model, count=2, out=tmp_path)
    with pytest.raises(diffmem.ModelError, match="cannot be resumed.*seed"):
        diffmem.sample(MODEL, count=2, seed=1, out=tmp_path)
    settings = tmp_path / "run.json"
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"format": 2}))
    with pytest.raises(diffmem.ModelError, match="format 2"):
        diffmem.read_samples(tmp_path)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(diffmem.ModelError, match="other files"):
        diffmem.sample(MODEL, count=2, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"count": 0}, "whole number"),
        ({}, "or a table"),
        ({"count": 2, "method": "sobel"}, "sobol"),
        ({"count": 2, "outputs": "stress.warp[72]"}, "0 to 71"),
        ({"count": 2, "outputs": "max.strss.warp"}, "stress.warp"),
        ({"count": 2, "workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(diffmem.ModelError, match=complaint):
        diffmem.sample(MODEL, **options)
