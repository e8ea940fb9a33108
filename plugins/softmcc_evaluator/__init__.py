"""The MLflow evaluator ``softmcc``. MLflow finds it by its entry point; users import nothing."""

from ._evaluator import SoftMCCEvaluator

__all__ = ["SoftMCCEvaluator"]
