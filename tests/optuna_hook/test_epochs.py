"""Trials that log after each epoch."""

import optuna
import pytest
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from softmcc_optuna import Search, log_trial
from tests.support.data import forecast, labels, runs, sharpened, table

pytestmark = pytest.mark.usefixtures("store")
Y = labels()


def test_the_pruner_sees_each_epoch_and_the_best_one_stands_for_the_trial(store):
    def objective(trial):
        for epoch, skill in enumerate([(1.0, 2.0, 1.5), (1.2, 0.5, 3.0)][trial.number]):
            value = log_trial(trial, Y, forecast(Y, skill), step=epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    search = Search("exp", pruner=optuna.pruners.MedianPruner(n_startup_trials=1))
    search.optimize(objective, 2)
    curve = [sm.soft_mcc(Y, forecast(Y, skill)) for skill in (1.0, 2.0, 1.5)]
    whole, pruned = search.study.trials
    assert list(whole.intermediate_values.values()) == pytest.approx(curve)
    assert (pruned.state.name, pruned.last_step) == ("PRUNED", 1)
    [top] = search.rank().itertuples()
    assert top.score == whole.value == pytest.approx(curve[1])
    assert sm.load_predictions(top.run_id)["probability"].tolist() == forecast(Y, 2.0).tolist()
    history = store.get_metric_history(top.run_id, "epoch_softmcc")
    assert {point.step: point.value for point in history} == whole.intermediate_values


def test_an_epoch_that_is_only_louder_is_not_the_best():
    trial, sound, loud = Search("exp").study.ask(), forecast(Y, 2.0), sharpened(forecast(Y, 1.9))
    assert sm.soft_mcc(Y, loud) > sm.soft_mcc(Y, sound)
    log_trial(trial, Y, sound, step=0)
    assert log_trial(trial, Y, loud, step=1) == pytest.approx(sm.soft_mcc(Y, sound))


@pytest.mark.parametrize(
    ("calls", "shipped"),
    [
        ([("a", 0, True), ("abc", 1, True), ("ab", 2, True)], "abc"),
        ([("ab", 0, True), ("abc", 1, False)], "ab"),
        ([("abc", 0, False), ("ab", None, True)], "ab"),
    ],
    ids=["every epoch", "some epochs", "at the end"],
)
def test_the_champion_is_the_model_whose_predictions_were_ranked(calls, shipped):
    (X, y), (X_valid, y_valid), p = table(0), table(1), {}
    search = Search("exp")
    trial = search.study.ask()
    for columns, step, with_model in calls:
        model = LogisticRegression().fit(X[list(columns)], y)
        p[columns] = model.predict_proba(X_valid[list(columns)])[:, 0]  # "fraud"
        options = {"pos_label": "fraud", "step": step, "model": model if with_model else None}
        log_trial(trial, y_valid, p[columns], **options)
    assert search.tell(trial).value == pytest.approx(sm.soft_mcc(y_valid == "fraud", p[shipped]))
    assert search.promote("m").promoted
    assert sm.load_champion("m").predict_proba(X_valid) == pytest.approx(p[shipped])


def test_the_test_rows_follow_the_epoch_that_is_kept():
    trial = Search("exp").study.ask()
    for step, skill in enumerate((1.0, 2.0, 0.5)):
        log_trial(trial, Y, forecast(Y, skill), step=step)
        log_trial(trial, Y, forecast(Y, skill, 7), step=step, partition="test")
    [run] = runs(filter_string="tags.softmcc.trial = '0'")
    stored = sm.load_predictions(run.info.run_id, "test")["probability"]
    assert stored.tolist() == forecast(Y, 2.0, 7).tolist()


def test_a_second_call_that_names_no_epoch_or_split_is_told_how_to():
    trial = Search("exp").study.ask()
    first = log_trial(trial, Y, forecast(Y, 1.0))
    for step in (None, 1):
        with pytest.raises(sm.InputError, match="pass step= from the first one on"):
            log_trial(trial, Y, forecast(Y, 2.0), step=step)
    assert log_trial(trial, Y, forecast(Y, 1.0)) == first
    log_trial(trial, Y, forecast(Y, 1.0), repeat=1, step=0)
    with pytest.raises(sm.InputError, match="other rows for repeat 1.*pass repeat="):
        log_trial(trial, labels(5), forecast(labels(5), 1.0), repeat=1, step=1)
