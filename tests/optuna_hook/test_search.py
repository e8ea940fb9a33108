import subprocess
import sys
import threading
from collections import Counter

import mlflow
import optuna
import pytest
from optuna.trial import TrialState
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_mlflow.tracking import _artifacts
from softmcc_optuna import Search, estimator_objective, log_trial
from tests.support.data import forecast, labels, runs, table

pytestmark = [pytest.mark.usefixtures("store"), pytest.mark.filterwarnings("ignore:Runs left out")]
Y = labels()


@pytest.fixture
def stored(tmp_path):
    return {"storage": f"sqlite:///{tmp_path}/optuna.db", "study_name": "tuning"}


def by_skill(trial):
    return log_trial(trial, Y, forecast(Y, trial.suggest_float("skill (sd)", 0.2, 3)))


def statuses(search):
    children = runs("exp", f"tags.`mlflow.parentRunId` = '{search.parent_run_id}'")
    assert len(children) == len(runs()) - 1
    return Counter((int(run.data.tags["softmcc.trial"]), run.info.status) for run in children)


@pytest.mark.parametrize("selector", ["softmcc", "Brier"])
def test_a_study_optimises_in_the_selectors_direction(store, selector):
    search = Search("exp", selector)
    search.optimize(by_skill, 4)
    best = search.best_trial
    assert best.params["skill (sd)"] == max(t.params["skill (sd)"] for t in search.study.trials)
    assert best.number == search.study.best_trial.number
    top = search.rank().iloc[0]
    assert (top["candidate"], top["score"]) == (f"trial_{best.number}", best.value)
    assert store.get_run(top["run_id"]).data.params == {
        "skill _sd_": str(best.params["skill (sd)"])
    }
    assert (
        search.rank("auroc")["score"][0]
        == sm.score(Y, forecast(Y, best.params["skill (sd)"]))["auroc"]
    )
    assert mlflow.active_run() is None


@pytest.mark.parametrize("on_disk", [False, True])
def test_ties_go_to_the_lowest_trial_number(stored, on_disk):
    search = Search("exp", **(stored if on_disk else {}))
    for trial in reversed([search.study.ask() for _ in range(12)]):
        log_trial(trial, Y, forecast(Y, 0.5 if trial.number < 2 else 2))
        search.tell(trial)
    assert (search.best_trial.number, search.rank()["candidate"][0]) == (2, "trial_2")


def test_pruned_failed_and_open_trials_neither_win_nor_shrink_the_repeats():
    def objective(trial):
        if trial.number == 4:
            raise KeyError("before any score")
        for repeat in range(3):
            value = log_trial(
                trial, labels(repeat), forecast(labels(repeat), 1.0 + trial.number), repeat=repeat
            )
            if trial.number in (1, 2):
                raise optuna.TrialPruned if trial.number == 1 else ValueError
        return float("nan") if trial.number == 3 else value

    search = Search("exp")
    with pytest.raises(KeyError):
        search.optimize(objective, 5, catch=ValueError)
    log_trial(search.study.ask(), Y, forecast(Y, 9.0))
    assert statuses(search) == {
        (0, "FINISHED"): 3,
        (1, "KILLED"): 1,
        (2, "FAILED"): 1,
        (3, "FAILED"): 3,
        (4, "FAILED"): 1,
        (5, "RUNNING"): 1,
    }
    assert sm.rank("exp")[["candidate", "repeats"]].to_numpy().tolist() == [["trial_0", 3]]


def test_four_jobs_run_at_once_and_leave_no_orphan():
    together = threading.Barrier(4, timeout=60)

    def objective(trial):
        together.wait()
        return by_skill(trial)

    search = Search("exp")
    search.optimize(objective, 8, n_jobs=4)
    assert statuses(search) == {(number, "FINISHED"): 1 for number in range(8)}


def test_trials_ended_by_optunas_own_calls_are_closed_when_next_read():
    study = optuna.create_study(direction="maximize")
    search = Search("exp", study=study)
    study.optimize(by_skill, 1)
    trial = study.ask()
    by_skill(trial)
    study.tell(trial, state=TrialState.PRUNED)
    assert len(search.rank()) == 1
    assert statuses(search) == {(0, "FINISHED"): 1, (1, "KILLED"): 1}


