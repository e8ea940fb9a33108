"""Models known only by their ``predict``: pyfuncs, plain functions and model servers."""

from __future__ import annotations

import inspect
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...metrics import Floats, read_probabilities
from ...tables import find_columns
from .._answers import hard_labels_error, pick_column, read_hard_labels, read_output
from .._inputs import pyfunc_input
from .._inspect import fitted_columns, input_schema, is_ours, raw_model


@dataclass
class Adapter:
    """Runs any pyfunc. A flavor overrides ``accepts`` and ``probabilities``."""

    model: Any
    classes: tuple[Any, Any]  # positive, negative
    column: str | None
    allow_hard: bool
    aside: Collection[str]

    @property
    def raw(self) -> Any:
        return raw_model(self.model)

    def accepts(self) -> bool:
        return True

    def probabilities(self, features: Any) -> Floats:
        return self._read(self._predict(features))

    def _read(self, output: Any) -> Floats:
        output = pick_column(output, self.column)
        return read_output(output, *self.classes, "The model", allow_hard=self.allow_hard)

    def _labels(self, features: Any, source: str) -> Floats:
        if not self.allow_hard:
            raise hard_labels_error(source)
        return read_hard_labels(self._predict(features), *self.classes, source)

    def _predict(self, features: Any) -> Any:
        """A model that names no columns gets them all, and if that fails, those not set aside."""
        if isinstance(features, pd.DataFrame) and (names := fitted_columns(self.raw)):
            found = find_columns(names, features.columns)
            if len(found) == len(names) and input_schema(self.model) is None:
                features = features[list(found.values())]
        try:
            return self.model.predict(pyfunc_input(self.model, features, self.aside))
        except Exception:  # the model's code can raise anything
            extra = [name for name in self.aside if name in getattr(features, "columns", ())]
            if not extra:
                raise
        return self.model.predict(pyfunc_input(self.model, features.drop(columns=extra), ()))


class Function(Adapter):
    """A callable that MLflow wrapped, such as ``estimator.predict_proba``."""

    @property
    def function(self) -> Any:
        wrapper = inspect.unwrap(self.model.python_model.predict)
        return inspect.getclosurevars(wrapper).nonlocals.get("fn")

    @property
    def raw(self) -> Any:
        return getattr(self.function, "__self__", None)

    def accepts(self) -> bool:
        return type(getattr(self.model, "python_model", None)).__name__ == "ModelFromFunction"

    def probabilities(self, features: Any) -> Floats:
        if getattr(self.function, "__name__", "") == "predict" and hasattr(self.raw, "classes_"):
            return self._labels(features, "The function, a classifier's predict method,")
        return super().probabilities(features)


class Served(Adapter):
    """A model that MLflow serves in another environment, as ``env_manager`` asks."""

    def accepts(self) -> bool:
        return type(self.model).__name__ == "_ServedPyFuncModel"

    def probabilities(self, features: Any) -> Floats:
        # Its predict would keep only the reply's first column.
        rows, flavors = pyfunc_input(self.model, features, self.aside), self.model.metadata.flavors
        reply = self.model._client.invoke(rows).get_predictions()
        method = flavors.get("python_function", {}).get("predict_fn", "predict")
        boosted = flavors.get("xgboost") or flavors.get("lightgbm") or {}
        if str(boosted.get("model_class")).endswith("Booster"):
            raise InputError(
                "In an environment of its own, a booster does not show whether it gives "
                "probabilities. Evaluate it with env_manager='local', or log it as a pyfunc that "
                "returns them."
            )
        if (boosted or "sklearn" in flavors or "catboost" in flavors) and method != "predict_proba":
            if not self.allow_hard:
                raise InputError(
                    "In an environment of its own, this model gives hard labels only. Evaluate it "
                    "with env_manager='local', or log it with pyfunc_predict_fn='predict_proba'."
                )
            return read_hard_labels(reply, *self.classes, "The model")
        if is_ours(self.model):
            return read_probabilities(np.asarray(reply), 1, 0)
        is_unnamed = list(reply.columns) == list(range(reply.shape[1]))
        return self._read(reply.to_numpy() if is_unnamed else reply)
