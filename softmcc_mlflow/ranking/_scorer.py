"""The selectors as scikit-learn scorers."""

from __future__ import annotations

from typing import Any

from ..metrics import Thresholds, direction, selector_key, selector_value, threshold_mode


def get_scorer(
    selector: str = "softmcc", *, pos_label: Any = None, thresholds: Thresholds = "exact"
) -> Any:
    """A scorer for ``GridSearchCV``, ``cross_validate`` and their kin.

    It reads the positive class's column of ``predict_proba``. As everywhere in scikit-learn,
    higher is better, so the Brier scorer gives minus Brier.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> from sklearn.linear_model import LogisticRegression
    >>> X, y = [[0], [1], [2], [3]], [0, 0, 1, 1]
    >>> sm.get_scorer("auroc")(LogisticRegression().fit(X, y), X, y)
    1.0
    """
    from sklearn.metrics import make_scorer

    key = selector_key(selector)
    return make_scorer(
        selector_value,
        response_method="predict_proba",
        greater_is_better=direction(key) > 0,
        selector=key,
        thresholds=threshold_mode(thresholds),
        pos_label=pos_label,
    )
