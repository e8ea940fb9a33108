"""The interface of an adapter, and the models that are known only by their ``predict``."""

from __future__ import annotations

import inspect
import math
from functools import cached_property
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ...metrics import is_one_vs_rest, plain
from ...tables import level_key
from ...tracking import InferenceSpec, fmt
from .._inputs import fit_signature
from .._inspect import Levels, fitted_columns, input_schema, is_ours, learnt_levels, raw_model


class Adapter:
    """Runs any pyfunc. A flavor overrides ``accepts``, and whatever it knows better."""

    name = "pyfunc"
    # Whether a model that names no columns is sure to take them by position.
    takes_arrays = False
    # Whether its pyfunc goes by position although the model has names, so their order is stored.
    ignores_names = False

    def __init__(self, model: Any) -> None:
        self.model, self.raw, self.schema = model, raw_model(model), input_schema(model)

    def accepts(self) -> bool:
        return True

    def columns(self) -> list[Any] | None:
        """The names of the columns that the model needs, in order, if it has any."""
        schema = self.schema
        if schema is None or not schema.has_input_names():
            return fitted_columns(self.raw)
        is_one_matrix = schema.is_tensor_spec() and len(schema.inputs) == 1
        return None if is_one_matrix else list(schema.input_names())

    def spellings(self, column: Any) -> list[Any]:
        """The names that one of ``columns`` may have had in the training table."""
        return [column]

    def width(self) -> int | None:
        """How many columns a model that names none takes, if that is known."""
        if self.schema is None:
            return getattr(self.raw, "n_features_in_", None) or None
        if not self.schema.is_tensor_spec():
            return len(self.schema.inputs)
        shape = self.schema.inputs[0].shape[1:]
        return None if -1 in shape else math.prod(shape)

    @cached_property
    def levels(self) -> Levels:
        return learnt_levels(
            self.raw if self.raw is not None else getattr(self.model, "_model_impl", None)
        )

    def category_columns(self) -> list[Any]:
        """The columns that must be cast to pandas categories before ``run``."""
        return []

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        """The model's answer, in any container. The rows have the right columns already."""
        return self.model.predict(self._pyfunc_input(rows), params=spec.params or None)

    def output_kind(self) -> str | None:
        """What ``run`` gives, if that is known without looking at the values."""
        return None

    def positive_index(self, positive: Any, negative: Any) -> int | None:
        """The positive class's column, if the model knows its classes. One column counts as 1."""
        return None

    def threshold(self) -> float | None:
        """A decision threshold that the model brings, in the units of ``run``'s column 1.

        NaN if it has one in other units.
        """
        return None

    def example(self) -> Any:
        """Rows to try the model on when there are no others, or None."""
        example = getattr(self.model, "input_example", None)
        return example if hasattr(example, "shape") else None

    @staticmethod
    def can_save(fitted: Any) -> bool:
        """Whether ``save`` takes this object, which a user trained and has not logged."""
        return False

    @staticmethod
    def save(fitted: Any, path: Path, **options: Any) -> None:
        """``options`` are those that every flavor's ``save_model`` takes."""
        raise NotImplementedError

    def _pyfunc_input(self, rows: Any) -> Any:
        """A copy, since the user's code may edit it, in types that pass the model's signature."""
        if self.schema is not None and (self.schema.is_tensor_spec() or hasattr(rows, "columns")):
            rows = fit_signature(self.schema, rows, keep_dtypes=False)
        return rows.copy() if hasattr(rows, "copy") else rows

    def _index_among_classes(self, classes: Any, positive: Any, negative: Any) -> int:
        classes = [plain(label) for label in classes]
        metadata = getattr(getattr(self.model, "metadata", None), "metadata", None) or {}
        declared = metadata.get(fmt.POSITIVE_CLASS)
        if declared is None and (index := _against_rest(classes, positive, negative)) is not None:
            return index
        wanted = positive if declared is None else declared
        alike = declared is not None or negative in classes or {positive, negative} == {-1, 1}
        if len(classes) != 2 or wanted not in classes or not alike:
            raise InputError(
                f"The model's classes are {classes}, but the labels are {negative!r} and "
                f"{positive!r}. Use a binary model, and targets encoded as its training labels "
                "were."
            )
        return int(classes.index(wanted))


