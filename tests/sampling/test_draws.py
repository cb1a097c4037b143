import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import diffmem
from diffmem.analysis.sampling.draws import METHODS, Drawn, shuffled
from tests.models import panel

MODEL = diffmem.load(panel())
STRENGTH = "membrane.A.strength.warp"


def shares(method, count):
    draws = Drawn(MODEL, count, method, seed=3)
    return stats.norm(30, 1.2).cdf(draws.values(0, count)[:, draws.names.index(STRENGTH)])


@given(st.sampled_from(METHODS), st.integers(1, 2499))
def test_a_sample_does_not_depend_on_the_chunks(method, cut):
    draws = Drawn(MODEL, 2500, method, seed=1)
    assert np.array_equal(np.vstack([draws.values(0, cut), draws.values(cut, 2500)]), draws.values(0, 2500))


@given(st.integers(1, 3000), st.integers(0, 100))
def test_the_shuffle_is_a_permutation(count, seed):
    keys = np.random.default_rng(seed).integers(2**63, size=6, dtype=np.uint64)
    assert np.array_equal(np.sort(shuffled(np.arange(count), count, keys)), np.arange(count))


@pytest.mark.parametrize(("method", "count"), [("latin", 1500), ("latin", 7), ("sobol", 2048)])
def test_each_stratum_has_one_sample(method, count):
    assert np.array_equal(np.sort((shares(method, count) * count).astype(int)), np.arange(count))


@pytest.mark.parametrize("method", METHODS)
def test_draws_follow_their_distributions_independently(method):
    assert stats.kstest(shares(method, 4000), "uniform").pvalue > 0.01
    values = Drawn(MODEL, 4000, method, seed=3).values(0, 4000)
    assert np.abs(stats.spearmanr(values).statistic - np.eye(values.shape[1])).max() < 4 / 4000**0.5
    assert not np.isin(values[:9], Drawn(MODEL, 4000, method, seed=4).values(0, 9)).any()
