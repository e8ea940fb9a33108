"""The positive class's probability, out of any model that MLflow can load.

Whether an output is a probability is judged by where it comes from, never by its values: a
calibrated model on separable data rightly gives only 0.0 and 1.0.
"""

from __future__ import annotations

import inspect
import json
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from ..metrics import Floats, plain, read_probabilities
from ..tables import find_columns
from ..tracking import fmt
from ._columns import fitted_columns, input_schema, is_ours, raw_model
from ._inputs import estimator_input, pyfunc_input

_LOGISTIC = {"binary:logistic", "reg:logistic", "multi:softprob"}
_LOGISTIC |= {"binary", "cross_entropy", "xentropy", "multiclass"}
_OF_A_CELL = ("problem", "column", "row")
_EXPOSE = (
    "SoftMCC scores probabilities. Give the model a predict_proba (CalibratedClassifierCV adds "
    "one), have a pyfunc or a function return floats, or pass model=estimator.predict_proba. To "
    "score hard labels all the same, set allow_hard_predictions=True in evaluator_config."
)


def predict_probabilities(
    model: Any,
    features: Any,
    positive: Any,
    negative: Any,
    *,
    column: str | None = None,
    allow_hard: bool = False,
    aside: Collection[str] = (),
) -> Floats:
    """Run a pyfunc model, through its estimator's ``predict_proba`` where it has one.

    ``aside`` are columns that serve as weights, ids or groups, and need not be the model's.
    """
    try:
        return _run(model, features, (positive, negative), column, allow_hard, aside)
    except ValueError as error:
        unfit = getattr(error, "unfit", error)
        if type(unfit).__name__ != "Unfit":  # the model has its own copy of the class
            raise
        raise RowsError(unfit) from None


class RowsError(InputError):
    """A column is missing, or a cell cannot be read. ``row`` counts from 0."""

    def __init__(self, unfit: Any) -> None:
        super().__init__(str(unfit))
        self.problem, self.column, self.row = (getattr(unfit, key, None) for key in _OF_A_CELL)


def _run(
    model: Any,
    features: Any,
    classes: tuple[Any, Any],
    column: str | None,
    allow_hard: bool,
    aside: Collection[str],
) -> Floats:
    if type(model).__name__ == "_ServedPyFuncModel":
        return _served(model, pyfunc_input(model, features, aside), classes, column, allow_hard)
    raw, method = raw_model(model), _wrapped_method(model)
    objective, owner = _objective(raw), getattr(method, "__self__", None)
    if objective == "binary:hinge":
        source = "The model, trained with the hinge objective,"
    elif hasattr(raw, "predict_proba"):
        output = raw.predict_proba(estimator_input(model, raw, features, aside))
        return _class_column(output, model, raw, *classes)
    elif objective in _LOGISTIC:
        rows = estimator_input(model, raw, features, aside)
        if hasattr(raw, "save_config"):
            rows = sys.modules["xgboost"].DMatrix(rows, enable_categorical=True)
        return _booster_column(np.asarray(raw.predict(rows)), *classes)
    elif hasattr(raw, "classes_"):
        source = f"The model, a {type(raw).__name__} without predict_proba,"
    elif objective is not None:
        raise InputError(
            f"The booster's objective is {objective!r}, which gives no probabilities. "
            "Train it with a logistic objective, or wrap it in a function that returns them."
        )
    elif getattr(method, "__name__", "") == "predict" and hasattr(owner, "classes_"):
        source = "The function, a classifier's predict method,"  # its labels may well be floats
    else:
        output = _pick_column(
            _predict(model, owner if raw is None else raw, features, aside), column
        )
        return read_output(output, *classes, "The model", allow_hard=allow_hard)
    if not allow_hard:
        raise InputError(f"{source} gives hard labels only. {_EXPOSE}")
    return _hard(
        _predict(model, owner if raw is None else raw, features, aside),
        *classes,
        source,
        allow_hard,
    )


def _predict(model: Any, estimator: Any, features: Any, aside: Collection[str]) -> Any:
    """A model that names no columns gets them all, and if that fails, those not set aside."""
    if isinstance(features, pd.DataFrame) and (names := fitted_columns(estimator)):
        found = find_columns(names, features.columns)
        if len(found) == len(names) and input_schema(model) is None:
            features = features[list(found.values())]
    try:
        return model.predict(pyfunc_input(model, features, aside))
    except Exception:  # the model's own code can raise anything
        extra = [name for name in aside if name in getattr(features, "columns", ())]
        if not extra:
            raise
    return model.predict(pyfunc_input(model, features.drop(columns=extra), ()))


