"""Decision rules, the thresholds that they give, and the forecast."""

import mlflow
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.metrics import f1_score, matthews_corrcoef, precision_score, recall_score

import softmcc_mlflow as sm
from softmcc_mlflow.metrics import read_labels, read_sample, sample_for
from softmcc_mlflow.operating_point import (
    ThresholdRule,
    UnreachableRule,
    selection_bias,
    threshold_for,
)
from softmcc_mlflow.operating_point import forecast as forecast_of
from softmcc_mlflow.stability._decision import net_benefit
from softmcc_mlflow.tracking import in_time_blocks
from tests.support.data import forecast, labels, log_fitted, runs, softmcc, table

# For each rule: what it wants most of, and what it must reach.
WANTS = {
    "mcc": (matthews_corrcoef, None),
    "f1": (f1_score, None),
    "cost=7": (
        lambda y, flags, sample_weight: -(sample_weight * np.where(y, 7 * ~flags, flags)).sum(),
        None,
    ),
    "precision=0.6": (recall_score, lambda *rows, **w: precision_score(*rows, **w) >= 0.6 - 1e-9),
    "recall=0.8": (
        lambda y, flags, sample_weight: -sample_weight[flags].sum(),
        lambda *rows, **w: recall_score(*rows, **w) >= 0.8 - 1e-9,
    ),
    "alerts=0.2": (
        lambda y, flags, sample_weight: sample_weight[flags].sum(),
        lambda y, flags, sample_weight: np.average(flags, weights=sample_weight) <= 0.2 + 1e-9,
    ),
}


