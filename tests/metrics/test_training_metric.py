"""The metric inside real training loops, checked against scikit-learn."""

import pickle
import subprocess
import sys
from pathlib import Path

import catboost
import lightgbm
import mlflow
import numpy as np
import pytest
import xgboost
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score

import softmcc_mlflow as sm
from softmcc_mlflow import models

RNG = np.random.default_rng(0)
X = RNG.normal(size=(3000, 6))
Y = (RNG.random(3000) < expit(X[:, :4].sum(axis=1) - 2.5)).astype(int)
TRAIN, VALID, W = (X[:1500], Y[:1500]), (X[1500:], Y[1500:]), RNG.gamma(1, size=1500)
ROUNDS, PATIENCE = 120, 8
XGB = {"max_depth": 3, "learning_rate": 0.3, "nthread": 1}
LGB = {"num_leaves": 8, "learning_rate": 0.3, "metric": "None", "verbose": -1, "n_jobs": 1}
CAT = {"depth": 3, "learning_rate": 0.4, "iterations": ROUNDS, "thread_count": 1, "verbose": 0}
CAT |= {"early_stopping_rounds": PATIENCE, "allow_writing_files": False}


# Each returns the metric by round, the best round counted from 0, and that round's probabilities.
def xgboost_native(metric, w):
    valid, history = xgboost.DMatrix(*VALID, weight=w), {}
    booster = xgboost.train(
        XGB | {"objective": "binary:logistic"},
        xgboost.DMatrix(*TRAIN),
        ROUNDS,
        evals=[(valid, "valid")],
        custom_metric=metric,
        early_stopping_rounds=PATIENCE,
        evals_result=history,
        verbose_eval=False,
    )
    best = booster.best_iteration
    return np.abs(history["valid"][metric.__name__]), best, booster[: best + 1].predict(valid)


def xgboost_sklearn(metric, w):
    model = xgboost.XGBClassifier(
        **XGB, n_estimators=ROUNDS, eval_metric=metric, early_stopping_rounds=PATIENCE
    )
    model = clone(model).fit(*TRAIN, eval_set=[VALID], sample_weight_eval_set=[w], verbose=False)
    curve = np.abs(model.evals_result()["validation_0"][metric.__name__])
    return curve, model.best_iteration, model.predict_proba(VALID[0])[:, 1]


def lightgbm_native(metric, w, objective="binary"):
    history = {}
    booster = lightgbm.train(
        LGB | {"objective": objective},
        lightgbm.Dataset(*TRAIN),
        ROUNDS,
        [lightgbm.Dataset(*VALID, weight=w)],
        feval=metric,
        callbacks=[lightgbm.early_stopping(PATIENCE), lightgbm.record_evaluation(history)],
    )
    [curve] = history["valid_0"].values()
    return curve, booster.best_iteration - 1, booster.predict(VALID[0])


def lightgbm_sklearn(metric, w):
    model = lightgbm.LGBMClassifier(**LGB, n_estimators=ROUNDS, early_stopping_round=PATIENCE)
    model.fit(*TRAIN, eval_set=[VALID], eval_sample_weight=[w], eval_metric=metric)
    [curve] = model.evals_result_["valid_0"].values()
    return curve, model.best_iteration_ - 1, model.predict_proba(VALID[0])[:, 1]


def catboost_native(metric, w):
    options = CAT | {"loss_function": "Logloss", "eval_metric": metric}
    model = catboost.train(catboost.Pool(*TRAIN), options, eval_set=catboost.Pool(*VALID, weight=w))
    curve = model.get_evals_result()["validation"]["CatBoostMetric"]
    return curve, model.get_best_iteration(), expit(model.predict(VALID[0]))


