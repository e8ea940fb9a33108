"""The evaluator beside MLflow's own, and beside the least that any plugin could do."""

from functools import partial
from itertools import product
from typing import Any, ClassVar

import mlflow
import pandas as pd
from mlflow.models.evaluation.base import EvaluationResult, ModelEvaluator
from mlflow.models.evaluation.evaluator_registry import _model_evaluation_registry
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_classification

from softmcc_mlflow import models
from softmcc_mlflow.training._candidates import default_pool

from .harness import header, result, scratch_store, seconds


class ReturnsConstants(ModelEvaluator):
    """It only predicts, and returns as many metrics as ours for MLflow to write."""

    metrics: ClassVar[dict[str, float]] = {}

    @classmethod
    def can_evaluate(cls, **_: Any) -> bool:
        return True

    def evaluate(self, *, model: Any, dataset: Any, **_: Any) -> EvaluationResult:
        model.get_raw_model().predict_proba(dataset.features_data)
        return EvaluationResult(dict(self.metrics), {})


def evaluate(uri: str, X: Any, y: Any, evaluator: str) -> Any:
    config = {"log_model_explainability": False} if evaluator == "default" else None
    data, targets = (X.assign(y=y), "y") if isinstance(X, pd.DataFrame) else (X, y)
    options = {"model_type": "classifier", "evaluators": evaluator, "evaluator_config": config}
    return mlflow.models.evaluate(uri, data, targets=targets, **options)


def main() -> None:
    _model_evaluation_registry.register("constants", ReturnsConstants)
    array, y = make_classification(120_000, 25, n_informative=8, weights=[0.99], random_state=0)
    forms = {"array": array, "DataFrame": pd.DataFrame(array).add_prefix("x")}
    header()
    with scratch_store():
        for (form, X), name in product(forms.items(), ("hgb_d6", "logreg_C1.0")):
            model = CalibratedClassifierCV(default_pool()[name], method="isotonic", cv=2)
            model.fit(X[:20_000], y[:20_000])
            with mlflow.start_run() as run:
                uri = f"models:/{models.log_model(mlflow.MlflowClient(), run, model)}"
            call = partial(evaluate, uri, X[20_000:], y[20_000:])
            ReturnsConstants.metrics = dict.fromkeys(call("softmcc").metrics, 0.5)
            rivals = ("softmcc", "default", "constants")
            ours, built_in, floor = seconds(*(partial(call, r) for r in rivals), rounds=3)
            work = f"Evaluator, `{name}`, 100k-row {form}: speed-up over MLflow's"
            # On a DataFrame, most of either's time is MLflow inferring a schema.
            result(work, built_in / ours)
            result(f"… time over a plugin that scores nothing ({floor:.2f} s)", ours / floor)