@given(st.sampled_from(list(WANTS)), st.integers(0, 99), st.booleans())
def test_a_rules_threshold_is_the_best_by_exhaustive_search(rule, seed, weighted):
    y = labels(seed, 80, 0.3)
    p, w = forecast(y, 2.5, seed).round(1) * 0.9, 1.0 + weighted * (np.arange(80) % 3)
    merit, reaches = WANTS[rule]
    cuts = [t for t in np.unique(p) if not reaches or reaches(y, p >= t, sample_weight=w)]
    try:
        threshold = threshold_for(
            ThresholdRule.parse(rule), read_sample(y, p, None, w), averaged=False
        )
    except UnreachableRule:
        assert not cuts
    else:
        best = max(merit(y, p >= t, sample_weight=w) for t in cuts)
        assert merit(y, p >= threshold, sample_weight=w) == pytest.approx(best)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("recal=0.9", "Did you mean 'recall'"),
        ("recall", "a share above 0"),
        ("recall=90", "up to 1"),
        ("cost=-1", "a number above 0"),
        ("mcc=1", "takes no value"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused_first(rule, message):
    with pytest.raises(sm.InputError, match=message):
        sm.promote_champion("absent", "m", decide=rule)


def test_a_new_rule_needs_no_refit_is_recorded_and_can_be_rolled_back(store):
    log_fitted("lr", "abc")
    (X, y), first = table(1), sm.promote_champion("exp", "m", decide="recall=0.9")
    assert 0.9 <= recall_score(y, sm.load_champion("m").predict(X), pos_label="fraud") < 0.91
    assert sm.promote_champion("exp", "m").outcome == "declined"
    assert (
        "Rule changed"
        in softmcc("champion", "promote", "m", "-e", "exp", "--decide", "alerts=5%").stdout
    )
    champion = sm.load_champion("m")
    champion.export("export")
    served = mlflow.pyfunc.load_model("export").predict(X)["decision"]
    assert (champion.decide, (served == "fraud").sum()) == ("alerts=0.05", 30)
    assert champion.forecast.alerts_per_1000.value == pytest.approx(50, abs=6)
    assert str(champion.forecast) in store.get_model_version("m", "2").description
    assert str(champion.forecast) in softmcc("champion", "show", "m").stdout
    assert len({version.source for version in store.search_model_versions()}) == 1
    assert sm.champion_history("m")["outcome"].tolist() == ["promoted", "declined", "rule_changed"]
    sm.rollback_champion("m")
    assert sm.load_champion("m").threshold == first.threshold


def test_the_next_champion_keeps_the_aliases_rule(store):
    log_fitted("weak", "a")
    sm.promote_champion("exp", "m", decide="cost=20")
    log_fitted("strong", "abc")
    assert (sm.promote_champion("exp", "m").candidate, sm.load_champion("m").decide) == (
        "strong",
        "cost=20",
    )


@pytest.mark.parametrize(
    ("rule", "words"), [("precision=0.999", "best precision is 0."), ("alerts=0.0001", "fewest")]
)
def test_a_target_out_of_reach_is_refused_with_what_can_be_had(store, rule, words):
    y = labels()
    p = np.where(np.arange(400) == y.argmin(), 1.0, forecast(y, 2.0))  # the top row is no positive
    sm.log_predictions(y, p, run_id=log_fitted("weak", "b"), overwrite=True)
    decision = sm.promote_champion("exp", "m", decide=rule)
    assert (decision.outcome, words in decision.reason) == ("refused", True)
    assert not store.search_model_versions()


def test_the_threshold_comes_from_the_validation_and_the_test_rows(store):
    run_id, y = log_fitted("lr", "abc"), table(8)[1]
    sm.log_predictions(y, np.full(600, 1e-9), pos_label="fraud", run_id=run_id, partition="test")
    decision = sm.promote_champion("exp", "m", decide="recall=0.9", dry_run=True)
    assert (decision.threshold, decision.forecast.rows, len(runs())) == (1e-9, 1200, 1)


@pytest.mark.slow
def test_the_forecast_allows_for_having_chosen_among_many():
    fresh, naive, promised, covered = labels(999, 200_000, 0.1), [], [], 0
    truth_of = forecast(fresh, 1.5)
    for trial in range(25):
        y = labels(trial, 600, 0.1)
        field = [read_sample(y, forecast(y, 1.5, 99 * trial + k)) for k in range(40)]
        best = int(np.argmax([sm.soft_mcc(y, rows.p) for rows in field]))
        sample = field[best]
        threshold = threshold_for(ThresholdRule("mcc"), sample, averaged=False)
        luck = selection_bias(sample, [field], best, (sample.p >= threshold).mean())
        found, truth = (
            forecast_of(ThresholdRule("mcc"), sample, luck, 40).mcc,
            np.corrcoef(fresh, truth_of >= threshold)[0, 1],
        )
        naive.append(sm.score(y, sample.p)["mcc_best"] - truth)
        promised.append(found.value - truth)
        covered += found.low <= truth <= found.high
    assert abs(np.mean(promised)) < 0.03 < 0.1 < np.mean(naive)
    assert covered >= 22


def test_rows_in_groups_widen_the_forecast_and_a_perfect_score_is_not_certain():
    y, groups = np.repeat(labels(), 9), np.repeat(np.arange(400), 9)
    p = forecast(labels(), 2.0)[groups]
    apart, together = (
        forecast_of(ThresholdRule("f1"), sample_for(read_labels(y), p, None, grouping), {}, 1).auprc
        for grouping in (None, groups)
    )
    assert together.high - together.low > 2 * (apart.high - apart.low)
    y = np.arange(200) < 10
    assert forecast_of(ThresholdRule("mcc"), read_sample(y, y * 1.0), {}, 1).recall.low < 0.8


def test_net_benefit_is_that_of_dcurves():
    """The figures are those of dcurves 1.1.7, which cannot be installed beside pandas 3."""
    n = np.arange(200)
    p = (n * 37 % 200 + 0.5) / 200
    model, every = net_benefit(
        read_sample(n * 91 % 200 / 200 < p**2, p), np.array([0.05, 0.2, 0.5, 0.8])
    )
    assert model == pytest.approx([0.302631578947, 0.20625, 0.05, -0.025])
    assert every == pytest.approx([0.305263157895, 0.175, -0.32, -2.3])


@pytest.mark.slow
def test_a_lead_that_comes_and_goes_with_the_days_seldom_passes_for_a_real_one():
    days, wins = np.arange(4000) // 100, np.zeros(2)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        y = rng.random(4000) < 0.1
        old, new = (expit(rng.normal(y * rng.normal(1.5, 1, 40)[days]) - 3) for _ in range(2))
        stretches = in_time_blocks(read_sample(y, old), days.astype(float)).groups
        for at, groups in enumerate((None, stretches)):
            wins[at] += sm.challenge(y, old, {"new": new}, groups=groups).winner is not None
    assert (wins[0] > 8, wins[1] <= 5) == (True, True), wins
    assert in_time_blocks(read_sample(y, old), days // 10 * 1.0).groups is None
