"""Evidence that is less than it looks: rows in groups, and repeats of one split."""

import numpy as np
import pytest
from scipy.special import expit, logit

import softmcc_mlflow as sm
from tests.support.data import forecast, labels

Y = labels(rows=300)
OLD, NEW = forecast(Y, 1.2, 1), forecast(Y, 1.9, 2)


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("selector", sm.SELECTORS)
def test_ten_copies_of_each_row_in_one_group_are_no_more_evidence_than_the_row(selector, guard):
    def error(times, **options):
        y, old, new = (np.repeat(column, times) for column in (Y, OLD, NEW))
        verdict = sm.challenge(y, old, {"new": new}, selector=selector, guard=guard, **options)
        return verdict.standard_error

    groups = [f"customer {row // 10}" for row in range(3000)]
    assert error(10, groups=groups) == pytest.approx(error(1), rel=0.15)
    assert error(10) < 0.5 * error(1)


@pytest.mark.slow
def test_equal_models_on_grouped_rows_are_seldom_promoted():
    groups, wins = np.repeat(np.arange(300), 8), {"told": 0, "not told": 0}
    for trial in range(100):
        y = labels(trial, 300, 0.1)
        old, new = (forecast(y, 1.5, 2 * trial + k)[groups] for k in (0, 1))
        for key, given in (("told", groups), ("not told", None)):
            wins[key] += sm.challenge(y[groups], old, {"new": new}, groups=given).winner is not None
    assert wins["told"] <= 6 < 15 <= wins["not told"]


def reseeded(p, seed, times):
    rng = np.random.default_rng(seed)
    return [expit(rng.normal(logit(p), 0.05)) for _ in range(times)]


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("y", [Y, np.sort(Y)], ids=["shuffled", "sorted by class"])
def test_seeds_are_no_more_evidence_than_one_split(y, guard):
    old, new = forecast(y, 1.2, 1), forecast(y, 1.9, 2)
    once = sm.challenge(y, old, {"new": new}, guard=guard)
    seeds = sm.challenge([y] * 6, reseeded(old, 1, 6), {"new": reseeded(new, 2, 6)}, guard=guard)
    assert seeds.standard_error == pytest.approx(once.standard_error, rel=0.05)
    assert "The 6 repeats count as 1 split" in seeds.reason


def test_several_seeds_on_each_of_several_splits_count_as_the_splits():
    ys = [labels(repeat) for repeat in range(4)]
    old, new = ([forecast(y, 1 + k, 9 * k + r) for r, y in enumerate(ys)] for k in (0, 1))
    once = sm.challenge(ys, old, {"new": new})
    thrice = sm.challenge(ys * 3, old * 3, {"new": new * 3})
    assert thrice.p_value == pytest.approx(once.p_value)
    assert "The 12 repeats count as 4 splits" in thrice.reason


def test_splits_of_data_sorted_by_class_are_seen_to_differ():
    y = np.sort(Y)
    old, new = ([forecast(y, 1 + k, 9 * k + r) for r in range(5)] for k in (0, 1))
    assert sm.challenge([y] * 5, old, {"new": new}).test == "corrected resampled t-test"


@pytest.mark.parametrize(
    ("groups", "message"),
    [([1, 2], "each of the 300 rows"), ([None] + ["a"] * 299, "missing at row 0")],
)
def test_bad_groups_are_refused(groups, message):
    with pytest.raises(sm.InputError, match=message):
        sm.challenge(Y, OLD, {"new": NEW}, groups=groups)
