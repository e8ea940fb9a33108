"""Every kind of model that the evaluator takes gives the estimator's own probabilities."""

import subprocess

import lightgbm
import mlflow
import numpy as np
import pandas as pd
import pytest
import xgboost
from mlflow.models import infer_signature
from mlflow.pyfunc.scoring_server.client import ScoringServerClient
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import softmcc_mlflow as sm
from tests.support.data import table
from tests.support.servers import ModelServerInAThread

pytestmark = pytest.mark.usefixtures("store")
X, WORDS = table()
Y = (WORDS == "fraud").astype(int)
MODEL = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, Y)
P = MODEL.predict_proba(X)[:, 1]
QUICK = {"name": "model", "pip_requirements": []}


def stored(model=None, data=None, config=None, targets="y", **options):
    with mlflow.start_run() as run:
        mlflow.models.evaluate(
            model,
            X.assign(y=Y) if data is None else data,
            targets=targets,
            model_type="classifier",
            evaluators="softmcc",
            evaluator_config=config,
            **options,
        )
    return sm.load_predictions(run.info.run_id)["probability"].to_numpy()


def logged(model, **options):
    return mlflow.sklearn.log_model(
        model, serialization_format="cloudpickle", **QUICK, **options
    ).model_uri


@pytest.mark.parametrize("form", ["id", "run", "version", "alias", "loaded"])
def test_a_model_uri_is_scored_once_and_linked(store, form):
    with mlflow.start_run() as training:
        info = mlflow.sklearn.log_model(MODEL, registered_model_name="m", **QUICK)
    store.set_registered_model_alias("m", "new", "1")
    uris = {
        "run": f"runs:/{training.info.run_id}/model",
        "version": "models:/m/1",
        "alias": "models:/m@new",
    }
    model = (
        mlflow.pyfunc.load_model(info.model_uri)
        if form == "loaded"
        else uris.get(form, info.model_uri)
    )
    assert (stored(model) == P).all()
    assert len(store.get_metric_history(mlflow.last_active_run().info.run_id, "softmcc")) == 1
    linked = [m.value for m in store.get_logged_model(info.model_id).metrics if m.key == "softmcc"]
    assert linked == [sm.soft_mcc(Y, P)]
    assert sm.promote_champion("exp", "best").promoted
    assert store.get_model_version_by_alias("best", "champion").source == info.model_uri


@pytest.mark.parametrize("signature", [None, infer_signature(X, Y)])
def test_extra_and_reordered_columns_do_not_reach_the_estimator(signature):
    data = X[["c", "b", "a"]].assign(note="x", y=Y)
    assert (stored(logged(MODEL, signature=signature), data) == P).all()


def test_data_that_breaks_the_signature_is_refused():
    with pytest.raises(sm.InputError, match="does not fit the model's signature"):
        stored(logged(MODEL, signature=infer_signature(X, Y)), X[["a"]].assign(y=Y))


def test_arrays_work_with_a_tensor_signature():
    model = LogisticRegression().fit(X.to_numpy(), Y)
    uri = logged(model, signature=infer_signature(X.to_numpy(), Y))
    assert (stored(uri, X.to_numpy(), targets=Y) == model.predict_proba(X.to_numpy())[:, 1]).all()


def test_the_positive_class_can_be_the_first_column():
    model = LogisticRegression().fit(X, WORDS)
    for given in (logged(model), model.predict_proba):
        assert (
            stored(given, X.assign(y=WORDS), {"pos_label": "fraud"}) == model.predict_proba(X)[:, 0]
        ).all()


def test_targets_encoded_unlike_the_models_classes_are_refused():
    with pytest.raises(sm.InputError, match=r"classes are \[0, 1\], but the labels are 2 and 1"):
        stored(logged(MODEL), X.assign(y=2 - Y), {"pos_label": 1})


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("library", ["xgboost", "lightgbm"])
def test_boosted_models_give_probabilities(library, native):
    if library == "xgboost":
        model = xgboost.XGBClassifier(n_estimators=5, n_jobs=1).fit(X, Y)
        uri = mlflow.xgboost.log_model(model.get_booster() if native else model, **QUICK).model_uri
    else:
        model = lightgbm.LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1).fit(X, Y)
        uri = mlflow.lightgbm.log_model(model.booster_ if native else model, **QUICK).model_uri
    p = model.predict_proba(X)[:, 1]
    assert (stored(uri) == p).all()
    assert stored(uri, config={"pos_label": 0}) == pytest.approx(1 - p, abs=1e-6)


@pytest.mark.parametrize("objective", ["binary:hinge", "binary:logitraw"])
def test_a_booster_without_probabilities_is_scored_on_its_margins(objective):
    booster = xgboost.train({"objective": objective, "nthread": 1}, xgboost.DMatrix(X, Y), 3)
    margins = booster.predict(xgboost.DMatrix(X), output_margin=True)
    p = stored(mlflow.xgboost.log_model(booster, **QUICK).model_uri)
    assert roc_auc_score(Y, p) == pytest.approx(roc_auc_score(Y, margins))
    assert np.allclose(p, expit(margins)) == (objective == "binary:logitraw")


