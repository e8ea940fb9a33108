"""XGBoost and LightGBM, as native boosters or behind scikit-learn's interface."""

from __future__ import annotations

import json
import sys
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...metrics import Floats, read_probabilities
from ._sklearn import Sklearn

_LOGISTIC = {"binary:logistic", "reg:logistic", "multi:softprob"}
_LOGISTIC |= {"binary", "cross_entropy", "xentropy", "multiclass"}


class _Boosted(Sklearn):
    def _from_booster(self, objective: str, rows: Any) -> Floats:
        """A booster knows 0 and 1 only, so its 1 is the positive class unless the labels say no."""
        if objective not in _LOGISTIC:
            raise InputError(
                f"The booster's objective is {objective!r}, which gives no probabilities. "
                "Train it with a logistic objective, or wrap it in a function that returns them."
            )
        p = read_probabilities(np.asarray(self.raw.predict(rows)), 1, 0)
        return 1 - p if self.classes in ((0, 1), (-1, 1)) else p


class XGBoost(_Boosted):
    def accepts(self) -> bool:
        return hasattr(self.raw, "get_booster") or hasattr(self.raw, "save_config")

    def probabilities(self, features: Any) -> Floats:
        booster = self.raw.get_booster() if hasattr(self.raw, "get_booster") else self.raw
        objective = json.loads(booster.save_config())["learner"]["objective"]["name"]
        if objective == "binary:hinge":
            return self._labels(features, "The model, trained with the hinge objective,")
        if super().accepts():
            return super().probabilities(features)
        rows = self._input(features)
        if booster is self.raw:
            rows = sys.modules["xgboost"].DMatrix(rows, enable_categorical=True)
        return self._from_booster(objective, rows)


class LightGBM(_Boosted):
    def accepts(self) -> bool:
        is_classifier = hasattr(self.raw, "booster_") and super().accepts()
        return is_classifier or hasattr(self.raw, "pandas_categorical")

    def probabilities(self, features: Any) -> Floats:
        if super().accepts():
            return super().probabilities(features)
        objective = self.raw.dump_model(num_iteration=1).get("objective", "custom").split()[0]
        return self._from_booster(objective, self._input(features))

    def _input(self, features: Any) -> Any:
        """LightGBM takes text only as categories."""
        rows, booster = super()._input(features), getattr(self.raw, "booster_", self.raw)
        if not isinstance(rows, pd.DataFrame) or not getattr(booster, "pandas_categorical", None):
            return rows
        texts = [name for name in rows if pd.api.types.infer_dtype(rows[name]) == "string"]
        return rows.astype(dict.fromkeys(texts, "category"))
