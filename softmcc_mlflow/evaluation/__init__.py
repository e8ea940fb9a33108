"""Scoring the models that are already logged, on one hold-out."""

from ._evaluate import evaluate_models
from ._holdout import HoldOutFile

__all__ = ["HoldOutFile", "evaluate_models"]
