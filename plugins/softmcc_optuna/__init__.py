"""Optuna studies that optimise a selector and log every trial as a candidate in MLflow."""

try:
    import optuna  # noqa: F401
except ImportError as error:
    raise ImportError("softmcc_optuna needs Optuna. Install softmcc-mlflow[optuna].") from error

from ._factory import estimator_objective
from ._log import log_trial
from ._search import Search

__all__ = ["Search", "estimator_objective", "log_trial"]
