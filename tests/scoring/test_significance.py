import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from asrhybrid.scoring.significance import difference_interval, mcnemar_p, permutation_p, two_proportion_p


@given(st.integers(1, 2599), st.integers(1, 2599))
def test_two_proportions_agree_with_chi_square(a, b):
    expected = stats.chi2_contingency([[a, 2600 - a], [b, 2600 - b]], correction=False).pvalue
    assert two_proportion_p(a, b, 2600) == pytest.approx(expected)


def test_the_papers_gain_is_significant_and_equal_systems_are_not():
    assert two_proportion_p(282, 200, 2600) < 0.01
    assert two_proportion_p(0, 0, 10) == mcnemar_p([True, False], [True, False]) == 1


@given(st.integers(0, 1500), st.integers(1, 1500))
def test_mcnemar_is_a_binomial_test_of_the_disputed_items(only_a, only_b):
    pairs = [(True, False)] * only_a + [(False, True)] * only_b + [(True, True), (False, False)] * 3
    assert mcnemar_p(*np.array(pairs).T) == pytest.approx(stats.binomtest(only_a, only_a + only_b).pvalue)


def test_the_interval_is_scipys_paired_bootstrap():
    random = np.random.default_rng(0)
    tokens = random.integers(1, 12, size=130)
    a = random.binomial(tokens, 0.3)
    b = random.binomial(a, 0.7)

    def gap(a, b, tokens, axis=-1):
        return 100 * (a - b).sum(axis) / tokens.sum(axis)

    expected = stats.bootstrap((a, b, tokens), gap, paired=True, method="percentile", random_state=random)
    interval = difference_interval(a, b, tokens)
    assert interval == pytest.approx((gap(a, b, tokens), *expected.confidence_interval), abs=0.15)
    assert interval == difference_interval(a, b, tokens)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=2, max_size=9))
def test_the_permutation_test_is_scipys_exact_one(pairs):
    a, b = zip(*pairs, strict=True)
    expected = stats.permutation_test((a, b), lambda a, b, axis: (a - b).sum(axis), permutation_type="samples")
    assert permutation_p(a, b) == pytest.approx(expected.pvalue, abs=0.007)


def test_counts_that_do_not_pair_are_refused():
    with pytest.raises(ValueError, match="shorter"):
        difference_interval([1, 2], [1], [3, 3])
    with pytest.raises(ValueError, match="no tokens"):
        difference_interval([], [], [])
