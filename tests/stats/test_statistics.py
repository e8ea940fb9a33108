import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats as scipy

import softmcc_mlflow as sm
from softmcc_mlflow import stats
from softmcc_mlflow.stats._ranks import critical_difference

TABLES = arrays(
    float, array_shapes(min_dims=2, max_dims=2, min_side=3, max_side=8), elements=st.integers(0, 4)
)


@given(TABLES)
def test_w_is_friedmans_statistic_rescaled_ties_included(table):
    assume(np.ptp(table, axis=1).any())
    repeats, candidates = table.shape
    wanted = scipy.friedmanchisquare(*table.T).statistic / (repeats * (candidates - 1))
    assert sm.kendalls_w(table) == pytest.approx(wanted, abs=1e-12)


@given(TABLES)
def test_the_tie_correction_sums_t_cubed_less_t(table):
    wanted = [sum(t**3 - t for t in np.unique(row, return_counts=True)[1]) for row in table]
    assert stats.tie_correction(stats.midranks(table)).tolist() == wanted


@given(TABLES)
def test_rank_agreement_is_spearman_and_one_for_a_fully_tied_ranking(table):
    a, b = table[:2]
    wanted = scipy.spearmanr(a, b)[0] if np.ptp(a) and np.ptp(b) else 1
    assert stats.rank_agreement(stats.midranks(a), stats.midranks(b)) == pytest.approx(wanted)


@given(TABLES)
def test_cliffs_delta_follows_from_mann_whitney(table):
    a, b = table[:2]
    assert stats.cliffs_delta(a, b) == pytest.approx(
        2 * scipy.mannwhitneyu(a, b)[0] / len(a) ** 2 - 1
    )


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        ([[1, 2, 3]], "undefined.*2 repeats"),
        ([[1], [2]], "undefined.*2 candidates"),
        ([[1, 1], [2, 2]], "undefined.*tie"),
        ([[1, 2], [np.nan, 1]], "repeat 1, candidate 0"),
        ([1, 2], "shape"),
        ([[1, 2], [1]], "table of numbers"),
    ],
)
def test_an_undefined_w_is_said_to_be_so(scores, message):
    with pytest.raises(sm.InputError, match=message):
        sm.kendalls_w(scores)


@pytest.mark.parametrize("pairs", [2, 5, 9, 13, 14, 60])
@pytest.mark.parametrize("decimals", [0, 9])
def test_wilcoxon_is_scipys_default_with_and_without_ties_and_zeros(pairs, decimals):
    d = np.random.default_rng(pairs).normal(0.7, 1.5, pairs).round(decimals)
    assert stats.wilcoxon_p(d) == pytest.approx(scipy.wilcoxon(d).pvalue, abs=1e-12)


def test_critical_differences_are_the_papers():
    assert [round(critical_difference(7, n), 3) for n in (18, 14)] == [2.124, 2.408]


def test_the_corrected_test_is_a_t_test_with_an_inflated_variance():
    d = np.random.default_rng(0).normal(0.5, 1, 12)
    plain = scipy.ttest_1samp(d, 0, alternative="greater")
    assert stats.p_greater(d.mean(), stats.corrected_error(d, 0), 11) == pytest.approx(plain.pvalue)
    inflated = scipy.t.sf(plain.statistic / np.sqrt(1 + 12 * 3 / 7), 11)
    assert stats.p_greater(d.mean(), stats.corrected_error(d, 3 / 7), 11) == pytest.approx(inflated)


def test_degenerate_data_gives_a_labelled_interval_and_no_evidence():
    assert stats.mean_interval(np.ones(9), 100, np.random.default_rng(0)) == (1, 1, "percentile")
    assert (stats.wilcoxon_p(np.zeros(9)), stats.rank_biserial(np.zeros(9))) == (1, 0)
    assert stats.friedman(np.ones((4, 7))) is None
