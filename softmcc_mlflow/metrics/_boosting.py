"""The selectors as evaluation metrics of the boosting libraries.

A fitted estimator keeps its metric, so users' pickles name the classes of this module.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError, unknown
from ._selectors import RECALIBRATED, direction, selector_key


@dataclass
class TrainingMetric:
    key: str
    from_logits: bool

    def value(self, y_true: Any, output: Any, weight: Any) -> float:
        # A saved model carries this class's code, and would carry all that it refers to.
        from . import read_sample, score_sample

        if self.from_logits:
            output = 0.5 + 0.5 * np.tanh(np.asarray(output, dtype=float) / 2)
        # XGBoost gives an empty array for no weights.
        weight = None if weight is None or len(weight) == 0 else np.asarray(weight)
        try:
            scores = score_sample(read_sample(np.asarray(y_true), output, None, weight), "exact")
        except InputError as error:
            raise InputError(
                f"The metric {self.key} cannot score an evaluation set: {error} It needs both "
                "classes of a binary task, and from_logits=True if the objective is a custom one."
            ) from None
        return scores.diagnostics[self.key] if self.key == RECALIBRATED else scores[self.key]


class XGBoostMetric(TrainingMetric):
    """XGBoost minimises a custom metric, so a score to be maximised is negated."""

    __name__: str  # XGBoost expects a function

    def __init__(self, key: str, from_logits: bool) -> None:
        super().__init__(key, from_logits)
        self.__name__ = f"neg_{key}" if direction(key) > 0 else key

    def __call__(self, first: Any, second: Any, sample_weight: Any = None) -> Any:
        """Natively (predictions, DMatrix); from scikit-learn's interface (labels, predictions)."""
        sign = -direction(self.key)
        if hasattr(second, "get_label"):
            return self.__name__, sign * self.value(second.get_label(), first, second.get_weight())
        return sign * self.value(first, second, sample_weight)


class LightGBMMetric(TrainingMetric):
    # LightGBM passes the weights only to a function of exactly three parameters.
    def __call__(self, first: Any, second: Any, weight: Any = None) -> tuple[str, float, bool]:
        """Natively (predictions, Dataset); from scikit-learn's interface (labels, predictions)."""
        if hasattr(second, "get_label"):
            first, second, weight = second.get_label(), first, second.get_weight()
        return self.key, self.value(first, second, weight), direction(self.key) > 0


class CatBoostMetric(TrainingMetric):
    """CatBoost names a metric after its class."""

    def is_max_optimal(self) -> bool:
        return direction(self.key) > 0

    def evaluate(self, approxes: Any, target: Any, weight: Any) -> tuple[float, float]:
        logits = approxes[0] if len(approxes) == 1 else np.subtract(approxes[1], approxes[0])
        return self.value(target, logits, weight), 1.0

    def get_final_error(self, error: float, weight: float) -> float:
        return error


_BY_LIBRARY = {"xgboost": XGBoostMetric, "lightgbm": LightGBMMetric, "catboost": CatBoostMetric}


def get_training_metric(
    library: str, selector: str = "softmcc", *, recalibrate: bool = True, from_logits: bool = False
) -> Any:
    """A selector as a boosting library's evaluation metric, for early stopping.

    It serves the library's native and scikit-learn interfaces alike, stops in the right direction,
    and uses the evaluation set's weights. The positive class is the one the library codes as 1.

    Parameters
    ----------
    library : {"xgboost", "lightgbm", "catboost"}
        For XGBoost, which minimises, the value is negated unless it is a loss; leave ``maximize``
        unset. For LightGBM also set ``metric="None"``, or log loss can stop the training too.
    selector : str
    recalibrate : bool
        Score SoftMCC after a logistic recalibration, as ``softmcc_recalibrated``. Plain SoftMCC
        goes on rising while the model only grows overconfident. Other selectors are not affected.
    from_logits : bool
        For a custom objective, under which XGBoost and LightGBM hand a metric raw scores.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> from sklearn.datasets import make_classification
    >>> from xgboost import XGBClassifier
    >>> X, y = make_classification(600, weights=[0.8], random_state=0)
    >>> metric = sm.get_training_metric("xgboost")
    >>> model = XGBClassifier(eval_metric=metric, early_stopping_rounds=5, n_jobs=1)
    >>> model = model.fit(X[:400], y[:400], eval_set=[(X[400:], y[400:])], verbose=False)
    >>> list(model.evals_result()["validation_0"])
    ['logloss', 'neg_softmcc_recalibrated']
    """
    kind, key = _BY_LIBRARY.get(str(library).lower()), selector_key(selector)
    if kind is None:
        raise unknown("library", library, _BY_LIBRARY)
    key = RECALIBRATED if recalibrate and key == "softmcc" else key
    return kind(key, bool(from_logits) or kind is CatBoostMetric)
