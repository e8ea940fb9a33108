"""The entry point, and what MLflow does not tell an evaluator but its call stack shows.

Every MLflow user loads this module, so it imports nothing heavy.
"""

from __future__ import annotations

import inspect
from types import FrameType
from typing import Any

from mlflow.models.evaluation.base import EvaluationResult, ModelEvaluator

NAME = "softmcc"
_SPARK_LIMIT = 10_000


class SoftMCCEvaluator(ModelEvaluator):
    """Logs SoftMCC, six other selectors and the predictions to the evaluation's run."""

    name = NAME

    @classmethod
    def can_evaluate(cls, *, model_type: Any, evaluator_config: Any, **kwargs: Any) -> bool:
        # Once named it accepts anything, so that bad input raises with its cause.
        return _was_named()

    def evaluate(self, **call: Any) -> EvaluationResult:
        from ._evaluate import evaluate

        return evaluate(**call)


def _mlflow_frame(function: str) -> FrameType | None:
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__")
        if frame.f_code.co_name == function and module == "mlflow.models.evaluation.base":
            return frame
        frame = frame.f_back
    return None


def _was_named() -> bool:
    """Whether the user asked for this evaluator, by ``evaluators`` or by a config section.

    With ``evaluators=None`` MLflow runs every installed plugin. Only then does it consult
    ``can_evaluate`` while it is still resolving the evaluators.
    """
    resolving = _mlflow_frame("resolve_evaluators_and_configs")
    if resolving is None:
        return True
    config = resolving.f_back.f_locals.get("evaluator_config") if resolving.f_back else None
    return isinstance(config, dict) and isinstance(config.get(NAME), dict)


def runs_beside_builtin() -> bool:
    """Whether one of MLflow's own evaluators takes part in the same call."""
    frame = _mlflow_frame("_evaluate")
    names = frame.f_locals.get("evaluator_name_list", ()) if frame else ()
    return not {"default", "classifier"}.isdisjoint(names)


def whole_spark_frame(rows_given: int) -> tuple[Any, int] | None:
    """The user's Spark frame and its number of rows, if MLflow has cut it short."""
    frame = _mlflow_frame("evaluate")
    data = frame.f_locals.get("data") if frame else None
    if data is None or type(data).__name__ != "SparkDataset" or rows_given < _SPARK_LIMIT:
        return None
    rows = data.df.count()
    return (data.df, rows) if rows > rows_given else None