def test_several_processes_and_a_resumed_study_share_one_parent(stored):
    optuna.create_study(direction="maximize", **stored)
    script = f"""
import softmcc_optuna
search = softmcc_optuna.Search("exp", **{stored!r})
search.optimize(lambda t: softmcc_optuna.log_trial(t, [0, 1, 0], [0.1, 0.6, 0.2]), 3)
"""
    workers = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    search = Search("exp", **stored)
    search.optimize(lambda trial: log_trial(trial, [0, 1, 0], [0.5, 0.5, 0.5]), 1)
    assert statuses(search) == {(number, "FINISHED"): 1 for number in range(7)}
    with pytest.raises(sm.InputError, match="began with selector 'softmcc'"):
        Search("exp", "auroc", **stored)


def test_two_studies_of_one_name_do_not_mix():
    first, second = Search("exp", study_name="s"), Search("exp", study_name="s")
    first.optimize(by_skill, 2)
    second.optimize(by_skill, 1)
    assert (first.setting, second.setting, len(first.rank()), len(second.rank())) == (
        "s",
        "s (2)",
        2,
        1,
    )


def test_the_factory_path_shares_splits_prunes_and_promotes():
    def factory(trial):
        weights = (
            {0: 1, 1: 1} if trial.suggest_categorical("sound", [True, False]) else {0: 1, 1: 1e-9}
        )
        return LogisticRegression(class_weight=weights, C=1 + trial.number)

    search = Search("exp")
    for sound in (True, False, True):
        search.study.enqueue_trial({"sound": sound})
    objective = estimator_objective(
        factory, *table(), pos_label="fraud", repeats=8, calibrate=False
    )
    decision = search.optimize(objective, 3, register="tuned")
    pruned = search.study.trials[1]
    assert pruned.state == TrialState.PRUNED
    assert len(pruned.intermediate_values) < 8
    assert (decision.promoted, decision.candidate) == (True, f"trial_{search.best_trial.number}")
    assert set(sm.load_champion("tuned").predict(table(1)[0])) == {"fraud", "ok"}
    assert search.analyze_stability(resamples=50).tables["utility"]["blocks"].tolist() == [8] * 7
    assert not search.promote("tuned").promoted


def test_an_objective_of_ones_own_can_hand_over_its_model():
    X, y = table()

    def objective(trial):
        model = LogisticRegression().fit(X, y)
        return log_trial(trial, y, model.predict_proba(X), pos_label="fraud", model=model)

    search = Search("exp")
    search.optimize(objective, 1, register="own")
    assert (
        sm.soft_mcc(y, sm.load_champion("own").predict_proba(X), pos_label="fraud")
        == search.best_trial.value
    )


def test_misuse_is_explained():
    with pytest.raises(sm.InputError, match="'minimize'"):
        Search("exp", "brier", study=optuna.create_study(direction="maximize"))
    with pytest.raises(sm.InputError, match="not linked to MLflow"):
        by_skill(optuna.create_study().ask())
    search = Search("exp")
    with pytest.raises(sm.InputError, match="Call log_trial first"):
        search.tell(search.study.ask())


def test_optimize_downloads_no_predictions_that_it_wrote(monkeypatch):
    downloads, download = [], _artifacts.download
    monkeypatch.setattr(_artifacts, "_in_place", lambda *_: None)  # as for a store on a server
    monkeypatch.setattr(_artifacts, "download", lambda *a: (downloads.append(a[1]), download(*a)))
    objective = estimator_objective(
        lambda trial: LogisticRegression(C=1 + trial.number),
        *table(),
        pos_label="fraud",
        cv=2,
        log_model=False,
    )
    search = Search("exp")
    assert search.optimize(objective, 2, register="m").promoted
    assert [path for path in downloads if path.endswith(".parquet")] == []
    search.promote("other")
    assert 0 < len([path for path in downloads if path.endswith(".parquet")]) <= 5
