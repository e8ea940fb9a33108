"""A model's output, read as the positive class's probability.

Whether an output is a probability is judged by where it comes from, never by its values: a
calibrated model on separable data rightly gives only 0.0 and 1.0.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from ..metrics import Floats, plain, read_probabilities


def hard_labels_error(source: str) -> InputError:
    return InputError(
        f"{source} gives hard labels only. SoftMCC scores probabilities. Give the model a "
        "predict_proba (CalibratedClassifierCV adds one), have a pyfunc or a function return "
        "floats, or pass model=estimator.predict_proba. To score hard labels all the same, set "
        "allow_hard_predictions=True in evaluator_config."
    )


def read_output(
    output: Any, positive: Any, negative: Any, source: str, *, allow_hard: bool
) -> Floats:
    """Floats are probabilities; integers, booleans and text are labels."""
    values = np.asarray(output)
    if values.dtype.kind == "O" and values.ndim == 1 and len(values) and np.ndim(values[0]) == 1:
        output = values = np.array(values.tolist())  # a column that holds a pair in each row
    kind = pd.api.types.infer_dtype(values.ravel(), skipna=True)
    if kind in ("integer", "boolean", "string", "bytes"):
        if not allow_hard:
            raise hard_labels_error(source)
        return read_hard_labels(values, positive, negative, source)
    return read_probabilities(output, positive, negative)


def read_hard_labels(output: Any, positive: Any, negative: Any, source: str) -> Floats:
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


def pick_column(output: Any, column: str | None) -> Any:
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
