"""``extra_metrics`` and ``custom_artifacts``, run on the probabilities by MLflow's own code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.metrics import MetricValue
from mlflow.models.evaluation.base import EvaluationResult
from mlflow.models.evaluation.default_evaluator import BuiltInEvaluator

from softmcc_mlflow._errors import InputError, listing
from softmcc_mlflow.metrics import Floats


class Extras(BuiltInEvaluator):
    """Returns the user's metrics without logging them, and logs the user's artifacts."""

    def __init__(self, probabilities: Floats, scores: Mapping[str, float]) -> None:
        BuiltInEvaluator.__init__(self)
        self._probabilities, self._scores = pd.Series(probabilities), scores

    @classmethod
    def can_evaluate(cls, *, model_type: Any, evaluator_config: Any, **kwargs: Any) -> bool:
        return True

    def _test_first_row(self, *_: Any, **__: Any) -> None:
        """MLflow tries each metric on one row first, which a metric of two classes refuses."""

    def _evaluate(
        self, model: Any, extra_metrics: Any, custom_artifacts: Any = None, **kwargs: Any
    ) -> EvaluationResult:
        if clash := [metric.name for metric in extra_metrics if metric.name in self._scores]:
            raise InputError(
                f"The softmcc evaluator already logs {listing(clash)}. Rename the extra metric."
            )
        self.metrics_values |= {
            key: MetricValue(aggregate_results={key: value}) for key, value in self._scores.items()
        }
        targets = self.dataset.labels_data
        try:
            self.evaluate_metrics(extra_metrics, self._probabilities, targets)
        except MlflowException:
            raise
        except Exception as error:  # the user's function can raise anything
            names = listing(metric.name for metric in extra_metrics)
            raise MlflowException(f"An extra metric ({names}) failed: {error!r}") from error
        self.evaluate_and_log_custom_artifacts(custom_artifacts, self._probabilities, targets)
        BuiltInEvaluator._update_aggregate_metrics(self)
        extra = {k: v for k, v in self.aggregate_metrics.items() if k not in self._scores}
        return EvaluationResult(extra, self.artifacts)
