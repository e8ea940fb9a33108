"""XGBoost and LightGBM, as native boosters or behind scikit-learn's interface."""

from __future__ import annotations

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...tracking import InferenceSpec
from .._inspect import fitted_columns
from ._pyfunc import comes_from
from ._sklearn import Sklearn


class _Booster(Sklearn):
    """The objective says what a booster's output is."""

    kinds: tuple[tuple[str, tuple[str, ...]], ...]

    @cached_property
    def objective(self) -> str:
        raise NotImplementedError

    def accepts(self) -> bool:
        return comes_from(self.raw, self.name)

    def output_kind(self) -> str | None:
        return next((kind for kind, names in self.kinds if self.objective in names), None)

    def positive_index(self, positive: Any, negative: Any) -> int | None:
        if hasattr(self.raw, "classes_"):
            return super().positive_index(positive, negative)
        # A native booster knows only 0 and 1, and not what other labels they stand for.
        return int(positive == 1) if {positive, negative} in ({0, 1}, {-1, 1}) else None

    def _class_1(self, answer: Any) -> Any:
        """A softmax's second column, so that both objectives of two classes are read alike."""
        is_pair = np.shape(answer)[1:] == (2,) and self.output_kind() == "probability"
        return answer[:, 1] if is_pair else answer


class XGBoost(_Booster):
    name = "xgboost"
    kinds = (
        ("probability", ("binary:logistic", "reg:logistic", "multi:softprob")),
        ("logit", ("binary:logitraw", "multi:softmax")),
        ("margin", ("binary:hinge", "rank:pairwise", "rank:ndcg", "rank:map")),
    )

    @cached_property
    def booster(self) -> Any:
        return self.raw.get_booster() if hasattr(self.raw, "get_booster") else self.raw

    @cached_property
    def objective(self) -> str:
        return str(json.loads(self.booster.save_config())["learner"]["objective"]["name"])

    def width(self) -> int | None:
        return int(self.booster.num_features())

    def category_columns(self) -> list[Any]:
        types = zip(
            self.booster.feature_names or (), self.booster.feature_types or (), strict=False
        )
        return [name for name, kind in types if kind == "c" and name in self.levels.categories]

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        import xgboost

        rows, kind = self._known_categories(self._estimator_input(rows)), self.output_kind()
        margin = kind in ("logit", "margin") and spec.output_kind != "label"
        if self.booster is self.raw:
            matrix = xgboost.DMatrix(rows, enable_categorical=True)
            return self._class_1(self.raw.predict(matrix, output_margin=margin))
        if margin:
            return self.raw.predict(rows, output_margin=True)
        has_both = hasattr(self.raw, "predict_proba") and spec.output_kind != "label"
        return self.raw.predict_proba(rows) if has_both else self.raw.predict(rows)

    def _known_categories(self, rows: Any) -> Any:
        """XGBoost refuses a level that it has not seen, and takes a plain number for a code."""
        if not isinstance(rows, pd.DataFrame):
            return rows
        rows = rows.copy(deep=False)
        for name, kind in zip(rows, self.booster.feature_types or (), strict=False):
            is_category = isinstance(rows[name].dtype, pd.CategoricalDtype)
            if kind == "c" and is_category and name in self.levels.categories:
                rows[name] = rows[name].cat.set_categories(self.levels.categories[name])
            elif kind == "c" and not is_category and not hasattr(self.booster, "get_categories"):
                raise InputError(
                    f"Column {name!r} was a category, and XGBoost before 3.1 does not save its "
                    "levels. Give a DataFrame with the categories of the training table."
                )
        return rows

    @staticmethod
    def can_save(fitted: Any) -> bool:
        return comes_from(fitted, "xgboost") and hasattr(fitted, "save_config")

    @staticmethod
    def save(fitted: Any, path: Path, **options: Any) -> None:
        import mlflow.xgboost

        mlflow.xgboost.save_model(fitted, str(path), model_format="ubj", **options)


class LightGBM(_Booster):
    name = "lightgbm"
    kinds = (
        ("probability", ("binary", "cross_entropy", "xentropy", "multiclass")),
        ("margin", ("custom", "lambdarank", "rank_xendcg")),
    )

    @cached_property
    def booster(self) -> Any:
        return getattr(self.raw, "booster_", self.raw)

    @cached_property
    def objective(self) -> str:
        return str(self.booster.dump_model(num_iteration=1).get("objective", "custom")).split()[0]

    def spellings(self, column: Any) -> list[Any]:
        return [column, str(column).replace("_", " ")]  # LightGBM saves a space as an underscore

    def width(self) -> int | None:
        return int(self.booster.num_feature())

    def category_columns(self) -> list[Any]:
        """Text is cast by ``run``. Only the saved levels show that integers were categories."""
        known = self.levels.categories if fitted_columns(self.raw) else {}
        return [name for name, levels in known.items() if not isinstance(levels[0], str)]

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        rows = self._estimator_input(rows)
        if isinstance(rows, pd.DataFrame) and self.booster.pandas_categorical:
            texts = [name for name in rows if pd.api.types.infer_dtype(rows[name]) == "string"]
            texts += [name for name in self.levels.categories if name in rows]
            rows = rows.astype(dict.fromkeys(texts, "category"))
        if self.output_kind() == "margin":
            return self.raw.predict(rows, raw_score=True)
        if hasattr(self.raw, "predict_proba") and spec.output_kind != "label":
            return self.raw.predict_proba(rows)
        return self._class_1(self.raw.predict(rows))

    @staticmethod
    def can_save(fitted: Any) -> bool:
        return comes_from(fitted, "lightgbm") and hasattr(fitted, "model_to_string")

    @staticmethod
    def save(fitted: Any, path: Path, **options: Any) -> None:
        import mlflow.lightgbm

        mlflow.lightgbm.save_model(fitted, str(path), **options)
