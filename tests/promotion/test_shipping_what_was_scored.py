"""The champion gives the probabilities that were scored, or there is no promotion."""

import os
import re

import lightgbm
import mlflow
import numpy as np
import pytest
import xgboost
from scipy.special import expit
from sklearn import model_selection
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.svm import LinearSVC

import softmcc_mlflow as sm
from softmcc_mlflow import models
from softmcc_mlflow.cli._output import prints_to_stderr
from tests.support import flavors
from tests.support.data import softmcc
from tests.support.flavors import NEW, NEW_Y, X, Y, claims

pytestmark = [pytest.mark.usefixtures("store"), pytest.mark.filterwarnings("ignore::UserWarning")]
SVM, LINE = LinearSVC().fit(X, Y), LogisticRegression().fit(X, Y)


def log(model, **options):
    quick = {"pip_requirements": [], "serialization_format": "cloudpickle"}
    return mlflow.sklearn.log_model(model, name="model", **quick | options).model_uri


def evaluate(model, rows=(NEW, NEW_Y), **config):
    call = {"targets": "y", "model_type": "classifier", "evaluators": "softmcc"}
    data = rows[0].assign(y=rows[1])
    return mlflow.models.evaluate(model, data, evaluator_config=config, **call).metrics


def formats():
    run, version = mlflow.last_active_run(), mlflow.MlflowClient().get_model_version("m", "1")
    return run.data.tags["softmcc.format"], version.tags["softmcc.format"]


def sigmoid_of_the_margin(rows):
    return expit(3 * SVM.decision_function(rows))


def test_a_function_of_the_logged_models_scores_is_what_ships():
    with mlflow.start_run():
        log(LINE)
        log(SVM)
        evaluate(sigmoid_of_the_margin)
    assert sm.promote_champion("exp", "m").promoted
    assert sm.load_champion("m").predict_proba(X) == pytest.approx(sigmoid_of_the_margin(X))
    assert formats() == ("2", "2")


def test_a_function_with_other_answers_than_the_logged_model_is_not_promoted():
    with mlflow.start_run(), pytest.warns(sm.SoftMCCWarning, match="cannot be promoted"):
        log(LINE)
        evaluate(lambda rows: LINE.predict_proba(rows)[:, 1] ** 2)
    assert "does not give its answers" in sm.promote_champion("exp", "m").reason
    assert sm.promote_champion("exp", "m", validation_data=(NEW, NEW_Y)).outcome == "refused"


def test_a_model_that_is_logged_after_its_function_needs_the_rows():
    with mlflow.start_run():
        evaluate(LINE.predict_proba)
        log(LINE)
    assert "nothing shows" in sm.promote_champion("exp", "m").reason
    assert sm.promote_champion("exp", "m", validation_data=(NEW, NEW_Y)).promoted
    assert formats() == ("1", "1")


def test_logged_predictions_ship_a_model_without_probabilities_only_once_it_is_shown_how():
    with mlflow.start_run():
        log(SVM)
        sm.log_predictions(NEW_Y, sigmoid_of_the_margin(NEW))
    assert "no calibration of them is stored" in sm.promote_champion("exp", "m").reason
    NEW.assign(y=NEW_Y).to_csv("rows.csv", index=False)
    softmcc("champion", "promote", "m", "-e", "exp", "--data", "rows.csv", "--target", "y")
    assert sm.load_champion("m").predict_proba(X) == pytest.approx(sigmoid_of_the_margin(X))
    assert formats() == ("1", "2")


def test_the_test_partition_and_the_gate_use_the_stored_calibration():
    later = claims(2, 500)
    with mlflow.start_run():
        evaluate(uri := log(SVM))
        tested = evaluate(uri, later, partition="test")
    sm.promote_champion("exp", "m")
    assert formats() == ("2", "2")
    p = sm.load_champion("m").predict_proba(later[0])
    assert tested["test_softmcc"] == pytest.approx(sm.soft_mcc(later[1], p))
    with mlflow.start_run():
        evaluate(log(LINE), later, setting="later")
    decision = sm.promote_champion("exp", "m", setting="later", validation_data=later, guard=False)
    assert decision.verdict.incumbent_score == pytest.approx(tested["test_softmcc"])


def test_an_overwrite_drops_the_stored_reading():
    with mlflow.start_run():
        evaluate(log(SVM))
        sm.log_predictions(NEW_Y, sigmoid_of_the_margin(NEW), overwrite=True)
    tags = mlflow.last_active_run().data.tags
    assert (tags["softmcc.format"], tags["softmcc.calibrated_from"]) == ("1", "")
    assert sm.promote_champion("exp", "m").outcome == "refused"


def test_without_rows_a_model_is_asked_about_its_example():
    for name, model in {"regression": LinearRegression().fit(X, Y), "line": LINE}.items():
        example = (
            X[:50] if name == "regression" else X[:2].rename(columns=str.upper).add_suffix("?")
        )
        with mlflow.start_run(run_name=name):
            log(model, input_example=example, signature=False)
            sm.log_predictions(NEW_Y, LINE.predict_proba(NEW))
    assert "not probabilities" in sm.promote_champion("exp", "m", candidates=["regression"]).reason
    assert sm.promote_champion("exp", "m", candidates=["line"]).promoted  # its example is unfit


