"""The rows to check, from a file or from memory, and their labels where those are known."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .. import models
from .._errors import InputError, unknown, warn
from ..metrics import Floats, as_array, is_one_vs_rest, plain
from ..tables import (
    Dialect,
    Table,
    as_frame,
    find_columns,
    open_table,
    read_outcomes,
    weight_column,
)


class Source(Protocol):
    @property
    def name(self) -> str: ...

    def has(self, column: str) -> bool: ...

    def values(self, column: str) -> pd.Series:
        """As numbers or dates, where it holds those."""

    def levels(self, column: str) -> Any:
        """As they were given, for groups and segments."""

    def weights(self, column: str) -> Floats: ...

    def outcomes(self, positive: Any, negative: Any) -> Floats | None:
        """1, 0 or NaN for each row; None if no labels were given."""

    def features(self, predictor: models.Predictor, aside: Sequence[str]) -> Any:
        """``aside`` are no features, which matters only to a model that names no columns."""

    def naming_the_row(self) -> AbstractContextManager[None]: ...


@dataclass(frozen=True)
class FrameSource:
    """``y`` is None, the labels, or the name of their column."""

    X: Any
    y: Any
    name: str = "X"

    @classmethod
    def of(cls, X: Any, y: Any) -> FrameSource:
        if isinstance(X, str) or hasattr(X, "__fspath__"):
            raise InputError(f"X is the path {str(X)!r}. Read the file with read_table first.")
        is_frame = isinstance(X, pd.DataFrame) or hasattr(X, "to_pandas")
        rows = as_frame(X) if is_frame else X if hasattr(X, "shape") else np.asarray(X)
        if len(rows.shape) < 2 or not rows.shape[0]:
            raise InputError(f"X has shape {rows.shape}. Give a table of rows × features.")
        return cls(rows, y)

    @property
    def _columns(self) -> list[Any]:
        return list(getattr(self.X, "columns", ()))

    def has(self, column: str) -> bool:
        return bool(find_columns([column], self._columns))

    def values(self, column: str) -> pd.Series:
        if not self.has(column):
            raise unknown("column", column, self._columns)
        return self.X[find_columns([column], self._columns)[column]]

    def levels(self, column: str) -> Any:
        return self.values(column)

    def weights(self, column: str) -> Floats:
        w = np.asarray(pd.to_numeric(self.values(column), errors="coerce"), dtype=np.float64)
        if (is_wrong := ~(np.isfinite(w) & (w >= 0))).any():
            raise InputError(
                f"The weight {column!r} at row {is_wrong.argmax()} is not a number of 0 or more."
            )
        return w

    def outcomes(self, positive: Any, negative: Any) -> Floats | None:
        if self.y is None:
            return None
        y = as_array(self.values(self.y) if isinstance(self.y, str) else self.y, "y")
        if y.shape != self.X.shape[:1]:
            raise InputError(
                f"y has shape {y.shape}. Give one label for each of the {self.X.shape[0]} rows, "
                "with None or NaN where it is not known yet."
            )
        codes, labels = pd.factorize(y)
        if is_one_vs_rest(positive, negative):
            labels = np.array([positive if _spells(v, positive) else negative for v in labels])
        for code, label in enumerate(labels):
            if label not in (positive, negative):
                raise InputError(
                    f"y holds {plain(label)!r} at row {(codes == code).argmax()}, but the "
                    f"champion's labels are {positive!r} and {negative!r}. Use those, and None or "
                    "NaN where a label is not known yet."
                )
        outcomes = np.array([*(float(label == positive) for label in labels), np.nan])
        return np.asarray(outcomes[codes])

    def features(self, predictor: models.Predictor, aside: Sequence[str]) -> Any:
        if predictor.columns or not self._columns:
            return self.X
        named = [*aside, *([self.y] if isinstance(self.y, str) else [])]
        return self.X.drop(columns=list(find_columns(named, self._columns).values()))

    def naming_the_row(self) -> AbstractContextManager[None]:
        return nullcontext()


def _spells(label: Any, positive: str) -> bool:
    """One class of several is stored as text. Beside blanks, pandas gives the label 2 as 2.0."""
    is_whole = isinstance(label, float) and label.is_integer()
    return positive in (str(label), str(int(label) if is_whole else label))


@dataclass(frozen=True)
class FileSource:
    """The labels are the column ``target`` of ``table``, or of ``labels``, joined by ``key``."""

    table: Table
    target: str | None
    labels: Table | None
    key: str | None
    categorical: Sequence[str]

    @classmethod
    def open(
        cls,
        file: str,
        dialect: Dialect,
        target: str | None = None,
        labels: str | None = None,
        key: str | None = None,
        categorical: Sequence[str] = (),
    ) -> FileSource:
        landmarks = [name for name in (key, target) if name is not None]
        second = None if labels is None else open_table(labels, landmarks, dialect)
        return cls(open_table(file, landmarks[:1], dialect), target, second, key, categorical)

    @property
    def name(self) -> str:
        return self.table.name

    def has(self, column: str) -> bool:
        return self.table.find(column) is not None

    def values(self, column: str) -> pd.Series:
        name = self.table.column(column)
        values = replace(self.table, cells={name: self.table.cells[name]}).features([name])[name]
        if (is_blank := values.isna().to_numpy()).any():
            raise self.table.fault(name, is_blank.argmax(), "it is missing. Fill it in.")
        return values

    def levels(self, column: str) -> Any:
        return self.table.texts(self.table.column(column), blanks=True)

    def weights(self, column: str) -> Floats:
        return weight_column(self.table, self.table.column(column))

    def outcomes(self, positive: Any, negative: Any) -> Floats | None:
        if self.target is None:
            return None
        table = self.table if self.labels is None else self.labels
        found = read_outcomes(table, table.column(self.target), positive, negative)
        return found if self.labels is None else self._joined(self.labels, found)

    def _joined(self, labels: Table, outcomes: Floats) -> Floats:
        """Ids are matched as they were typed, except that 7.0 is 7."""
        ours, theirs = (
            pd.Series(table.texts(table.column(str(self.key)))).str.replace(
                r"^(\d+)\.0+$", r"\1", regex=True
            )
            for table in (self.table, labels)
        )
        known = pd.DataFrame({"id": theirs, "outcome": outcomes}).dropna().drop_duplicates()
        if len(twice := known.index[known["id"].duplicated()]):
            problem = f"{theirs[twice[0]]!r} has the other label in an earlier row. Keep one."
            raise labels.fault(labels.column(str(self.key)), twice[0], problem)
        if not ours.isin(theirs).any():
            raise InputError(
                f"No {self.key!r} of {self.name}, such as {ours[0]!r}, is among those of "
                f"{labels.name}, such as {theirs[0]!r}. Write the ids alike in both files."
            )
        if (is_repeat := ours.duplicated()).any():
            example = ours[is_repeat.argmax()]
            warn(
                f"{self.name} repeats {is_repeat.sum():,} ids, such as {example!r}. All rows with "
                "one id get the same label; if that is meant, name the id with --group too.",
                "reading",
            )
        return np.asarray(ours.map(known.set_index("id")["outcome"]), dtype=np.float64)

    def features(self, predictor: models.Predictor, aside: Sequence[str]) -> Any:
        named = (self.table.find(name) for name in (*aside, self.target, self.key) if name)
        return models.rows_for(predictor, self.table, self.categorical, list(filter(None, named)))

    def naming_the_row(self) -> AbstractContextManager[None]:
        return models.naming_the_row(self.table)
