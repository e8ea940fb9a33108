import subprocess
import sys

import mlflow
import numpy as np
import pytest
from mlflow.models import EvaluationResult, MetricThreshold, make_metric
from mlflow.models.evaluation.validation import ModelValidationFailedException
from sklearn.linear_model import LogisticRegression

import softmcc_mlflow as sm
from tests.support.data import table

X, WORDS = table()
Y = (WORDS == "fraud").astype(int)
MODEL = LogisticRegression().fit(X, Y)
P = MODEL.predict_proba(X)[:, 1]
DATA = X.assign(y=Y)
MEAN = make_metric(
    eval_fn=lambda predictions, targets: float(predictions.mean()),
    greater_is_better=True,
    name="mean_output",
)
NO_SHAP = {"log_model_explainability": False}


@pytest.fixture
def run_id(store):
    with mlflow.start_run() as run:
        yield run.info.run_id


@pytest.fixture
def uri(run_id):
    return mlflow.sklearn.log_model(MODEL, name="model", pip_requirements=[]).model_uri


def evaluate(model=MODEL.predict_proba, config=None, data=DATA, **options):
    options = {"model_type": "classifier", "evaluators": "softmcc"} | options
    return mlflow.models.evaluate(model, data, targets="y", evaluator_config=config, **options)


def test_the_entry_point_needs_no_import_and_costs_others_nothing(store):
    script = """
import sys, mlflow, pandas
assert "softmcc_mlflow" not in sys.modules
data = pandas.DataFrame({"y": [0, 1, 0], "p": [0.1, 0.9, 0.4]})
result = mlflow.evaluate(data=data, targets="y", predictions="p",
                         model_type="classifier", evaluators="softmcc")
print(result.metrics["auroc"])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "1.0"


@pytest.mark.parametrize(
    "call",
    [
        {"evaluators": None, "config": NO_SHAP | {"pos_label": 1, "candidate": "x", "anything": 1}},
        {"evaluators": None, "model_type": "regressor", "config": NO_SHAP},
        {"evaluators": "default", "model_type": "regressor", "config": NO_SHAP},
    ],
)
def test_a_call_that_does_not_name_the_plugin_is_untouched(store, run_id, uri, call):
    result = evaluate(uri, **call)
    data = store.get_run(run_id).data
    assert result.metrics
    assert not set(sm.SELECTORS) & {*result.metrics, *data.metrics}
    assert not [
        name
        for name in (*data.tags, *(a.path for a in store.list_artifacts(run_id)))
        if "softmcc" in name
    ]


def test_a_config_section_names_the_plugin_too(run_id, uri):
    evaluate(uri, {"softmcc": {"candidate": "by section"}, "default": NO_SHAP}, evaluators=None)
    assert sm.rank("exp")["candidate"].tolist() == ["by section"]


def test_beside_the_default_evaluator_no_key_is_shared(store, uri):
    theirs = evaluate(uri, NO_SHAP, evaluators="default", extra_metrics=[MEAN]).metrics
    ours = evaluate(uri).metrics
    mlflow.end_run()
    both = evaluate(
        uri, {"default": NO_SHAP}, evaluators=["default", "softmcc"], extra_metrics=[MEAN]
    )
    assert not set(theirs) & set(ours)
    assert both.metrics == theirs | ours


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"config": {"canddate": "x"}}, "Did you mean 'candidate'"),
        ({"config": {"repeat": "x"}}, "whole number"),
        ({"config": {"log_figure": "yes"}}, "True or False"),
        ({"config": {"row_id": "absent"}}, "Unknown column 'absent'"),
        ({"config": {"sample_weight": P, "sample_weights": P}}, "Give one"),
        ({"model_type": "regressor"}, "model_type='classifier'"),
        ({"data": DATA.assign(y=np.arange(600) % 3)}, "third class"),
        ({"data": DATA.assign(y=WORDS)}, "pos_label"),
        ({"model": lambda rows: MODEL.decision_function(rows)}, "outside.*evaluator_config"),
        ({"config": {"output_kind": "logits"}}, "Did you mean 'logit'"),
        ({"config": {"params": {"mode": "p"}}}, "signature has no param 'mode'"),
        (
            {
                "extra_metrics": [
                    make_metric(eval_fn=MEAN.eval_fn, greater_is_better=True, name="auroc")
                ]
            },
            "Rename",
        ),
    ],
)
def test_when_named_bad_input_raises_and_logs_nothing(store, run_id, call, message):
    with pytest.raises(sm.InputError, match=message):
        evaluate(**call)
    assert (store.get_run(run_id).data.metrics, store.list_artifacts(run_id)) == ({}, [])


def test_the_config_sets_identity_weights_and_the_test_partition(store, run_id):
    w = np.linspace(1, 2, 600)
    result = evaluate(config={"candidate": "c", "repeat": 4, "setting": "s", "sample_weights": w})
    assert result.metrics["softmcc"] == sm.soft_mcc(Y, P, sample_weight=w)
    test = evaluate(config={"partition": "test", "sample_weight": w}, extra_metrics=[MEAN])
    assert test.metrics["test_mcc"] == pytest.approx(result.metrics["mcc_best"])
    assert store.get_run(run_id).data.metrics["test_mean_output"] == P.mean()
    assert sm.rank("exp", setting="s", repeat=4)["candidate"].tolist() == ["c"]


def test_evaluating_again_is_harmless_and_a_change_needs_overwrite(store, run_id, uri):
    first = evaluate(uri)
    assert evaluate(uri).metrics == first.metrics == store.get_run(run_id).data.metrics
    with pytest.raises(sm.InputError, match="overwrite=True"):
        evaluate(uri, data=DATA[:300])
    second = evaluate(uri, {"overwrite": True}, DATA[:300])
    assert sm.rank("exp")["score"][0] == second.metrics["softmcc"] != first.metrics["softmcc"]


def test_extras_and_the_figure_survive_saving_and_loading(store, run_id, tmp_path):
    def head(eval_df, builtin_metrics, _folder):
        return {
            "head": eval_df.head(3).assign(
                s=builtin_metrics["softmcc"].aggregate_results["softmcc"]
            )
        }

    result = evaluate(config={"log_figure": True}, extra_metrics=[MEAN], custom_artifacts=[head])
    assert store.get_run(run_id).data.metrics["mean_output"] == P.mean()
    result.save(tmp_path / "saved")
    loaded = EvaluationResult.load(tmp_path / "saved")
    assert loaded.metrics == result.metrics
    assert (loaded.artifacts["softmcc_validation"].content["probability"] == P).all()
    assert loaded.artifacts["softmcc_validation_figure"].content.width > 500
    assert loaded.artifacts["head"].content["s"][0] == pytest.approx(result.metrics["softmcc"])


def test_results_can_be_validated_against_thresholds(store, run_id):
    result = evaluate(config={"store_predictions": False})
    assert (result.artifacts, store.list_artifacts(run_id)) == ({}, [])
    mlflow.validate_evaluation_results(
        {"softmcc": MetricThreshold(0.1, greater_is_better=True)}, result
    )
    with pytest.raises(ModelValidationFailedException):
        mlflow.validate_evaluation_results(
            {"softmcc": MetricThreshold(0.99, greater_is_better=True)}, result
        )
