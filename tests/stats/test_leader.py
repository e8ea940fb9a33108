import numpy as np
import pytest
from scipy import stats

from softmcc_mlflow.stats import behind_the_leader


def test_two_candidates_get_the_paired_t_test():
    values = np.random.default_rng(1).normal([0.7, 0], size=(8, 2))
    p = behind_the_leader(values, 0, np.random.default_rng(0))
    assert sorted(p) == pytest.approx([stats.ttest_rel(*values.T).pvalue, 1], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("field", ["independent", "near copies", "beside poor ones"])
def test_an_equal_candidate_is_called_behind_about_5_percent_of_the_time(field):
    rng, wrong = np.random.default_rng(0), 0
    for _ in range(300):
        values = rng.normal(size=(6, 20))
        if field == "near copies":
            values = np.repeat(values[:, :4], 5, axis=1) + 0.05 * values
        elif field == "beside poor ones":
            values[:, 10:] -= 20
        equal = slice(10) if field == "beside poor ones" else slice(None)
        wrong += (behind_the_leader(values, 0, rng)[equal] < 0.05).any()
    assert 6 <= wrong <= 23


def test_copies_of_the_leader_are_not_behind_and_a_poor_candidate_is():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(12, 1)) + np.c_[np.zeros((12, 2)), rng.normal(-5, size=12)]
    assert (behind_the_leader(values, 3 / 7, rng) < 0.05).tolist() == [False, False, True]
