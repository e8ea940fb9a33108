"""Whatever made a trial's predictions can become the champion."""

import mlflow
import numpy as np
import pytest
import xgboost
from scipy.special import expit
from sklearn.linear_model import LinearRegression

import softmcc_mlflow as sm
from softmcc_optuna import Search, log_trial
from tests.support.data import runs, table

pytestmark = pytest.mark.usefixtures("store")
X, Y = table()[0], table()[1] == "fraud"


def native_booster():
    data = xgboost.DMatrix(X, Y)
    booster = xgboost.train({"objective": "binary:logistic", "nthread": 1}, data, 5)
    return booster.predict(data), {"model": booster}


def network_of_logits():
    torch = pytest.importorskip("torch")
    net = torch.nn.Linear(3, 1)
    torch.nn.init.ones_(net.weight)
    torch.nn.init.constant_(net.bias, -3)
    return expit(X.sum(axis=1) - 3), {"model": net, "output_kind": "logit", "step": 4}


def logged_model():
    line = LinearRegression().fit(X, X.sum(axis=1) - 3)
    how = {"pip_requirements": [], "serialization_format": "cloudpickle"}
    logged = mlflow.sklearn.log_model(line, name="line", **how)
    return expit(line.predict(X)), {"model": logged, "output_kind": "logit"}


@pytest.mark.parametrize("make", [native_booster, network_of_logits, logged_model])
def test_the_champion_gives_the_probabilities_that_the_trial_logged(make):
    (p, options), search = make(), Search("exp")
    decision = search.optimize(lambda trial: log_trial(trial, Y, p, **options), 1, register="m")
    assert decision.promoted, decision.reason
    assert np.allclose(sm.load_champion("m").predict_proba(X), p, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": [1, 2]}, "model is a list"),
        ({"model": "models:/m-0123"}, "no model 'models:/m-0123' in this store"),
        ({"model": "models:/m@champion"}, "no model 'models:/m@champion'"),
        ({"model": LinearRegression(), "output_kind": "margin"}, "includes its calibration"),
    ],
)
def test_a_model_that_cannot_ship_is_refused_before_anything_is_logged(options, words):
    with pytest.raises(sm.InputError, match=words):
        log_trial(Search("exp").study.ask(), Y, Y * 0.5, **options)
    assert runs(filter_string="tags.softmcc.trial = '0'") == []
