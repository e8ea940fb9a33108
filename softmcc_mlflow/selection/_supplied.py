"""The incumbent's model, run on the rows that the challengers were scored on."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import InputError, unknown
from ..metrics import Floats, read_labels
from ..tables import LabelledFile, Table, read_label_column
from . import _versions as versions
from ._sources import Origin

if TYPE_CHECKING:
    from mlflow.entities.model_registry import ModelVersion


@dataclass(frozen=True)
class Supplied:
    """``data`` is (X, y), or a mapping of repeat to that. ``table`` is its file, if any."""

    model: Any
    output_column: str | None
    classes: tuple[Any, Any]
    data: Any
    table: Table | None

    @classmethod
    def to(cls, version: ModelVersion, data: Any, grid: tracking.Grid) -> Supplied:
        model, receipt = (
            versions.load(versions.version_uri(version)),
            grid.block(grid.repeats[0])[0].receipt,
        )
        classes, table = (receipt.positive, receipt.negative) if receipt else (1, 0), None
        if isinstance(data, LabelledFile):
            table, data = data.table, _read_for(model, data, *classes)
        elif isinstance(data, Origin):
            data = data.features, data.labels
        return cls(model, version.tags.get(versions.OUTPUT_COLUMN), classes, data, table)

    def by_repeat(self, grid: tracking.Grid) -> dict[int, tuple[Any, tracking.Predictions]]:
        """Each repeat's features, and one challenger's stored rows, which have the same labels."""
        is_mapping, found = isinstance(self.data, Mapping), {}
        for repeat in self.data if is_mapping else ():
            if repeat not in grid.repeats:
                raise unknown("repeat in validation_data", repeat, grid.repeats)
        for repeat in sorted(self.data) if is_mapping else grid.repeats:
            cell = grid.block(repeat)[0]
            stored = tracking.download(cell.run, "validation")
            pair = self.data[repeat] if is_mapping else self.data
            features, y = _same_rows(
                pair, stored, repeat, only_its_own=is_mapping or len(grid.repeats) == 1
            )
            if not np.array_equal(read_labels(y, self.classes[0]).mask, stored.sample.y):
                raise InputError(
                    f"The labels in validation_data are not those that run {cell} was scored on. "
                    "Pass the same rows in the same order."
                )
            found[repeat] = features, stored
        return found

    def predict(self, features: Any) -> Floats:
        try:
            with (
                nullcontext() if self.table is None else models.naming_the_row(self.table, features)
            ):
                return models.predict_probabilities(
                    self.model, features, *self.classes, column=self.output_column
                )
        except InputError as error:
            raise InputError(f"The incumbent cannot score validation_data. {error}") from None
        except Exception as error:  # the model's own code can raise anything
            raise InputError(
                f"The incumbent cannot score validation_data: {str(error).partition(chr(10))[0]} "
                "Give the columns that it was trained on, with the same types."
            ) from None


def _read_for(model: Any, file: LabelledFile, positive: Any, negative: Any) -> tuple[Any, Any]:
    """The file as the incumbent reads it, with the labels as the challengers' runs spell them."""
    asked_by = "The runs' positive label"
    labels = read_label_column(
        file.table, file.target, str(positive), rarer=False, asked_by=asked_by
    )
    y = replace(labels, positive=positive, negative=negative).values
    return models.rows_for(model, file.table, file.categorical, [file.target]), y


def _same_rows(
    pair: Any, stored: tracking.Predictions, repeat: int, *, only_its_own: bool
) -> tuple[Any, Any]:
    """One repeat's features and labels: all that was given, or those that the row ids name."""
    if not isinstance(pair, (tuple, list)) or len(pair) != 2 or len(pair[0]) != len(pair[1]):
        raise InputError("validation_data must be (X, y) of equal lengths, or {repeat: (X, y)}.")
    features, y = pair
    if only_its_own and len(y) == len(stored.sample.y):
        return features, y
    ids = stored.row_id
    if ids is not None and ids.dtype.kind == "i" and ids.min() >= 0 and ids.max() < len(y):
        taken = (
            features.iloc[ids] if isinstance(features, pd.DataFrame) else np.asarray(features)[ids]
        )
        return taken, np.asarray(y)[ids]
    raise InputError(
        f"validation_data has {len(y)} rows, and nothing says which of them are the "
        f"{len(stored.sample.y)} of repeat {repeat}. Pass {{repeat: (X, y)}}, or choose one repeat."
    )
