"""A model with its adapter and its stored spec: the one thing that is scored, gated and served."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, SoftMCCError, listing, redact
from ..metrics import Floats
from ..tables import Table, find_columns
from ..tracking import InferenceSpec
from ._answers import SCORES, OptionSyntax, Output, OutputReader
from ._inputs import as_category, select_columns
from ._inspect import is_described
from .flavors import Adapter, adapter_for

_ESCAPES = re.compile(r"\x1b\[[0-9;]*m")
_DATA_DUMP = re.compile(r"(?s)(Failed to enforce schema) of data .* with schema .*?\. Error:")
_LONGEST_CAUSE = 600


class RowsError(InputError):
    """A column is missing, or a cell cannot be read. ``row`` counts from 0."""

    def __init__(self, unfit: Any) -> None:
        super().__init__(str(unfit))
        self.problem, self.column, self.row = unfit.problem, unfit.column, unfit.row


def as_rows_error(error: ValueError) -> RowsError | None:
    """If it is a TableModel's ``Unfit``. Each saved model has its own copy of that class."""
    unfit = getattr(error, "unfit", error)
    return RowsError(unfit) if type(unfit).__name__ == "Unfit" else None


def _when_evaluating(option: str, value: str) -> str:
    return f"{option}={value!r} when you evaluate the model, and promote that run"


@dataclass(frozen=True)
class Predictor:
    adapter: Adapter
    reader: OutputReader
    spec: InferenceSpec

    @classmethod
    def of(
        cls,
        model: Any,
        positive: Any,
        negative: Any,
        spec: InferenceSpec,
        syntax: OptionSyntax = _when_evaluating,
        subject: str = "The model",
    ) -> Predictor:
        reader = OutputReader(positive, negative, syntax, subject)
        return cls(adapter_for(model, spec.adapter), reader, spec)

    @property
    def model(self) -> Any:
        return self.adapter.model

    @property
    def columns(self) -> list[Any] | None:
        """The columns that it reads, if they are known."""
        return self.spec.columns or self.adapter.columns()

    def with_spec(self, **changes: Any) -> Predictor:
        return replace(self, spec=replace(self.spec, **changes))

    def predict_proba(self, features: Any) -> Floats:
        """The positive class's probability for each row."""
        spec = self.spec
        if spec.output_kind is None:
            self.check_gives_probabilities()
        output = self.output(features)
        if not len(output.values):
            return np.empty(0)
        if spec.output_kind is None:
            spec = replace(spec, output_kind=self._kind_without_a_spec(output))
        return self.reader.probabilities(output, spec)

    def check_gives_probabilities(self) -> None:
        """Raises for a model that is known to need a spec which it lacks."""
        kind = self.adapter.output_kind()
        if self.spec.output_kind is None and kind == "label":
            raise self.reader.hard_labels()
        if self.spec.output_kind is None and kind in SCORES:
            raise InputError(
                f"The model gives {kind} scores, and no calibration of them is stored. Evaluate "
                "it by its model URI, which fits one, and promote that run."
            )

    def output(self, features: Any) -> Output:
        """The model's answer, taken out of its container but not yet converted."""
        index = self.adapter.positive_index(self.reader.positive, self.reader.negative)
        try:
            answer = self.adapter.run(self._input(features), self.spec)
        except ValueError as error:
            if (unreadable := as_rows_error(error)) is None:
                raise
            raise unreadable from None
        output = self.reader.parse(answer, self.spec.output_column, index)
        if getattr(features, "ndim", 0) > 1 and len(output.values) != features.shape[0]:
            raise InputError(
                f"The model gives {len(output.values)} answers for {features.shape[0]} rows. "
                "It must give one for each row."
            )
        return output

    def model_threshold(self) -> float | None:
        """The probability from which the model's own ``predict`` flags a row, if it brings one.

        NaN if that threshold is on a score which is not the one that was evaluated.
        """
        value = self.adapter.threshold()
        if value is None or math.isnan(value):
            return value
        if self.spec.output_kind == "label":
            return None
        index = self.adapter.positive_index(self.reader.positive, self.reader.negative)
        output = Output(np.array([value]), 1 if index is None else index, True)
        spec = replace(self.spec, output_kind=self.spec.output_kind or "probability")
        return float(self.reader.probabilities(output, spec)[0])

    def signature(self) -> Any:
        """For an export. Any type passes, since the predictor casts the columns itself."""
        from mlflow.models import ModelSignature
        from mlflow.types.schema import AnyType, ColSpec, Schema

        adapter, spec, inputs = self.adapter, self.spec, self.adapter.schema
        is_named = adapter.columns() is not None
        is_tensor = inputs is not None and inputs.is_tensor_spec() and not spec.columns
        width = len(spec.columns or ()) if spec.ordered else adapter.width()
        if not is_named and not is_tensor and width:
            # Unnamed inputs admit an array too, and keep a frame's names for the predictor.
            inputs = Schema([ColSpec(AnyType()) for _ in range(width)])
        elif names := self.columns:
            if spec.text_columns is None:  # the validated names are not known
                names = [spelling for name in names for spelling in adapter.spellings(name)]
            # As optional, a missing column gets the predictor's error; MLflow's prints the rows.
            inputs = Schema([ColSpec(AnyType(), name, False) for name in dict.fromkeys(names)])
        types = {bool: "boolean", int: "long", float: "double"}
        decision = types.get(type(self.reader.positive), "string")
        outputs = Schema([ColSpec("double", "probability"), ColSpec(decision, "decision")])
        return ModelSignature(inputs, outputs)

    def _kind_without_a_spec(self, output: Output) -> str:
        """Only readings that do not depend on the other rows of the batch."""
        kind = self.adapter.output_kind() or self.reader.evident_kind(replace(output, labels=None))
        if kind == "label":
            raise self.reader.hard_labels()
        if kind is None:
            raise self.reader.unclear(output)
        if output.labels is not None and output.values.ndim == 1 and not self.spec.output_column:
            raise InputError(
                f"The model's column {output.column!r} may be the positive class's probability, "
                "or the confidence in the label beside it. Evaluate the model by its URI, which "
                "tells them apart, and promote that run."
            )
        return kind

    def _input(self, rows: Any) -> Any:
        adapter, spec = self.adapter, self.spec
        if is_described(adapter.raw):
            return rows
        rows, names = as_rows(rows) if spec.columns or adapter.takes_arrays else rows, self.columns
        is_unnamed = getattr(rows, "ndim", 0) == 2 and not has_names(rows)
        if spec.columns and is_unnamed and rows.shape[1] == len(spec.columns):
            rows = pd.DataFrame(rows).set_axis(spec.columns, axis=1)
        if not isinstance(rows, pd.DataFrame):
            return rows
        if spec.ordered and spec.columns:
            rows = select_columns(rows, spec.columns, "The data")
        elif names and (spec.columns or adapter.schema is None):
            found = find_columns(names, rows.columns)
            if spec.columns and found:
                rows = rows[list(found.values())].set_axis(list(found), axis=1)
            elif len(found) == len(names):
                rows = rows[list(found.values())]
        if names is None and (width := adapter.width()) and rows.shape[1] not in (1, width):
            raise InputError(
                f"The model takes {width} columns by position, and the data has {rows.shape[1]}: "
                f"{listing(map(repr, rows.columns))}. Give only its columns, in the order of "
                "training."
            )
        return self._with_categories(rows)

    def _with_categories(self, rows: pd.DataFrame) -> pd.DataFrame:
        wanted = dict.fromkeys([*self.spec.category_columns, *self.adapter.category_columns()])
        rows = rows.copy(deep=False) if wanted else rows
        for name, present in find_columns(wanted, rows.columns).items():
            known = self.categories_of(name)
            is_category = isinstance(rows[present].dtype, pd.CategoricalDtype)
            if name in self.spec.coded_columns and not known and not is_category:
                raise InputError(
                    f"The model reads the codes of the category column {name!r}, and does not "
                    "hold its levels. Give a DataFrame with the categories of the training table."
                )
            rows[present] = as_category(rows[present], known)
        return rows

    def categories_of(self, column: Any) -> list[Any]:
        """The levels of a column that a booster inside the model takes as a category."""
        categories = self.adapter.levels.categories
        return categories.get(find_columns([column], categories).get(column), [])