def catboost_sklearn(metric, w):
    model, words = catboost.CatBoostClassifier(**CAT, eval_metric=metric), np.array(["no", "yes"])
    model.fit(
        TRAIN[0], words[TRAIN[1]], eval_set=catboost.Pool(VALID[0], words[VALID[1]], weight=w)
    )
    curve = model.get_evals_result()["validation"]["CatBoostMetric"]
    return curve, model.get_best_iteration(), model.predict_proba(VALID[0])[:, 1]


def recalibrated_soft_mcc(y, p, sample_weight):
    x = logit(np.clip(p.astype(float), 1e-6, 1 - 1e-6))[:, None]
    q = LogisticRegression(C=1e12, tol=1e-10).fit(x, y, sample_weight).predict_proba(x)[:, 1]
    qy, mean, share = (np.average(values, weights=sample_weight) for values in (q * y, q, y))
    return (qy - mean * share) / np.sqrt(mean * (1 - mean) * share * (1 - share))


LOOPS = [xgboost_native, xgboost_sklearn, lightgbm_native, lightgbm_sklearn]
LOOPS += [catboost_native, catboost_sklearn]


@pytest.mark.filterwarnings("ignore:.*numba", "ignore:X does not have valid feature names")
@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize(
    ("selector", "reference", "best_of", "w"),
    [
        ("softmcc", recalibrated_soft_mcc, np.argmax, W),
        ("Brier", brier_score_loss, np.argmin, W),
        ("auroc", roc_auc_score, np.argmax, None),
    ],
)
def test_training_stops_at_the_selectors_best_round(loop, selector, reference, best_of, w):
    metric = sm.get_training_metric(loop.__name__.partition("_")[0], selector)
    curve, best, p = loop(pickle.loads(pickle.dumps(metric)), w)
    assert 2 < best == best_of(curve) < ROUNDS - PATIENCE
    assert curve[best] == pytest.approx(reference(VALID[1], p, sample_weight=w), abs=1e-5)


def test_plain_softmcc_trains_on_into_overconfidence():
    _, plain, loud = lightgbm_native(sm.get_training_metric("lightgbm", recalibrate=False), None)
    _, default, sound = lightgbm_native(sm.get_training_metric("lightgbm"), None)
    assert plain > default
    assert brier_score_loss(VALID[1], loud) > brier_score_loss(VALID[1], sound)


def test_a_custom_objective_needs_from_logits():
    def logistic(raw, data):
        return expit(raw) - data.get_label(), expit(raw) * expit(-raw)

    with pytest.raises(sm.InputError, match="from_logits=True"):
        lightgbm_native(sm.get_training_metric("lightgbm"), None, logistic)
    metric = sm.get_training_metric("lightgbm", "brier", from_logits=True)
    curve, best, raw = lightgbm_native(metric, None, logistic)
    assert curve[best] == pytest.approx(brier_score_loss(VALID[1], expit(raw)))


def test_a_mistyped_name_is_refused_before_training():
    with pytest.raises(sm.InputError, match="Did you mean 'lightgbm'"):
        sm.get_training_metric("lightgmb")
    with pytest.raises(sm.InputError, match="Unknown selector 'logloss'"):
        sm.get_training_metric("xgboost", "logloss")


def test_a_model_that_holds_the_metric_is_saved_and_runs_without_this_package(store):
    model = xgboost.XGBClassifier(
        **XGB, n_estimators=3, eval_metric=sm.get_training_metric("xgboost")
    )
    model.fit(*TRAIN, eval_set=[VALID], verbose=False)
    with mlflow.start_run() as run:
        folder = store.get_logged_model(models.log_model(store, run, model)).artifact_location
    script = (
        "import pickle, sys; sys.modules['softmcc_mlflow'] = None\n"
        "print(pickle.load(open(sys.argv[1], 'rb')).predict_proba([[0.0] * 6])[0, 1])"
    )
    saved = Path(mlflow.artifacts.download_artifacts(folder), "model.pkl")
    answer = subprocess.check_output([sys.executable, "-c", script, saved])
    assert float(answer) == pytest.approx(model.predict_proba([[0.0] * 6])[0, 1])
