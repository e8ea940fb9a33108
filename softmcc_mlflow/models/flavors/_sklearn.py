"""Classifiers and outlier detectors with scikit-learn's interface, CatBoost's among them."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from ...tracking import InferenceSpec
from .._inputs import as_described, fit_signature, select_columns
from .._inspect import description_of, fitted_columns, is_described, split_pipeline
from ._pyfunc import Adapter, is_outlier_detector


class Sklearn(Adapter):
    """Calls the estimator itself, since its pyfunc gives labels."""

    name = "sklearn"
    takes_arrays = True

    def accepts(self) -> bool:
        is_classifier = hasattr(self.raw, "predict_proba") or hasattr(self.raw, "classes_")
        return is_classifier or is_outlier_detector(self.raw)

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        rows, kind = self._estimator_input(rows), self.output_kind()
        if "label" in (kind, spec.output_kind):
            return self.raw.predict(rows)
        if kind == "probability":
            return self.raw.predict_proba(rows)
        scores = self.raw.decision_function(rows)
        return -scores if kind == "anomaly" else scores  # an outlier detector's falls for outliers

    def output_kind(self) -> str | None:
        if hasattr(self.raw, "predict_proba"):
            return "probability"
        if not hasattr(self.raw, "decision_function"):
            return "label"
        return "anomaly" if is_outlier_detector(self.raw) else "margin"

    def positive_index(self, positive: Any, negative: Any) -> int | None:
        if not hasattr(self.raw, "classes_"):
            return None
        return self._index_among_classes(self.raw.classes_, positive, negative)

    def threshold(self) -> float | None:
        last = split_pipeline(getattr(self.raw, "best_estimator_", self.raw))[1]
        if type(last).__name__ not in ("TunedThresholdClassifierCV", "FixedThresholdClassifier"):
            return None
        value = last.best_threshold_ if hasattr(last, "best_threshold_") else last.threshold
        if isinstance(value, str):  # "auto" is no choice of the user's
            return None
        is_margin = self.output_kind() == "margin"
        if last.response_method == "decision_function" and not is_margin:
            return math.nan
        pos_label = getattr(last, "pos_label", None)
        if hasattr(last, "_curve_scorer"):
            pos_label = last._curve_scorer._get_pos_label()
        if pos_label is None or pos_label != last.classes_[0]:
            return float(value)
        return float(-value if is_margin else 1 - value)

    def _estimator_input(self, rows: Any) -> Any:
        """What the pyfunc would have handed the estimator, which by itself skips the signature."""
        if is_described(self.raw):
            return rows
        if self.schema is not None:
            rows = fit_signature(self.schema, rows, keep_dtypes=True)
        elif isinstance(rows, pd.DataFrame) and (description := description_of(self.model)):
            rows = as_described(description, rows)
        if isinstance(rows, pd.DataFrame) and (names := fitted_columns(self.raw)):
            return select_columns(rows, names, "The data")
        return rows
