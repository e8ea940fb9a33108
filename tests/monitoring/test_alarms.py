"""The tests behind the alarms, on arrays."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import fisher_exact
from sklearn.metrics import matthews_corrcoef, precision_score, recall_score

from benchmarks.monitoring import CUSTOMERS, World, alarms, rates
from softmcc_mlflow.metrics import Sample
from softmcc_mlflow.monitoring._advice import advise
from softmcc_mlflow.monitoring._assess import NewRows, assess, calibration_fault
from softmcc_mlflow.monitoring._columns import moved_columns, outlined_profile
from softmcc_mlflow.monitoring._shares import Share, p_lower
from softmcc_mlflow.tables import Profile, describe

OVERCONFIDENT = World(sharpness=3, segments=4)


@pytest.fixture(scope="module")
def promise():
    return OVERCONFIDENT.champion(np.random.default_rng(0))


@pytest.fixture
def sample():
    return OVERCONFIDENT.draw(np.random.default_rng(1), 20_000, "check")


def new_rows(sample, labelled=True):
    every = np.ones(len(sample.y), dtype=bool)
    return NewRows(sample, every & labelled, every)


def overall(promise, rows):
    return {m.name: m for m in assess(promise, rows).measures if m.segment is None}


def advice(promise, sample, *, labelled=True, predecessor=None):
    rows = new_rows(sample, labelled)
    return advise(promise, rows, assess(promise, rows), [], lambda _: predecessor)


@pytest.mark.parametrize(("now", "then"), [((45, 100), (160, 250)), ((300, 1000), (70, 200))])
def test_the_p_value_is_near_fishers(now, then):
    table = [[hits, rows - hits] for hits, rows in (now, then)]
    found = p_lower(*(Share(hits / rows, rows) for hits, rows in (now, then)))
    assert found == pytest.approx(fisher_exact(table, alternative="less").pvalue, rel=0.4)


@given(st.integers(2, 20), st.integers(0, 100))
def test_copies_of_a_row_count_as_that_row(copies, seed):
    hits = np.random.default_rng(seed).permutation(60) < seed % 61
    repeated = np.repeat(hits, copies)
    groups = np.repeat(np.arange(60), copies)
    share = Share.of(Sample(repeated, 1.0 * repeated, groups=groups), repeated)
    assert share.rows / share.inflation == pytest.approx(60, abs=1.01)


def test_what_was_delivered_agrees_with_scikit_learn(promise, sample):
    w = np.random.default_rng(2).gamma(2, size=len(sample.y))
    found = overall(promise, new_rows(replace(sample, w=w)))
    metrics = {"precision": precision_score, "recall": recall_score, "mcc": matthews_corrcoef}
    for name, metric in metrics.items():
        truth = metric(sample.y, sample.p >= promise.threshold, sample_weight=w)
        assert found[name].delivered == pytest.approx(truth)


def test_soft_counts_follow_riskier_rows_though_the_model_is_overconfident(promise):
    riskier = OVERCONFIDENT.draw(np.random.default_rng(3), 20_000, "check", shift=0.7)
    found = overall(promise, new_rows(riskier))
    assert found["recall"].delivered > found["recall"].promised + 0.12
    for name in ("precision", "recall", "mcc"):
        assert found[name].expected == pytest.approx(found[name].delivered, abs=0.06)


@pytest.mark.slow
def test_sound_rows_pass_and_both_changes_are_found():
    _, unchanged, doubled, fallen = rates(World(), champions=8, calls=6)
    assert unchanged <= 7
    assert doubled >= 95
    assert fallen >= 80


def test_groups_that_training_knew_of_widen_the_tests():
    world, rng = replace(CUSTOMERS, run=100, knows="champion"), np.random.default_rng(0)
    told = world.champion(rng)
    untold = replace(told, held_out=replace(told.held_out, groups=None))
    files = [world.draw(rng, 5000, "check") for _ in range(20)]
    counts = [sum(bool(alarms(p, f, labelled=True)) for f in files) for p in (told, untold)]
    assert counts[0] <= 1 < 5 <= counts[1]


def test_the_forecast_alone_will_do(promise, sample):
    alone = replace(promise, held_out=None)
    assert advice(alone, sample).action == "nothing"
    assert advice(alone, replace(sample, y=sample.y[::-1])).action == "refit"


def test_probabilities_that_slid_call_for_a_threshold(promise, sample):
    found = advice(promise, replace(sample, p=sample.p / 20), predecessor=1)
    assert found.action == "threshold"
    flagged = sample.p / 20 >= found.threshold
    assert recall_score(sample.y, flagged) >= 0.9 * promise.forecast.recall.value
    assert precision_score(sample.y, flagged) >= 0.9 * promise.forecast.precision.value


def test_without_labels_the_threshold_restores_the_alert_rate(promise):
    doubled = OVERCONFIDENT.with_twice_the_alerts(np.random.default_rng(4), promise.threshold)
    found = advice(promise, doubled, labelled=False)
    flagged = 1000 * (doubled.p >= found.threshold).mean()
    assert flagged == pytest.approx(promise.forecast.alerts_per_1000.value, abs=0.2)
    constant = replace(doubled, p=np.zeros(len(doubled.p)))
    assert advice(promise, constant, labelled=False).action == "refit"


def test_one_failing_segment_is_named(promise, sample):
    is_hidden = (sample.segments["region"] == "2") & sample.y
    rows = new_rows(replace(sample, p=np.where(is_hidden, 0, sample.p)))
    assert {m.segment for m in assess(promise, rows).alarms} - {None} == {("region", "2")}


def test_labels_of_alerts_alone_do_not_pass_for_a_perfect_recall(promise, sample):
    found = overall(promise, new_rows(sample, sample.p >= promise.threshold))
    assert np.isnan([found["recall"].delivered, found["mcc"].delivered]).all()
    assert found["precision"].delivered > 0.2


def test_probabilities_that_are_right_only_on_average_do_not_hold():
    rng = np.random.default_rng(0)
    p = np.where(np.arange(8000) < 150, 0.3, 0.03)
    sound = Sample(rng.random(8000) < p, p)
    assert calibration_fault(sound, 0.2) is None
    shuffled = replace(sound, y=rng.permutation(sound.y))
    assert "among its alerts it forecasts 30.0%" in calibration_fault(shuffled, 0.2)


def table(seed, rows=1000):
    rng = np.random.default_rng(seed)
    columns = {f"noise {n}": rng.normal(size=rows) for n in range(30)}
    return pd.DataFrame(columns).assign(
        amount=rng.gamma(2, size=rows),
        is_usual=rng.random(rows) < 0.97,
        shop=rng.choice(["web", "app"], rows),
        day=pd.Timestamp(2020 + seed, 1, 1),
    )


@pytest.mark.parametrize(
    ("change", "values", "is_outlined_too"),
    [
        ({}, None, False),
        ({"amount": lambda rows: 100 * rows["amount"]}, "above", True),
        ({"amount": lambda rows: rows["amount"].mask(rows.index < 100)}, "blank", True),
        ({"amount": lambda rows: rows["amount"] / 2}, "below", False),
        ({"is_usual": False}, "below 1", False),
        ({"shop": lambda rows: rows["shop"].replace("app", "kiosk")}, "unknown", True),
        ({"shop": "web"}, "'", False),
    ],
)
def test_only_the_column_that_moved_is_named(change, values, is_outlined_too):
    training, new = table(0), table(1, 300).assign(**change)
    description, rows = describe(training), Sample(np.zeros(300, dtype=bool), np.zeros(300))
    profile = Profile.from_json(Profile.of(description, training, np.arange(1000)).to_json())
    moved = moved_columns(description, profile, new, rows)
    assert [(m.column, m.values[: len(values)]) for m in moved] == [(c, values) for c in change]
    outlined = moved_columns(description, outlined_profile(description, 1000), new, rows)
    assert [m.column for m in outlined] == list(change) * is_outlined_too
