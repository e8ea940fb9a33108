"""Optuna's own options, used as its documentation says."""

import numpy as np
import optuna
import pytest
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_optuna import Search, estimator_objective, log_trial
from tests.support.data import forecast, labels, runs, table

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def log(trial, repeat, skill):
    y = labels(repeat)
    return log_trial(trial, y, forecast(y, skill, repeat), repeat=repeat)


def statuses(number):
    return [run.info.status for run in runs(filter_string=f"tags.softmcc.trial = '{number}'")]


def test_a_retry_has_runs_of_its_own(store):
    storages = optuna.storages
    retry = getattr(storages, "RetryHeartbeatStaleTrialCallback", None)
    retry, search = (retry or storages.RetryFailedTrialCallback)(), Search("exp")
    log(dying := search.study.ask(), 0, 1.0)
    retry(search.study, search.study.tell(dying, state=optuna.trial.TrialState.FAIL))
    retry(search.study, search.tell(search.study.ask(), optuna.trial.TrialState.FAIL))
    search.optimize(lambda trial: [log(trial, repeat, 2.0) for repeat in (0, 1)][-1], 1)
    assert [statuses(n) for n in range(3)] == [["FAILED"], ["FAILED"], ["FINISHED"] * 2]
    board = search.rank()
    assert (board["candidate"].tolist(), board["score"][0]) == (
        ["trial_2"],
        search.best_trial.value,
    )


@pytest.mark.parametrize("shuffle", [False, True])
def test_a_trial_that_returns_when_pruned_does_not_shrink_the_ranking(store, shuffle):
    def objective(trial):
        order = np.random.default_rng(trial.number).permutation(7) if shuffle else range(7)
        for repeat in order:
            value = log(trial, int(repeat), (2.0, 0.5, 2.5)[trial.number])
            if trial.should_prune():
                return value
        return value

    search = Search("exp")
    search.optimize(objective, 3)
    assert search.study.trials[1].state.name == "COMPLETE"
    assert set(statuses(1)) == {"KILLED"}
    board = search.rank()
    assert board[["candidate", "repeats"]].to_numpy().tolist() == [["trial_2", 7], ["trial_0", 7]]


def test_fewer_repeats_by_choice_are_no_pruning(store):
    search = Search("exp")
    for count in (3, 2):
        search.optimize(lambda trial, n=count: [log(trial, r, n) for r in range(n)][-1], 1)
    assert statuses(1) == ["FINISHED"] * 2


def test_the_best_trial_is_never_picked_across_data_sets(store):
    def tune(X, y):
        search = Search("exp", study_name="s", storage="sqlite:///optuna.db")
        options = {"repeats": 1, "pos_label": "fraud", "log_model": False}
        search.optimize(estimator_objective(lambda _: LogisticRegression(), X, y, **options), 1)
        return search.best_trial.number

    assert tune(*table(0)) == 0
    X, y = table(1)
    with pytest.warns(sm.SoftMCCWarning, match="other rows.*new study_name"):
        assert tune(X[["a"]], y) == 1
    with pytest.warns(sm.SoftMCCWarning) as caught:
        tune(X, y)
    assert any("other rows or features" in str(warning.message) for warning in caught)


def test_a_search_has_one_direction(store):
    with pytest.raises(sm.InputError, match="one direction"):
        Search("exp", directions=["maximize", "minimize"], storage="sqlite:///optuna.db")
    assert optuna.get_all_study_names("sqlite:///optuna.db") == []
    assert Search("exp", "brier", directions=["minimize"]).study.direction.name == "MINIMIZE"


def test_old_trials_do_not_win_because_all_new_ones_were_pruned(store):
    search = Search("exp")
    search.optimize(lambda trial: log(trial, 0, 2.0), 1)
    with pytest.warns(sm.SoftMCCWarning, match="other rows"):
        log_trial(trial := search.study.ask(), labels(9), forecast(labels(9), 1.0))
    search.tell(trial, optuna.trial.TrialState.PRUNED)
    for call in (lambda: search.best_trial, search.rank, lambda: search.promote("m")):
        with pytest.raises(sm.InputError, match="new study_name"):
            call()
