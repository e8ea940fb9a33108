"""The positive class's probability, out of any model that MLflow can load.

Whether an output is a probability is judged by where it comes from, never by its values: a
calibrated model on separable data rightly gives only 0.0 and 1.0.
"""

from __future__ import annotations

import inspect
import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from ..metrics import Floats, plain, read_probabilities
from ..tracking import fmt

_LOGISTIC = {"binary:logistic", "reg:logistic", "multi:softprob"}
_LOGISTIC |= {"binary", "cross_entropy", "xentropy", "multiclass"}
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
) -> Floats:
    """Run a pyfunc model, through its estimator's ``predict_proba`` where it has one."""
    raw: Any = None
    with suppress(NotImplementedError, AttributeError):
        raw = model.get_raw_model()
    objective = _objective(raw)
    if objective == "binary:hinge":
        source = "The model, trained with the hinge objective,"
    elif hasattr(raw, "predict_proba"):
        output = raw.predict_proba(_model_input(model, raw, features))
        return _class_column(output, model, raw, positive, negative)
    elif objective in _LOGISTIC:
        return _booster_column(np.asarray(model.predict(features)), positive, negative)
    elif hasattr(raw, "classes_"):
        source = f"The model, a {type(raw).__name__} without predict_proba,"
    elif objective is not None:
        raise InputError(
            f"The booster's objective is {objective!r}, which gives no probabilities. "
            "Train it with a logistic objective, or wrap it in a function that returns them."
        )
    elif _is_classifier_predict(model):
        source = "The function, a classifier's predict method,"
    else:
        own = features.copy() if hasattr(features, "copy") else features  # user code may edit it
        output = _pick_column(model.predict(own), column)
        return read_output(output, positive, negative, "The model", allow_hard=allow_hard)
    return _hard(model.predict(features), positive, negative, source, allow_hard)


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


def _model_input(model: Any, raw: Any, features: Any) -> Any:
    """What ``predict`` would have handed the estimator: the raw model skips the signature."""
    from mlflow.exceptions import MlflowException
    from mlflow.models.utils import _enforce_schema

    schema = model.metadata.get_input_schema()
    names = list(getattr(raw, "feature_names_in_", ()))
    if schema is not None:
        if (
            isinstance(features, pd.DataFrame)
            and schema.is_tensor_spec()
            and len(schema.inputs) == 1
        ):
            features = features.to_numpy()
        elif isinstance(features, np.ndarray) and not schema.is_tensor_spec():
            fits = features.ndim == 2 and features.shape[1] == len(schema.inputs)
            features = pd.DataFrame(features, columns=schema.input_names() if fits else None)
        try:
            return _enforce_schema(features, schema)
        except MlflowException as error:
            raise InputError(f"The data does not fit the model's signature: {error}") from None
    if not names or not isinstance(features, pd.DataFrame):
        return features
    # A file saved by another tool may have the same headers in other letter case.
    folded = {str(column).strip().casefold(): column for column in features.columns}
    found = [name if name in features.columns else folded.get(name.casefold()) for name in names]
    if lacking := [repr(name) for name, own in zip(names, found, strict=True) if own is None]:
        raise InputError(
            f"The data lacks {listing(lacking)}, which the model was fitted on. Add it."
        )
    return features[found].set_axis(names, axis=1)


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


def _is_classifier_predict(model: Any) -> bool:
    """Whether MLflow wrapped ``estimator.predict``, whose labels may well be floats."""
    wrapper = getattr(getattr(model, "python_model", None), "predict", None)
    if wrapper is None or type(model.python_model).__name__ != "ModelFromFunction":
        return False
    function = inspect.getclosurevars(inspect.unwrap(wrapper)).nonlocals.get("fn")
    owner = getattr(function, "__self__", None)
    return getattr(function, "__name__", "") == "predict" and hasattr(owner, "classes_")
