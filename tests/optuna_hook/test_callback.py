"""A study that its user runs, with trials and storages that the search did not make."""

import gc
import subprocess
import sys
import threading
import warnings

import optuna
import pytest
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_optuna import Search, estimator_objective, log_trial
from tests.support.data import forecast, labels, runs, table

pytestmark = [
    pytest.mark.usefixtures("store"),
    pytest.mark.filterwarnings("ignore:Runs left out"),
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
]
Y = labels()


def with_skill(trial, skill):
    return log_trial(trial, Y, forecast(Y, trial.suggest_float("skill", skill, skill)))


def children(search):
    found = runs("exp", f"tags.`mlflow.parentRunId` = '{search.parent_run_id}'")
    return {int(run.data.tags["softmcc.trial"]): run for run in found}


def statuses(search):
    return [run.info.status for _, run in sorted(children(search).items())]


def test_the_callback_closes_every_kind_of_trial_and_names_the_best(store):
    def objective(trial):
        value = with_skill(trial, (1.0, 3.0, 3.0, 2.0, 3.0, 1.5)[trial.number])
        if error := {1: optuna.TrialPruned, 2: ValueError, 4: KeyError}.get(trial.number):
            raise error
        return value

    study = optuna.create_study(direction="maximize")
    search = Search("exp", study=study)
    with pytest.raises(KeyError):  # Optuna calls no callback for this trial
        study.optimize(objective, 5, catch=ValueError, callbacks=[search.callback])
    study.optimize(objective, 1, callbacks=[search.callback])
    assert statuses(search) == ["FINISHED", "KILLED", "FAILED", "FINISHED", "FAILED", "FINISHED"]
    board = sm.rank("exp")
    assert board["candidate"].tolist() == ["trial_3", "trial_5", "trial_0"]
    assert store.get_run(board["run_id"][0]).data.params == {"skill": "2.0"}
    parent = store.get_run(search.parent_run_id).data
    assert (parent.tags["softmcc.best_trial"], parent.metrics) == (
        "3",
        {"best_score": study.best_value},
    )


def test_without_the_callback_the_message_names_it():
    study = optuna.create_study(direction="maximize")
    search = Search("exp", study=study)
    study.optimize(lambda trial: with_skill(trial, 1.0), 1)
    with pytest.raises(sm.InputError, match=r"callbacks=\[search.callback\]"):
        sm.rank("exp")
    other = Search("exp").study
    with pytest.raises(sm.InputError, match="callback belongs to the Search for study"):
        other.optimize(lambda trial: with_skill(trial, 1.0), 1, callbacks=[search.callback])


def test_threads_leave_no_open_run():
    together = threading.Barrier(3, timeout=60)

    def factory(trial):
        together.wait()
        return LogisticRegression()

    search = Search("exp")
    objective = estimator_objective(
        factory, *table(), pos_label="fraud", repeats=1, log_model=False
    )
    search.study.optimize(objective, 3, n_jobs=3, callbacks=[search.callback])
    assert statuses(search) == ["FINISHED"] * 3


def test_a_second_process_shares_the_study_and_marks_the_trial_that_kills_it(tmp_path):
    stored = {"storage": f"sqlite:///{tmp_path}/optuna.db", "study_name": "s"}
    search = Search("exp", **stored)
    script = f"""
import optuna, softmcc_optuna
def objective(trial):
    return softmcc_optuna.log_trial(trial, [0, 1], [0.1, 0.6]) + 0 / (1 - trial.number)
study = optuna.load_study(**{stored!r})
search = softmcc_optuna.Search("exp", study=study)
study.optimize(objective, 2, callbacks=[search.callback])
"""
    died = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ZeroDivisionError" in died.stderr
    assert statuses(search) == ["FINISHED", "FAILED"]


