"""What stops a challenger that passes the main test, and what must not."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from scipy.stats import binomtest
from sklearn import metrics

import softmcc_mlflow as sm
from softmcc_mlflow.metrics import read_sample, read_segments
from softmcc_mlflow.operating_point import SideBySide, ThresholdRule, estimates_at, rule_value
from tests.support.data import forecast, labels

Y = labels(0, 10_000, 0.05)
REGION = np.array(list("ABCDEFGHIJ"))[np.arange(10_000) % 10]
OLD, BETTER = forecast(Y, 1.2, 1), forecast(Y, 2.0, 2)
HARMFUL = np.where(REGION == "C", forecast(Y, 0.01, 3), BETTER)


def sure_of_some(share, prior):
    """Finds a share of the positives almost without error, and knows nothing of the rest."""
    rng = np.random.default_rng(4)
    score = rng.normal(5 * (Y & (rng.random(len(Y)) < share)))
    return expit(logit(prior) + np.log(1 - share + share * np.exp(5 * score - 12.5)))


@pytest.mark.parametrize("policy", ["significant", "best", "sequential"])
def test_a_challenger_that_is_worse_under_the_rule_gives_way_to_the_next(policy):
    old, broad = sure_of_some(0.2, 0.05), {"broad": forecast(Y, 1.9, 5)}
    options = {"policy": policy, "selector": "auroc"}
    assert sm.challenge(Y, old, broad, **options).winner == "broad"
    verdict = sm.challenge(Y, old, broad, decide="alerts=0.01", **options)
    assert (verdict.winner, verdict.held) == (None, False)
    assert "worse at the operating point, under the rule alerts=0.01 (precision" in verdict.reason
    both = broad | {"sharp": sure_of_some(0.5, 0.05)}
    assert sm.challenge(Y, old, both, **options).winner == "broad"
    assert sm.challenge(Y, old, both, decide="alerts=0.01", **options).winner == "sharp"


@pytest.mark.parametrize("selector", ["softmcc", "mcc_05"])
def test_mending_calibration_does_not_excuse_a_worse_model(selector):
    old = sure_of_some(0.35, 0.5)
    verdict = sm.challenge(Y, old, {"worse": forecast(Y, 1.5, 6)}, selector=selector)
    assert (verdict.winner, "is significantly worse in" in verdict.reason) == (None, True)
    mended = {"mended": sure_of_some(0.35, 0.05)}
    assert sm.challenge(Y, old, mended, selector=selector, decide="mcc").winner == "mended"


@pytest.mark.parametrize("policy", ["significant", "sequential"])
def test_harm_to_one_segment_holds_the_challenger_and_names_the_segment(policy):
    segments = pd.DataFrame({"region": REGION, "half": np.arange(10_000) // 5000})
    assert sm.challenge(Y, OLD, {"new": HARMFUL}, policy=policy).winner == "new"
    verdict = sm.challenge(Y, OLD, {"new": HARMFUL}, segments=segments, policy=policy)
    assert (verdict.winner, verdict.held, verdict.challenger) == (None, True, "new")
    new, old = (metrics.roc_auc_score(Y[REGION == "C"], p[REGION == "C"]) for p in (HARMFUL, OLD))
    assert f"region = 'C' (AUROC {new:.3g} against {old:.3g}), allowing for 12" in verdict.reason


def test_segments_are_judged_over_repeats_too():
    parts = [np.flatnonzero(np.random.default_rng(r).random(10_000) < 0.3) for r in range(12)]
    y, old, new, region = ([rows[part] for part in parts] for rows in (Y, OLD, HARMFUL, REGION))
    assert sm.challenge(y, old, {"new": new}, segments=region).held


@pytest.mark.slow
def test_a_model_that_is_better_everywhere_is_seldom_stopped():
    rules, stopped = ["mcc", "f1", "precision=0.3", "recall=0.8", "alerts=0.02", "cost=10"], 0
    for seed in range(18):
        old, new = forecast(Y, 1.2, 100 + seed), {"new": forecast(Y, 1.55, 200 + seed)}
        stopped += not sm.challenge(Y, old, new, segments=REGION, decide=rules[seed % 6]).winner
    assert stopped <= 1


def test_rows_of_one_group_are_no_evidence_of_harm_and_nor_is_a_tiny_segment():
    tiny = np.arange(10_000) < 100
    assert sm.challenge(
        Y,
        BETTER * 0.999,
        {"new": np.where(tiny, 1e-4 / (1 + Y), forecast(Y, 3.0))},
        segments=tiny,
        selector="auroc",
    ).winner
    customers = np.where(REGION == "C", -1 - Y - 2 * (np.arange(10_000) // 2500), np.arange(10_000))
    assert not sm.challenge(Y, OLD, {"new": HARMFUL}, segments=REGION, groups=customers).held


@pytest.mark.slow
def test_a_first_champion_with_few_positives_is_promoted_on_two_repeats_and_noise_is_not():
    def promoted(skill, seed):
        rng = np.random.default_rng(seed)
        y = [rng.permutation(225) < 7 for _ in range(2)]
        pool = {
            str(k): [forecast(rows, skill, 100 * seed + 2 * k + r) for r, rows in enumerate(y)]
            for k in range(5)
        }
        chance = {name: [rng.permutation(p) for p in both] for name, both in pool.items()}
        return [bool(sm.challenge(y, None, field).winner) for field in (pool, chance)]

    signal, noise = np.mean([promoted(1.3, seed) for seed in range(40)], axis=0)
    assert (signal >= 0.95, noise <= 0.05) == (True, True)


@given(st.integers(0, 10_000))
def test_a_rules_measure_is_scikit_learns(seed):
    y = np.random.default_rng(seed).permutation(200) < 30
    p = forecast(y, 1.5, seed)
    precision, recall, _ = metrics.precision_recall_curve(y, p)

    def value(rule):
        return rule_value(ThresholdRule.parse(rule), read_sample(y, p))

    assert value("precision=0.6") == pytest.approx(recall[precision >= 0.6].max())
    assert value("recall=0.8") == pytest.approx(precision[recall >= 0.8][-1])
    assert value("alerts=0.1") == pytest.approx(y[np.argsort(-p)[:20]].mean())
    assert value("mcc") == pytest.approx(sm.score(y, p)["mcc_best"])


def test_the_change_and_the_intervals_agree_with_scikit_learn_and_scipy():
    change = SideBySide(read_sample(Y, OLD), read_sample(Y, BETTER), (0.1, 0.2)).change
    (_, false_alarms), (missed, caught) = metrics.confusion_matrix(Y, BETTER >= 0.2)
    new = change.challenger
    assert (new.caught, new.missed, new.false_alarms) == (caught, missed, false_alarms)
    (_, gained), (lost, _) = metrics.confusion_matrix(OLD[Y == 1] >= 0.1, BETTER[Y == 1] >= 0.2)
    assert (change.newly_caught, change.newly_missed) == (gained, lost)
    found = estimates_at(read_sample(Y, BETTER), 0.2)
    wilson = binomtest(int(caught), int(Y.sum())).proportion_ci(method="wilson")
    assert (found["recall"].low, found["recall"].high) == pytest.approx(wilson, abs=1e-4)
    assert found["auroc"].low < metrics.roc_auc_score(Y, BETTER) < found["auroc"].high


def test_levels_are_text_however_they_are_typed():
    levels = read_segments({"code": [7.0, np.nan, 2.5], "name": ["a", None, " "]}, 3)
    assert {name: list(column) for name, column in levels.items()} == {
        "code": ["7", "(missing)", "2.5"],
        "name": ["a", "(missing)", "(missing)"],
    }


@pytest.mark.parametrize(
    ("segments", "words"),
    [
        (REGION[:5], "one value for each of the 10000 rows"),
        (np.arange(10_000), "at most 200"),
        ("region", "there is no table here"),
    ],
)
def test_bad_segments_are_refused(segments, words):
    with pytest.raises(sm.InputError, match=words):
        sm.challenge(Y, OLD, {"new": BETTER}, segments=segments)