def as_rows(features: Any) -> Any:
    """Another library's frame, or records, as a DataFrame. Arrays stay as they are."""
    if hasattr(features, "to_pandas"):
        return features.to_pandas()
    if isinstance(features, dict) and all(np.ndim(value) == 0 for value in features.values()):
        return pd.DataFrame([features])
    if isinstance(features, list) and features and isinstance(features[0], dict):
        return pd.DataFrame(features)
    return features


def has_names(rows: Any) -> bool:
    """Whether the rows are a frame whose columns are more than their positions."""
    return isinstance(rows, pd.DataFrame) and list(rows.columns) != list(range(rows.shape[1]))


def cause_of(error: BaseException) -> str:
    """An error of a model's code, on one line. Libraries give the cause on a later line."""
    if isinstance(error, SoftMCCError):
        return redact(str(error))
    text = _DATA_DUMP.sub(r"\1:", _ESCAPES.sub("", str(error)))
    text, half = redact(" ".join(text.split())), _LONGEST_CAUSE // 2
    text = text if len(text) <= _LONGEST_CAUSE else f"{text[:half]} … {text[-half:]}"
    return f"{type(error).__name__}: {text}"


@contextmanager
def naming_the_row(table: Table, index: Sequence[Any] | None = None) -> Iterator[None]:
    """Make errors give the file's row numbers. ``index`` says which rows of it are in use."""
    try:
        yield
    except RowsError as error:
        if error.row is None:
            raise InputError(f"{table.name}: {error}") from None
        row = error.row if index is None else index[error.row]
        raise table.fault(str(error.column), row, str(error.problem)) from None
