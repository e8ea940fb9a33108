"""The same command on a table that grows."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
import softmcc_optuna
from softmcc_mlflow import models
from softmcc_mlflow.training import _runner
from tests.support.data import log_fitted, reading, table

pytestmark = pytest.mark.usefixtures("store")
X, Y = table(rows=3000)
# It gives its own training rows their labels, so that any of them in a contest would show.
MEMORISER = {"memoriser": ExtraTreesClassifier(2)}
SOUND = {"logreg": LogisticRegression()}


def week(rows, pool, X=X, y=Y, **options):
    how = {"experiment": "exp", "repeats": 4, "n_jobs": 1, "pos_label": "fraud", "progress": False}
    return sm.compare(
        X.iloc[rows], y[rows], pool, register="m", report=False, **how | options
    ).decision


@pytest.mark.parametrize("by_time", [False, True])
def test_the_incumbent_is_judged_only_on_rows_that_it_has_not_seen_in_any_order(by_time):
    options = {"X": X.assign(t=np.arange(3000)), "time": "t"} if by_time else {}
    first = week(np.arange(1000), MEMORISER, **options)
    decision = week(np.random.default_rng(0).permutation(1600), SOUND, **options)
    assert (decision.outcome, decision.candidate, decision.version) == ("promoted", "logreg", 2)
    assert first.verdict.score / 2 < decision.verdict.incumbent_score < 0.45
    assert ("on 600 rows that the incumbent has not seen" in decision.reason) == by_time


def test_too_few_new_rows_are_counted_and_the_job_goes_on():
    week(np.arange(1000), MEMORISER)
    decision = week(np.arange(1020), SOUND)
    assert (decision.outcome, decision.verdict) == ("declined", None)
    assert "needs 10 of each class: about" in decision.reason


def test_new_rows_of_a_group_that_it_saw_do_not_count():
    groups = np.arange(3000) % 1000
    week(np.arange(1000), MEMORISER, groups=groups[:1000])
    assert "all but 0 of" in week(np.arange(2000), SOUND, groups=groups[:2000]).reason


def test_on_the_same_table_the_stored_scores_are_used_whatever_is_supplied():
    week(np.arange(1000), MEMORISER)
    sm.compare(
        X[:1000],
        Y[:1000],
        SOUND,
        experiment="other",
        repeats=4,
        n_jobs=1,
        pos_label="fraud",
        report=False,
    )
    stored, supplied = (
        sm.promote_champion("other", "m", dry_run=True, validation_data=data).verdict
        for data in (None, (X[:1000], Y[:1000]))
    )
    assert (supplied, supplied.winner) == (stored, "logreg")


@pytest.mark.parametrize("shuffled", [False, True])
def test_an_incumbent_with_no_memory_is_judged_by_what_its_runs_show(monkeypatch, shuffled):
    with monkeypatch.context() as patch:  # as release 0.1.0 fitted it
        patch.setattr(_runner, "remember_rows", lambda problem, model: model)
        week(np.arange(1000), MEMORISER, final=False)
    decision = week(np.arange(1600)[:: -1 if shuffled else 1], SOUND)
    assert decision.outcome == ("refused" if shuffled else "promoted")
    assert ("does not remember" if shuffled else "has not seen") in decision.reason


def test_a_model_keeps_no_feature_in_its_memory():
    week(np.arange(1000), SOUND)
    raw = models.raw_model(sm.load_champion("m")._model)
    assert (raw.seen.dtype, len(raw.seen)) == (np.uint64, 1000)
    as_text = pd.read_json(io.StringIO(X[995:1005].to_json(double_precision=12)), dtype=str)
    assert np.isin(raw.row_keys(as_text), raw.seen).tolist() == [True] * 5 + [False] * 5


def test_a_refresh_takes_over_unless_it_is_shown_to_be_worse():
    week(np.arange(600), SOUND)
    assert week(np.arange(900), SOUND).outcome == "declined"
    decision = week(np.arange(900), SOUND, refresh=True)
    assert (decision.outcome, decision.promoted, sm.load_champion("m").forecast.rows) == (
        "refreshed",
        True,
        900,
    )
    assert "a refresh, not a win" in sm.champion_history("m")["reason"].iloc[-1]
    spoilt = np.r_[np.where(Y[:900] == "ok", "fraud", "ok"), Y[900:]]  # the old labels got reversed
    decision = week(np.arange(1500), SOUND, y=spoilt, refresh=True)
    assert decision.outcome == "declined"
    assert "The refit of 'logreg' does not refresh" in decision.reason


def test_evidence_grows_from_week_to_week_through_refreshes_and_a_rerun_adds_nothing():
    week(np.arange(500), {"two": reading("a", "b")})
    options, pool = (
        {"policy": "sequential", "refresh": True},
        {"two": reading("a", "b"), "three": reading("a", "b", "c")},
    )
    outcomes = []
    for rows in (650, 650, *range(800, 3000, 150)):
        outcomes.append(week(np.arange(rows), pool, repeats=6, **options).outcome)
        if outcomes[-1] == "promoted":
            break
    assert (outcomes[:2], outcomes[-1], sm.load_champion("m").candidate) == (
        ["refreshed", "declined"],
        "promoted",
        "three",
    )
    history = sm.champion_history("m")
    assert history["evidence"].iloc[-1] >= 20
    assert f"after {len(outcomes) - 1} calls" in history["reason"].iloc[-1]
    assert "added nothing" in history["reason"][2]


def test_a_nightly_jobs_evidence_survives_a_kill_and_ends_with_the_reign(store):
    def tonight(night, columns="ab"):
        log_fitted("rival", columns, rows_seed=night, setting=str(night))
        how = {"setting": str(night), "validation_data": table(night), "policy": "sequential"}
        return sm.promote_champion("exp", "m", **how)

    tonight(1)
    first = tonight(2, "bc")
    store.set_terminated(first.run_id, "KILLED")
    assert "after 2 calls" in tonight(3, "bc").reason
    store.delete_tag(first.run_id, "softmcc.look")  # killed before its evidence was whole
    assert "after 2 calls" in tonight(4, "bc").reason
    log_fitted("strong", "abc", rows_seed=5, setting="5")
    assert sm.promote_champion(
        "exp", "m", setting="5", validation_data=table(5), policy="best"
    ).promoted
    assert "after 1 call " in tonight(6).reason
    sm.rollback_champion("m")
    assert "after 1 call " in tonight(7, "ac").reason


@pytest.mark.parametrize("spoilt", [False, True])
def test_a_broken_export_is_no_refresh(spoilt):
    week(np.arange(990), SOUND)
    y = np.random.default_rng(0).permutation(Y) if spoilt else Y
    decision = week(np.arange(0 if spoilt else 600, 1000), SOUND, y=y, refresh=True)
    assert decision.outcome == "declined"
    assert ("better than chance" if spoilt else "table has shrunk") in decision.reason


@pytest.mark.parametrize("change", ["scale", "clock"])
def test_old_rows_in_a_new_dress_are_still_old(change):
    def dressed(rows):
        if change == "scale":
            return {"X": X / X[:rows].std()}
        days = np.arange(3000) if rows == 1000 else pd.date_range("2020", periods=3000)
        return {"X": X.assign(t=days), "time": "t"}

    week(np.arange(1000), MEMORISER, **dressed(1000))
    assert week(np.arange(1600), SOUND, **dressed(1600)).verdict.incumbent_score < 0.45


@pytest.mark.parametrize("remembers", [False, True])
def test_rows_count_once_by_whatever_route_they_come(monkeypatch, remembers):
    timed = X.assign(t=np.arange(3000))
    options = {"X": timed, "time": "t"} if remembers else {"cv": 3}
    with monkeypatch.context() as patch:
        if not remembers:
            patch.setattr(_runner, "remember_rows", lambda problem, model: model)
        week(np.arange(600), SOUND, final=remembers, **options)
    week(np.arange(1000), MEMORISER, policy="sequential", **options)
    if remembers:
        data = timed[:1000], Y[:1000]
        how = {"policy": "sequential", "candidates": list(MEMORISER)}
        again = sm.promote_champion("exp", "m", validation_data=data, **how)
    else:
        again = week(np.arange(1005), MEMORISER, policy="sequential", **options)
    assert "added nothing" in again.reason


def test_the_rule_can_change_while_the_champion_is_from_an_older_table_and_change_back():
    week(np.arange(600), SOUND, decide="recall=0.9")
    how = {"experiment": "exp", "repeats": 2, "n_jobs": 1, "pos_label": "fraud", "register": "m"}
    report = sm.compare(X[:620], Y[:620], SOUND, **how)
    assert "recall of 0.9" in report.tables["decision"]["words"][0]
    changes = [sm.promote_champion("exp", "m", decide=rule) for rule in ("f1", "recall=0.9")]
    assert [(change.outcome, change.version) for change in changes] == [
        ("rule_changed", n) for n in (2, 3)
    ]
    assert [sm.rollback_champion("m").version for _ in range(3)] == [2, 1, 1]


def test_new_rows_of_no_weight_are_too_few():
    weights = 1.0 * ((np.arange(3000) < 700) | (Y == "ok"))
    for rows in (700, 1400):
        decision = week(np.arange(rows), SOUND, sample_weight=weights[:rows], repeats=1)
    assert "with 0 positives" in decision.reason


def test_equal_rows_cannot_be_told_apart_without_a_time():
    for rows in (700, 800):
        decision = week(np.arange(rows), SOUND, X=X.round(), repeats=1)
    assert "split by time" in decision.reason


def test_other_windows_take_the_place_of_the_earlier_ones():
    options = {"X": X.assign(t=np.arange(3000)), "time": "t"}
    week(np.arange(1000), SOUND, **options)
    week(np.arange(1000), SOUND, repeats=2, **options)
    with pytest.warns(sm.SoftMCCWarning, match="not on repeat 2"):
        assert sm.rank("exp")["repeats"].tolist() == [2]


def test_a_trial_stays_rolled_back_and_its_number_is_no_recipe():
    def search(name, estimator, rows):
        found = softmcc_optuna.Search("exp", study_name=name)
        data = X[:rows], Y[:rows]
        objective = softmcc_optuna.estimator_objective(
            lambda _: estimator, *data, repeats=2, pos_label="fraud"
        )
        found.optimize(objective, 1)
        return found

    search("weak", MEMORISER["memoriser"], 1000).promote("m", policy="best")
    sound = search("sound", SOUND["logreg"], 1000)
    assert sound.promote("m").promoted
    other = search("other", LogisticRegression(C=0.9), 1100)
    assert other.promote("m", refresh=True).outcome == "declined"
    sm.rollback_champion("m")
    assert "was rolled back" in sound.promote("m").reason