@pytest.mark.parametrize("of_0_2", [False, True])
def test_added_trials_stay_with_their_study_and_cannot_win(of_0_2):
    first, second = Search("exp", study_name="first"), Search("exp", study_name="second")
    first.optimize(lambda trial: with_skill(trial, 3.0), 1)
    added = first.study.trials
    if of_0_2:
        del added[0].user_attrs["softmcc_parent"]
    second.study.add_trials(added)
    with pytest.warns(sm.SoftMCCWarning, match=r"\(0\) came from another study.*enqueue_trial"):
        second.optimize(lambda trial: with_skill(trial, 1.0), 1)
    assert (second.best_trial.number, second.rank()["candidate"].tolist()) == (1, ["trial_1"])
    assert (list(children(first)), list(children(second))) == ([0], [1])


def test_trials_of_another_metric_are_named_once_and_get_no_run():
    study = optuna.create_study(direction="maximize")
    study.optimize(lambda _: 0.9, 2)
    with pytest.warns(sm.SoftMCCWarning, match=r"\(0, 1\) were not scored by log_trial"):
        search = Search("exp", study=study)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sm.SoftMCCWarning)
        search.optimize(lambda trial: with_skill(trial, 1.0), 1)
    assert (search.best_trial.number, list(children(search))) == (2, [2])
    with pytest.warns(sm.SoftMCCWarning, match=r"\(3\) returned another value than the softmcc"):
        study.optimize(lambda t: 0.5 + with_skill(t, 0.5), 1, callbacks=[search.callback])


def test_mlflows_own_storage_can_hold_the_study(store):
    storages = pytest.importorskip("mlflow.optuna")
    storage = storages.MlflowStorage(store.get_experiment_by_name("exp").experiment_id)
    study = optuna.create_study(direction="maximize", storage=storage, study_name="stored")
    search = Search("exp", study=study)
    objective = estimator_objective(
        lambda trial: LogisticRegression(
            C=trial.suggest_float("C", *[(1.0, 1e-4)[trial.number]] * 2)
        ),
        *table(),
        pos_label="fraud",
        repeats=1,
        calibrate=False,
        log_model=False,
    )
    study.optimize(objective, 2, callbacks=[search.callback])
    assert sm.rank("exp")["candidate"].tolist() == ["trial_0", "trial_1"]
    assert search.promote("m").candidate == "trial_0"
    assert sm.load_champion("m").predict_proba(table()[0]).max() > 0.9  # not the damped trial's fit
    storage.flush_all_batches()
    del storage, study, search
    gc.collect()  # which stops the storage's thread


def test_optuna_search_cv_takes_the_scorer_and_hands_its_winner_to_compare():
    integration = pytest.importorskip("optuna_integration")
    X, y = table()
    space = {"C": optuna.distributions.FloatDistribution(1e-3, 1, log=True)}
    scorer = sm.get_scorer("softmcc", pos_label="fraud")
    folds = [([*range(400)], [*range(400, 600)])] * 2  # Optuna 3 refuses a single fold
    tuned = integration.OptunaSearchCV(
        LogisticRegression(), space, scoring=scorer, cv=folds, n_trials=3
    )
    tuned.fit(X, y)
    model = LogisticRegression(**tuned.best_params_).fit(X[:400], y[:400])
    expected = sm.soft_mcc(y[400:], model.predict_proba(X[400:]), pos_label="fraud")
    assert tuned.best_score_ == pytest.approx(expected)

    tuned = integration.OptunaSearchCV(
        LogisticRegression(), space, scoring=sm.get_scorer(), cv=2, n_trials=2
    )
    options = {
        "pos_label": "fraud",
        "repeats": 1,
        "n_jobs": 1,
        "calibrate": False,
        "progress": False,
    }
    report = sm.compare(
        X, y, {"tuned": tuned}, experiment="exp", register="m", final=False, **options
    )
    assert report.decision.promoted
    assert set(sm.load_champion("m").predict(X)) == {"fraud", "ok"}
