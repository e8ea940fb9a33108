"""The entry point. Every MLflow user loads this module, so it imports nothing heavy."""

from __future__ import annotations

from typing import Any

from mlflow.models.evaluation.base import EvaluationResult, ModelEvaluator

from ._caller import NAME, was_named


class SoftMCCEvaluator(ModelEvaluator):
    """Logs SoftMCC, six other selectors and the predictions to the evaluation's run."""

    name = NAME

    @classmethod
    def can_evaluate(cls, *, model_type: Any, evaluator_config: Any, **kwargs: Any) -> bool:
        # Once named it accepts anything, so that bad input raises with its cause.
        return was_named()

    def evaluate(self, **call: Any) -> EvaluationResult:
        from ._evaluate import evaluate

        return evaluate(**call)
