"""Rows that no model has seen, checked and described."""

from __future__ import annotations

import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .. import checks, models, tracking
from .._errors import InputError
from ..metrics import Floats, one_against_rest, read_labels
from ..tables import Table, as_frame, segment_values, typed_rows
from ..tracking import fmt


@dataclass
class HoldOutFile:
    """A file's cells, which each model types for itself. The columns ``aside`` are not features."""

    table: Table
    categorical: Sequence[str]
    aside: Sequence[str]
    group: str | None = None

    def __post_init__(self) -> None:
        # A worker may not reach the file, so the row numbers for its errors are read now.
        self.table = replace(self.table, rows=partial(np.asarray, self.table.rows()))

    def frame(self) -> pd.DataFrame:
        """The features, typed without regard to any model, and any column of groups as text."""
        codes = {found for name in self.categorical if (found := self.table.find(name))}
        rows = typed_rows(self.table, codes, self.aside)
        if self.group is not None and (name := self.table.find(self.group)):
            rows[name] = self.table.texts(name, blanks=True)
        return rows


@dataclass(frozen=True)
class HoldOut:
    """``blank`` holds labels, weights, ids and groups. ``identity`` makes comparison cheap."""

    features: Any = field(compare=False)
    blank: tracking.Predictions = field(compare=False)
    aside: Sequence[str] = field(compare=False)
    output_column: str | None = field(compare=False)
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    @classmethod
    def build(
        cls,
        X: Any,
        y: Any,
        pos_label: Any,
        options: Sequence[Any],
        output_column: str | None,
        segments: Any,
        one_vs_rest: bool = False,
    ) -> HoldOut:
        """``options`` are weights, row ids and groups: like ``y``, values or a column's name."""
        X = X.to_pandas() if hasattr(X, "to_pandas") else X
        if not isinstance(X, HoldOutFile) and not hasattr(X, "shape"):
            X = np.asarray(X)
        aside = [option for option in options if isinstance(option, str)]
        labels, *values = (models.values_of(option, X) for option in (y, *options))
        if one_vs_rest:
            labels, pos_label = one_against_rest(labels, pos_label)
        X = X.drop(columns=y) if isinstance(y, str) else X
        size = len(read_labels(labels, pos_label).mask)
        n_rows = len(X.table) if isinstance(X, HoldOutFile) else (*X.shape, 0)[0]
        if n_rows != size:
            raise InputError(f"X has {n_rows} rows and y has {size}. Pass the same rows.")
        weights, row_id, groups = values
        levels = segment_values(segments, X)
        blank = tracking.Predictions.check(
            labels, np.zeros(size), pos_label, weights, row_id, groups, levels
        )
        return cls(X, blank, aside, output_column)

    def describe(self, name: str) -> tuple[str, tracking.DataNote]:
        """A hash of all that decides a model's scores, and the note for its run."""
        X, blank, reading = self.features, self.blank, list[Any]()
        if isinstance(X, HoldOutFile):
            reading = [X.categorical, repr(X.table.hints)]
            # A model that names one of these columns still gets it.
            reading += [(name, _content_hash(X.table.texts(name, blanks=True))) for name in X.aside]
            X = typed_rows(X.table, set(map(X.table.column, X.categorical)), X.aside)
        dtypes = dict(X.dtypes) if isinstance(X, pd.DataFrame) else {}
        content = [
            _content_hash(X),
            [(name, str(dtype)) for name, dtype in dtypes.items()],
            reading,
        ]
        labels = blank.fingerprint, blank.groups_hash, blank.positive, blank.negative
        key = fmt.short_hash(content, labels, *filter(None, [blank.segments_hash]))
        return key, tracking.DataNote.of(name, key, len(blank.sample.y), dtypes, "eval")

    def shared_with(self, training: Any, groups: Any) -> list[checks.Finding]:
        """What the hold-out shares with a training table. ``groups`` may name a column of both."""
        is_file = isinstance(self.features, HoldOutFile)
        group = self.features.group if is_file else groups if isinstance(groups, str) else None
        rows, training = _as_table(self.features), _as_table(training)
        if list(training.columns) == list(range(rows.shape[1])):
            training = training.set_axis(rows.columns, axis=1)
        elif list(rows.columns) == list(range(training.shape[1])):
            rows = rows.set_axis(training.columns, axis=1)
        rows = rows.drop(columns=[name for name in self.aside if name != group], errors="ignore")
        return checks.shared_with_training(rows, training, group)

    def with_probabilities(self, p: Floats) -> tracking.Predictions:
        return replace(self.blank, sample=replace(self.blank.sample, p=p))


def _as_table(X: Any) -> pd.DataFrame:
    if isinstance(X, HoldOutFile):
        return X.frame()
    if isinstance(X, (str, os.PathLike)):
        raise InputError(
            "trained_on takes the training rows, not a path. Read the file first, with read_table."
        )
    X = X.toarray() if hasattr(X, "toarray") else X
    return as_frame(X.reshape(len(X), -1) if isinstance(X, np.ndarray) else X)


def _content_hash(X: Any) -> str:
    if isinstance(X, np.ndarray) and X.dtype.kind == "O":
        X = pd.DataFrame(X)  # a pickle of equal texts depends on which are one object
    if isinstance(X, pd.DataFrame):
        try:
            X = pd.util.hash_pandas_object(X, index=False).to_numpy()
        except TypeError:  # lists or arrays in its cells
            X = X.to_numpy()
    return str(joblib.hash(X, "sha1"))