def _against_rest(classes: list[Any], positive: Any, negative: Any) -> int | None:
    """The positive class's column, where the labels set one class against all others."""
    if not is_one_vs_rest(positive, negative):
        return None
    if classes == [0, 1]:  # it was trained on whether a row is of that class
        return 1
    names = [level_key(label) for label in classes]
    return names.index(key) if (key := level_key(positive)) in names else None


class Function(Adapter):
    """A callable, such as ``estimator.predict_proba``, as it is or as MLflow wrapped it."""

    name = "function"

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.function = model if callable(model) else None
        if type(getattr(model, "python_model", None)).__name__ == "ModelFromFunction":
            wrapper = inspect.unwrap(model.python_model.predict)
            self.function = inspect.getclosurevars(wrapper).nonlocals.get("fn", model.predict)
        self.raw = getattr(self.function, "__self__", None)
        self.method = "" if self.raw is None else getattr(self.function, "__name__", "")

    def accepts(self) -> bool:
        return self.function is not None

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        assert self.function is not None
        answer = self.function(self._pyfunc_input(rows))
        return -answer if self.output_kind() == "anomaly" else answer

    def output_kind(self) -> str | None:
        if hasattr(self.raw, "classes_"):  # a classifier's labels may well be floats
            return {"predict": "label", "decision_function": "margin"}.get(self.method)
        is_score = self.method in ("decision_function", "score_samples")
        return "anomaly" if is_score and is_outlier_detector(self.raw) else None

    def positive_index(self, positive: Any, negative: Any) -> int | None:
        classes = list(getattr(self.raw, "classes_", ()))
        is_known = self.method in ("predict_proba", "predict_log_proba", "decision_function")
        if is_known and {*classes} == {positive, negative}:
            return classes.index(positive)
        return _against_rest(classes, positive, negative) if is_known else None


class Served(Adapter):
    """A model that MLflow serves in another environment, as ``env_manager`` asks."""

    name = "served"

    def accepts(self) -> bool:
        return type(self.model).__name__ == "_ServedPyFuncModel"

    def run(self, rows: Any, spec: InferenceSpec) -> Any:
        if str(self._flavor().get("model_class")).endswith("Booster"):
            raise InputError(
                "In an environment of its own, a booster does not show whether it gives "
                "probabilities. Evaluate it with env_manager='local', or log it as a pyfunc that "
                "returns them."
            )
        if self.output_kind() == "label" and spec.output_kind != "label":
            raise InputError(
                "In an environment of its own, this model gives hard labels only. Evaluate it "
                "with env_manager='local', or log it with pyfunc_predict_fn='predict_proba'."
            )
        # Its predict would keep only the reply's first column.
        reply = self.model._client.invoke(self._pyfunc_input(rows), params=spec.params or None)
        answer = reply.get_predictions()
        return answer.to_numpy() if list(answer) == list(range(answer.shape[1])) else answer

    def output_kind(self) -> str | None:
        method = self.model.metadata.flavors.get("python_function", {}).get("predict_fn")
        return ("probability" if method == "predict_proba" else "label") if self._flavor() else None

    def positive_index(self, positive: Any, negative: Any) -> int | None:
        if is_ours(self.model):
            return 1
        return int(positive > negative) if self.output_kind() == "probability" else None

    def _flavor(self) -> dict[str, Any]:
        flavors = self.model.metadata.flavors
        names = ("xgboost", "lightgbm", "catboost", "sklearn")
        return next((dict(flavors[name]) for name in names if name in flavors), {})


def is_outlier_detector(estimator: Any) -> bool:
    from sklearn import base

    return isinstance(estimator, base.BaseEstimator) and bool(base.is_outlier_detector(estimator))


def comes_from(value: Any, *libraries: str) -> bool:
    """Whether one of its classes is a library's, which can be told without importing that."""
    return any(kind.__module__.partition(".")[0] in libraries for kind in type(value).__mro__)