def test_a_network_with_dropout_left_on_is_named_and_not_promoted():
    net = flavors.torch_net(lambda nn: nn.Dropout(0.3), lambda nn: nn.Sigmoid())
    if not flavors.pickled_torch():
        pytest.skip("This MLflow does not record a network's mode.")
    options = {"name": "model", "input_example": X[:30].to_numpy("float32"), "pip_requirements": []}
    with mlflow.start_run(run_name="logged"):
        uri = mlflow.pytorch.log_model(net, **options).model_uri
        sm.log_predictions(NEW_Y, flavors.called(net)[:, 0])
    with mlflow.start_run(run_name="evaluated"), pytest.warns(sm.SoftMCCWarning, match="dropout"):
        evaluate(uri)
    for name in ("logged", "evaluated"):
        decision = sm.promote_champion("exp", "m", candidates=[name])
        assert (decision.outcome, "on each call" in decision.reason) == ("refused", True)


@pytest.mark.parametrize("estimator", [LogisticRegression(), LinearSVC()])
def test_a_threshold_that_the_model_brings_is_named_and_can_be_kept(estimator):
    if not hasattr(model_selection, "TunedThresholdClassifierCV"):
        pytest.skip("It came with scikit-learn 1.5.")
    tuned = model_selection.TunedThresholdClassifierCV(estimator, cv=2).fit(X, Y)
    with mlflow.start_run():
        evaluate(log(tuned))
    said = sm.promote_champion("exp", "m", decide="precision=0.7", dry_run=True).reason
    assert f"flags {tuned.predict(NEW).sum()} held-out rows" in said
    sm.promote_champion("exp", "m", decide=re.search(r"alerts=[\d.]*\d", said)[0])
    assert (sm.load_champion("m").predict(NEW) == tuned.predict(NEW)).all()


def test_checkpoints_are_named_by_their_step_and_options_reach_the_one_named():
    with mlflow.start_run(run_name="train"):
        log(LINE, step=1)
        log(LinearRegression().fit(X, Y), step=5)
    board = sm.evaluate_models("exp", NEW, NEW_Y, n_jobs=1)
    assert "output_kind={'train (step 5)': 'margin'}" in board.attrs["failures"]["train (step 5)"]
    NEW.assign(y=NEW_Y).to_csv("rows.csv", index=False)
    command = ["evaluate", "rows.csv", "--target", "y", "-e", "exp", "-j", 1]
    assert "--output-kind 'train (step 5)=margin'" in softmcc(*command).stderr
    done = softmcc(*command, "--output-kind", "train (step 5)=margin", "--params", "typo=1")
    assert "calibrated into probabilities for 'train (step 5)'" in done.stdout
    assert "has the param 'typo'" in done.stderr
    assert "Unknown model" in softmcc(*command, "--output-kind", "other=logit", code=1).stderr


def fitted(library):
    """An object that a trial trained, and its probabilities for NEW."""
    if library == "xgboost":
        options = {"objective": "binary:logistic", "nthread": 1}
        booster = xgboost.train(options, xgboost.DMatrix(X, Y), 3)
        return booster, booster.predict(xgboost.DMatrix(NEW))
    if library == "lightgbm":
        options = {"objective": "binary", "verbose": -1, "num_threads": 1}
        booster = lightgbm.train(options, lightgbm.Dataset(X, Y), 3)
        return booster, booster.predict(NEW)
    if library == "keras":
        net = flavors.keras_net("sigmoid")
        return net, net.predict(NEW.to_numpy(), verbose=0)[:, 0]
    net = flavors.torch_net(lambda nn: nn.Dropout(0.3), lambda nn: nn.Sigmoid())
    p = flavors.called(net.eval())[:, 0]
    return net.train(), p


@pytest.mark.parametrize("library", ["xgboost", "lightgbm", "torch", "keras"])
def test_a_booster_or_a_network_is_logged_without_an_active_run(store, library):
    model, p = fitted(library)
    run = store.create_run(store.get_experiment_by_name("exp").experiment_id)
    sm.log_predictions(
        NEW_Y, p, run_id=run.info.run_id, model_id=models.log_model(store, run, model)
    )
    store.set_terminated(run.info.run_id)
    assert sm.promote_champion("exp", "m").promoted
    assert np.allclose(sm.load_champion("m").predict_proba(NEW), p, atol=1e-6)
    assert library != "torch" or model.training


def test_what_native_code_prints_stays_out_of_the_results(capfd):
    with prints_to_stderr():
        os.write(1, b"native ")
        print("python")
    os.write(1, b"results")
    out, err = capfd.readouterr()
    assert (out, "native" in err and "python" in err) == ("results", True)
