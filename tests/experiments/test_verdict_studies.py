import pytest

from experiments.verdict_sweep.__main__ import _compared
from tests.slow import slow


@pytest.mark.parametrize("seed", [1, 7, *(pytest.param(seed, marks=slow) for seed in (9, 12, 16, 18, 78))])
def test_the_verdict_on_a_seeded_structure_agrees_with_brute_force(seed):
    assert abs(_compared(seed)["miss"]) < 0.1
