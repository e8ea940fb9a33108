"""The model that is logged: a fitted candidate that reads its input by a table's description."""

from __future__ import annotations

import sys
import warnings
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
import sklearn
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

from ._column import as_numbers
from ._description import Description, Unfit, Warn

# A view is the form of a candidate's input: the encoder's matrix; the table in its training types;
# the same with text as categories and times as seconds; the table as an array; or, for members that
# are TableModels themselves, whatever the caller gave.
View = Literal["encoded", "table", "in place", "array", "models"]
# A calibration in log odds: a smoothing of the probability, a slope and an intercept, and then for
# any bend its place and its change of slope.
CalibrationCurve = list[float]
_parsed = lru_cache(maxsize=8)(Description.from_json)


def standard_config(transform_output: str = "default") -> AbstractContextManager[Any]:
    """Use scikit-learn's default configuration, whatever this process has set."""
    config: AbstractContextManager[Any] = sklearn.config_context(
        transform_output=transform_output,
        enable_metadata_routing=False,
        array_api_dispatch=False,
        assume_finite=False,
    )
    return config


def model_input(description: Description, view: View, X: Any, warn: Warn | None = None) -> Any:
    if view == "encoded":
        return description.numbers(X, warn)
    table = description.as_fitted(X, warn)
    if view == "array":
        description.require(table.columns)
        return table.to_numpy()
    for column in description.columns if view == "in place" else ():
        if column.name in table and column.kind in ("date", "duration"):
            table[column.name] = as_numbers(column.read(table[column.name]))
        elif column.name in table and column.kind == "category":
            # Gaps and rare values get a level too, as some libraries take no missing category.
            levels = [*map(str, column.levels), " (other)", " (gap)"]
            if column.dtype not in ("category", "ordered"):
                codes = column.read(table[column.name]) % len(levels)
                table[column.name] = pd.Categorical.from_codes(codes, levels)
    return table


def raw_output(model: Any, rows: Any, positive: int) -> NDArray[np.float64]:
    """Both classes' probabilities, the positive's last, or else the positive's margin."""
    if not hasattr(model, "predict_proba"):
        return np.asarray(model.decision_function(rows), dtype=np.float64) * (2 * positive - 1)
    output = np.asarray(model.predict_proba(rows), dtype=np.float64)
    return output if positive else np.ascontiguousarray(output[:, ::-1])


def as_score(output: NDArray[np.float64], smoothing: float) -> NDArray[np.float64]:
    """Log odds that stay finite, and in order, where a forest says exactly 0 or 1."""
    if output.ndim == 1:
        return output
    return np.asarray(np.log((output[:, 1] + smoothing) / (1 - output[:, 1] + smoothing)))


def calibrated(output: NDArray[np.float64], curve: CalibrationCurve | None) -> NDArray[np.float64]:
    """Both classes' probabilities, the positive's last."""
    if curve is None:
        return output
    smoothing, slope, intercept, *bends = curve
    x = as_score(output, smoothing)
    z = slope * x + intercept
    for knot, change in zip(bends[::2], bends[1::2], strict=True):
        z += change * np.maximum(x - knot, 0)
    p = 0.5 + 0.5 * np.tanh(z / 2)
    return np.column_stack((1 - p, p))


class TableModel(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Class 1, and so the second column of ``predict_proba``, is the positive class.

    ``columns`` is the description as JSON. Each member is an encoder, or None, and a model whose
    output has the positive class in column ``positive``. The answer is the mean over the members,
    by any ``weights``. ``line`` calibrates each member, and ``mean_line`` a mean of several.
    ``seen`` holds the hashes of the training rows, and ``seen_until`` their latest time.
    ``profile`` is JSON that summarises their columns, for checks of later rows.
    """

    def __init__(
        self,
        columns: str,
        view: View,
        members: list[list[Any]],
        positive: int = 1,
        transform_output: str = "default",
        line: CalibrationCurve | None = None,
        seen: NDArray[np.uint64] | None = None,
        seen_until: float | None = None,
        profile: str | None = None,
        weights: list[float] | None = None,
        mean_line: CalibrationCurve | None = None,
    ) -> None:
        self.columns = columns
        self.view = view
        self.members = members
        self.positive = positive
        self.transform_output = transform_output
        self.line = line
        self.seen = seen
        self.seen_until = seen_until
        self.profile = profile
        self.weights = weights
        self.mean_line = mean_line

    @property
    def classes_(self) -> NDArray[np.int64]:
        return np.array([0, 1])

    @property
    def description(self) -> Description:
        return _parsed(self.columns)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_clone__(self) -> TableModel:
        return self

    def fit(self, X: Any, y: Any) -> TableModel:
        """Do nothing, like a FrozenEstimator."""
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        try:
            return self._answer(X, {})
        except Unfit as error:
            raise _as_mlflow_error(error) from None

    def _answer(self, X: Any, inputs: dict[Any, Any]) -> NDArray[np.float64]:
        answers = self.member_answers(X, inputs)
        if len(answers) == 1:
            return answers[0]
        return calibrated(np.average(answers, axis=0, weights=self.weights), self.mean_line)

    def member_answers(self, X: Any, inputs: dict[Any, Any]) -> list[NDArray[np.float64]]:
        """``inputs`` keeps the rows once they are read or encoded, for other members to use."""
        if self.view == "models":
            return [calibrated(model._answer(X, inputs), self.line) for _, model in self.members]
        if (key := (self.columns, self.view)) not in inputs:
            inputs[key] = model_input(self.description, self.view, X, _warn)
        rows, answers = inputs[key], []
        if not len(rows) and len(X) == 0:
            return [np.empty((0, 2))]
        try:
            with standard_config(self.transform_output):
                for encoder, model in self.members:
                    if encoder is not None and inputs.get("encoder") is not encoder:
                        inputs.update(encoder=encoder, encoded=encoder.transform(rows))
                    # A copy, as a model may scale its input in place.
                    given = rows.copy() if encoder is None else inputs["encoded"].copy(order="K")
                    answers.append(calibrated(raw_output(model, given, self.positive), self.line))
        except (KeyError, ValueError, IndexError):
            if self.view in ("table", "in place"):  # only the candidate knows its columns
                self.description.require(rows.columns)
            raise
        return answers

    def row_keys(self, X: Any) -> NDArray[np.uint64]:
        return self.description.row_keys(X)

    def predict(self, X: Any) -> NDArray[np.int64]:
        return (self.predict_proba(X)[:, 1] > 0.5).astype(np.int64)


def _warn(message: str) -> None:
    errors = sys.modules.get("softmcc_mlflow._errors")
    if errors is None:
        warnings.warn(message, UserWarning, stacklevel=2)
    else:
        errors.warn(message)


def _as_mlflow_error(error: Unfit) -> Exception:
    """MLflow's model server shows an error's message only if it is an MlflowException."""
    mlflow_error = getattr(sys.modules.get("mlflow.exceptions"), "MlflowException", None)
    if mlflow_error is None:
        return error
    both: Any = type("Unfit", (mlflow_error, ValueError), {"unfit": error})
    found: Exception = both.invalid_parameter_value(str(error))
    return found
