"""Traced kernels on disk."""

from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest

from diffmem.elements.loads import NodalLoad
from diffmem.solver.part import Part
from diffmem.solver.traces import keep_traces, kept

PART = Part(NodalLoad(), False, *np.zeros((3, 1, 1), int), constants=np.array([2.0]))


@pytest.fixture
def folder(tmp_path):
    keep_traces(tmp_path / "traces")
    yield tmp_path / "traces"
    keep_traces(None)


def traces_in_a_new_run(part, x):
    traces = []

    def scaled(part, x):
        traces.append(x)
        return part.constants * x

    np.testing.assert_allclose(kept(jax.jit(scaled))(part, x), 2 * x)
    return len(traces)


def test_a_second_run_traces_only_new_shapes(folder):
    assert [traces_in_a_new_run(PART, x) for x in (np.ones(3), np.arange(3.0), np.ones(4))] == [1, 0, 1]


def test_a_damaged_file_is_made_again(folder):
    traces_in_a_new_run(PART, np.ones(3))
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:-5])
    assert [traces_in_a_new_run(PART, np.ones(3)) for _ in range(2)] == [1, 0]


def test_a_users_element_is_never_kept(folder):
    @dataclass(frozen=True)
    class Own(NodalLoad):
        pass

    assert traces_in_a_new_run(replace(PART, element=Own()), np.ones(3)) == 1
    assert not folder.exists()