def _served(
    model: Any, features: Any, classes: tuple[Any, Any], column: str | None, allow_hard: bool
) -> Floats:
    """In an environment of its own. Its ``predict`` would keep only the reply's first column."""
    reply, flavors = model._client.invoke(features).get_predictions(), model.metadata.flavors
    method = flavors.get("python_function", {}).get("predict_fn", "predict")
    kinds = [
        str(flavors[name].get("model_class")) for name in ("xgboost", "lightgbm") if name in flavors
    ]
    if kinds and kinds[0].endswith("Booster"):
        raise InputError(
            "In an environment of its own, a booster does not show whether it gives probabilities. "
            "Evaluate it with env_manager='local', or log it as a pyfunc that returns them."
        )
    if (kinds or "sklearn" in flavors or "catboost" in flavors) and method != "predict_proba":
        if not allow_hard:
            raise InputError(
                "In an environment of its own, this model gives hard labels only. Evaluate it with "
                "env_manager='local', or log it with pyfunc_predict_fn='predict_proba'."
            )
        return _hard(reply, *classes, "The model", allow_hard)
    if is_ours(model):
        return read_probabilities(np.asarray(reply), 1, 0)
    if list(reply.columns) == list(range(reply.shape[1])):
        reply = reply.to_numpy()  # in sorted order of the labels, whatever those are
    return read_output(_pick_column(reply, column), *classes, "The model", allow_hard=allow_hard)


def read_output(
    output: Any, positive: Any, negative: Any, source: str, *, allow_hard: bool
) -> Floats:
    """Floats are probabilities; integers, booleans and text are labels."""
    values = np.asarray(output)
    if values.dtype.kind == "O" and values.ndim == 1 and len(values) and np.ndim(values[0]) == 1:
        output = values = np.array(values.tolist())  # a column that holds a pair in each row
    kind = pd.api.types.infer_dtype(values.ravel(), skipna=True)
    if kind in ("integer", "boolean", "string", "bytes"):
        return _hard(values, positive, negative, source, allow_hard)
    return read_probabilities(output, positive, negative)


def _hard(output: Any, positive: Any, negative: Any, source: str, allowed: bool) -> Floats:
    if not allowed:
        raise InputError(f"{source} gives hard labels only. {_EXPOSE}")
    labels = np.asarray(output, dtype=object).ravel()
    flagged = labels == positive
    stray = ~flagged & (labels != negative)
    if stray.any():
        row = int(stray.argmax())
        raise InputError(
            f"{source} gives {plain(labels[row])!r} at row {row}, but the labels are "
            f"{negative!r} and {positive!r}. Predict in the targets' own labels."
        )
    return np.asarray(flagged, dtype=float)


def _pick_column(output: Any, column: str | None) -> Any:
    if isinstance(output, dict) or (
        isinstance(output, list) and output and isinstance(output[0], dict)
    ):
        output = pd.DataFrame(output)
    if not isinstance(output, pd.DataFrame):
        return output
    if column is None:
        floats = all(pd.api.types.is_float_dtype(dtype) for dtype in output.dtypes)
        if output.shape[1] == 1 or (output.shape[1] == 2 and floats):
            return output
    elif column in output.columns:
        return output[column]
    raise InputError(
        f"The model returns the columns {list(output.columns)}. Name the one with the positive "
        "class's probability as predictions='COLUMN'."
    )


def _class_column(output: Any, model: Any, raw: Any, positive: Any, negative: Any) -> Floats:
    if not hasattr(raw, "classes_"):
        return read_probabilities(output, positive, negative)
    classes = [plain(label) for label in raw.classes_]
    declared = (model.metadata.metadata or {}).get(fmt.POSITIVE_CLASS)
    wanted = positive if declared is None else declared
    alike = declared is not None or negative in classes or {positive, negative} == {-1, 1}
    if len(classes) != 2 or wanted not in classes or not alike:
        raise InputError(
            f"The model's classes are {classes}, but the labels are {negative!r} and "
            f"{positive!r}. Use a binary model, and targets encoded as its training labels were."
        )
    index = classes.index(wanted)
    return read_probabilities(np.asarray(output), index, 1 - index)


def _booster_column(output: Any, positive: Any, negative: Any) -> Floats:
    """A booster knows 0 and 1 only, so its 1 is the positive class unless the labels say no."""
    flipped = negative == 1 and positive in (0, -1)
    p = read_probabilities(output, 1, 0)
    return 1 - p if flipped else p


def _objective(raw: Any) -> str | None:
    """The objective of an XGBoost model or a native LightGBM booster; None for other models."""
    raw = raw.get_booster() if hasattr(raw, "get_booster") else raw
    if type(raw).__name__ != "Booster":
        return None
    if hasattr(raw, "save_config"):
        return str(json.loads(raw.save_config())["learner"]["objective"]["name"])
    return str(raw.dump_model(num_iteration=1).get("objective", "custom")).split()[0]


def _wrapped_method(model: Any) -> Any:
    """The function that MLflow wrapped, such as ``estimator.predict_proba``."""
    wrapper = getattr(getattr(model, "python_model", None), "predict", None)
    if wrapper is None or type(model.python_model).__name__ != "ModelFromFunction":
        return None
    return inspect.getclosurevars(inspect.unwrap(wrapper)).nonlocals.get("fn")