def test_a_custom_pyfunc_names_its_probability_column():
    class Both(mlflow.pyfunc.PythonModel):
        def __init__(self, model):
            self.model = model

        def predict(self, context, model_input):
            return pd.DataFrame(
                {
                    "label": self.model.predict(model_input),
                    "margin": self.model.decision_function(model_input),
                    "p": self.model.predict_proba(model_input)[:, 1],
                }
            )

    uri = mlflow.pyfunc.log_model(python_model=Both(MODEL), **QUICK).model_uri
    with pytest.raises(sm.InputError, match="predictions='COLUMN'"):
        stored(uri)
    assert (stored(uri, predictions="p") == P).all()
    sm.promote_champion("exp", "m")
    assert (sm.load_champion("m").predict_proba(X) == P).all()


def test_functions_static_columns_and_datasets_are_scored():
    static = X.assign(y=Y, p=P)
    assert (stored(lambda frame: MODEL.predict_proba(frame)[:, 1].tolist()) == P).all()
    assert (stored(data=static, predictions="p") == P).all()
    assert (
        stored(data=mlflow.data.from_pandas(static, targets="y", predictions="p"), targets=None)
        == P
    ).all()
    assert (
        stored(logged(MODEL), mlflow.data.from_pandas(X.assign(y=Y), targets="y"), targets=None)
        == P
    ).all()


@pytest.mark.parametrize("kind", ["method", "function", "column"])
def test_hard_labels_are_refused_by_their_source_unless_allowed(kind):
    ridge = RidgeClassifier().fit(X, Y.astype(float))  # its labels are floats, like probabilities
    call = {
        "method": lambda: {"model": ridge.predict},
        "function": lambda: {"model": lambda frame: ridge.predict(frame).astype(int)},
        "column": lambda: {"data": X.assign(y=Y, p=ridge.predict(X) == 1), "predictions": "p"},
    }[kind]()
    with pytest.raises(
        sm.InputError, match="hard labels only.*predict_proba.*allow_hard_predictions"
    ):
        stored(**call)
    assert (stored(**call, config={"allow_hard_predictions": True}) == ridge.predict(X)).all()


def test_a_classifier_with_margins_can_still_be_scored_on_its_labels():
    ridge = RidgeClassifier().fit(X, Y)
    assert (
        stored(logged(ridge), config={"allow_hard_predictions": True}) == ridge.predict(X)
    ).all()


def test_probabilities_of_only_zero_and_one_are_still_probabilities():
    assert (stored(logged(DecisionTreeClassifier().fit(X, Y))) == Y).all()
    assert (stored(data=X.assign(y=Y, p=np.float64(Y)), predictions="p") == Y).all()


def boosted(library, native, rows):
    if library == "xgboost":
        model = xgboost.XGBClassifier(n_estimators=5, n_jobs=1, enable_categorical=True).fit(
            rows, Y
        )
        return mlflow.xgboost, model.get_booster() if native else model, model.predict_proba(rows)
    model = lightgbm.LGBMClassifier(n_estimators=5, n_jobs=1, verbose=-1).fit(rows, Y)
    return mlflow.lightgbm, model.booster_ if native else model, model.predict_proba(rows)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("library", ["xgboost", "lightgbm"])
def test_a_boosted_model_gets_its_own_columns_in_their_own_types(library, native, signed):
    rows = pd.DataFrame(
        {
            "loan amount": X["a"],
            "band": pd.Categorical(np.where(X["b"] > 1, "high", "low")),
            "visits": pd.array(np.where(X["c"] > 2, None, X["c"] // 1), dtype="Int64"),
        }
    )
    flavor, model, p = boosted(library, native, rows)
    uri = flavor.log_model(
        model, signature=infer_signature(rows) if signed else False, **QUICK
    ).model_uri
    data = rows.iloc[:, ::-1].assign(w=2.0, y=Y)
    assert stored(uri, data, {"sample_weight": "w"}) == pytest.approx(p[:, 1], abs=1e-7)


@pytest.mark.parametrize("kind", ["array", "method", "function"])
def test_a_column_of_weights_does_not_reach_a_model_that_has_no_use_for_it(kind):
    model = {
        "array": lambda: logged(
            make_pipeline(StandardScaler(), LogisticRegression()).fit(X.to_numpy(), Y)
        ),
        "method": lambda: MODEL.predict_proba,
        "function": lambda: lambda frame: MODEL.predict_proba(frame),
    }[kind]()
    assert stored(model, X.assign(w=2.0, y=Y), {"sample_weight": "w"}) == pytest.approx(P)


def test_a_model_in_its_own_environment_is_scored_on_the_right_class(tmp_path):
    """The wrapper is the one that MLflow builds for an env_manager other than local."""
    uri = logged(MODEL, pyfunc_predict_fn="predict_proba")
    with ModelServerInAThread(tmp_path, uri) as served:
        client = ScoringServerClient("127.0.0.1", served.port)

        def wrapped(uri):  # MLflow ends the process that it is given when it has evaluated
            idle = subprocess.Popen(["sleep", "60"])
            return mlflow.pyfunc._ServedPyFuncModel(mlflow.models.Model.load(uri), client, idle.pid)

        assert stored(wrapped(uri)) == pytest.approx(P)
        with pytest.raises(sm.InputError, match="hard labels only.*env_manager='local'"):
            stored(wrapped(logged(MODEL)))
