"""Running the incumbent's model on the challengers' rows, and telling which of them it has seen."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import InputError, unknown
from ..gate import Keys
from ..metrics import Floats, Mask, is_one_vs_rest, read_labels
from ..registry import Version
from ..tables import LabelledFile, Table, read_label_column
from ._messages import Refusal

# The last rows of the incumbent's table may all have fallen into training, where no run shows them.
_LAST_ROWS = 30
# The share of each class's labels that must be unchanged. A few may have been corrected since.
_SAME_LABELS = 0.9


@dataclass(frozen=True)
class LabelledRows:
    """Features and labels on which the incumbent can be scored.

    ``pairs`` has (X, y) for each repeat, or under None one pair for all of them.
    """

    pairs: Mapping[int | None, tuple[Any, Any]]
    # True for the table that the challengers were fitted on, which the incumbent may have seen.
    is_training_table: bool = False
    times: Floats | None = None

    @classmethod
    def of(cls, validation_data: Any) -> LabelledRows:
        pairs = validation_data if isinstance(validation_data, Mapping) else {None: validation_data}
        for pair in pairs.values():
            is_pair = isinstance(pair, (tuple, list)) and len(pair) == 2
            if not is_pair or np.shape(pair[0])[:1] != np.shape(pair[1])[:1]:
                raise InputError(
                    "validation_data must be (X, y) of equal lengths, or {repeat: (X, y)}."
                )
        return cls(pairs)

    @classmethod
    def from_file(cls, file: LabelledFile, predictor: models.Predictor) -> LabelledRows:
        """The features as this model reads them, and the labels as the runs spell them."""
        positive, negative = predictor.reader.positive, predictor.reader.negative
        labels = read_label_column(
            file.table,
            file.target,
            str(positive),
            rarer=False,
            asked_by="The runs' positive label",
            one_vs_rest=is_one_vs_rest(positive, negative),
        )
        y = replace(labels, positive=positive, negative=negative).values
        features = models.rows_for(predictor, file.table, file.categorical, [file.target])
        return cls({None: (features, y)})

    def features_of(self, cell: tracking.CandidateRun, *, is_only_repeat: bool) -> Any:
        """The rows that the run was scored on; None if none were given for its repeat."""
        if (pair := self.pairs.get(cell.repeat) or self.pairs.get(None)) is None:
            return None
        stored, (features, y) = cell.predictions(), pair
        if not (cell.repeat in self.pairs or is_only_repeat) or len(y) != len(stored.sample.y):
            features, y = _by_row_id(features, y, stored, cell.repeat)
        if not np.array_equal(read_labels(y, labels_of(cell)[0]).mask, stored.sample.y):
            raise InputError(
                f"The labels in validation_data are not those that run {cell} was scored on. "
                "Pass the same rows in the same order."
            )
        return features


def labels_of(cell: tracking.CandidateRun) -> tuple[Any, Any]:
    """The positive one, then the negative."""
    return (cell.receipt.positive, cell.receipt.negative) if cell.receipt else (1, 0)


def load_model(uri: str) -> Any:
    """The pyfunc model, or a refusal that says why it does not load."""
    try:
        return models.load(uri)
    except models.LoadError as error:
        raise Refusal("quoted", text=str(error)) from None


@dataclass(frozen=True)
class IncumbentScorer:
    """The predictor has the challengers' labels. ``table`` is the rows' file."""

    predictor: models.Predictor
    grid: tracking.Grid
    rows: LabelledRows
    table: Table | None

    @classmethod
    def load(
        cls, version: Version, grid: tracking.Grid, data: LabelledRows | LabelledFile
    ) -> IncumbentScorer:
        labels, model = labels_of(grid.block(grid.repeats[0])[0]), load_model(version.uri)
        predictor = models.Predictor.of(model, *labels, version.inference)
        if isinstance(data, LabelledRows):
            return cls(predictor, grid, data, None)
        return cls(predictor, grid, LabelledRows.from_file(data, predictor), data.table)

    @property
    def model(self) -> Any:
        return self.predictor.model

    def by_repeat(self) -> dict[int, tuple[Any, tracking.Predictions]]:
        """Each repeat's features, with one challenger's stored predictions for the same rows."""
        repeats, found = self.grid.repeats, {}
        for given in self.rows.pairs:
            if given is not None and given not in repeats:
                raise unknown("repeat in validation_data", given, repeats)
        for cell in (self.grid.block(repeat)[0] for repeat in repeats):
            features = self.rows.features_of(cell, is_only_repeat=len(repeats) == 1)
            if features is not None:
                found[cell.repeat] = features, cell.predictions()
        return found

    def _naming_the_row(self, features: Any) -> AbstractContextManager[None]:
        table = self.table
        return nullcontext() if table is None else models.naming_the_row(table, features.index)

    def seen(
        self, training: models.SeenRows, features: pd.DataFrame, times: Floats | None
    ) -> tuple[Mask, Keys]:
        try:
            with self._naming_the_row(features):
                return seen_rows(training, features, times)
        except InputError as error:
            raise InputError(f"The incumbent cannot read the table. {error}") from None

    def predict(self, features: Any) -> Floats:
        try:
            with self._naming_the_row(features):
                return self.predictor.predict_proba(features)
        except InputError as error:
            raise InputError(f"The incumbent cannot score validation_data. {error}") from None
        except Exception as error:  # the model's own code can raise anything
            raise InputError(
                f"The incumbent cannot score validation_data: {models.cause_of(error)} "
                "Give the columns that it was trained on, with the same types."
            ) from None

    def predict_with_one_member(self, features: Any) -> Floats | None:
        """For a final fit that is a mean of several models, the first's answers; else None."""
        raw = models.raw_model(self.model)
        if not models.is_described(raw) or len(members := raw.members) < 2:
            return None
        raw.members = members[:1]
        try:
            return self.predict(features)
        finally:
            raw.members = members

    def end_of_its_table(
        self, runs: Mapping[int, tracking.CandidateRun], *, by_answers: bool
    ) -> int | None:
        """The row at which the incumbent's table ends, if the supplied table begins with it.

        Its runs give the positions of their rows. The supplied table must have their labels at
        those positions or, ``by_answers``, the model must give its stored answers there.
        """
        if not runs or None not in self.rows.pairs:
            return None
        features, labels = self.rows.pairs[None]
        try:
            cells = (runs[min(runs)], *runs.values())
            parts = [cell.predictions(partition) for cell in cells for partition in cell.partitions]
        except tracking.ArtifactError:
            return None
        ids = [p.row_id for p in parts if p.row_id is not None and p.row_id.dtype.kind == "i"]
        if len(ids) < len(parts) or (end := max(map(np.max, ids)) + 1) > len(features):
            return None
        if by_answers:
            answers = self.predict(pd.DataFrame(features).iloc[ids[0]])
            is_same = np.allclose(answers, parts[0].sample.p, atol=1e-6)
        else:
            was = np.concatenate([part.sample.y for part in parts])
            now = read_labels(labels, self.predictor.reader.positive).mask[np.concatenate(ids)]
            is_same = min(now[was].mean(), (~now[~was]).mean()) >= _SAME_LABELS
        return int(end) + _LAST_ROWS if is_same else None


def seen_rows(
    training: models.SeenRows, features: pd.DataFrame, times: Floats | None
) -> tuple[Mask, Keys]:
    """Which rows a model has seen, by their features and any time; and a key for each row."""
    try:
        keys = training.keys_of(features)
    except ValueError as error:
        raise models.as_rows_error(error) or InputError(str(error)) from None
    until = training.until
    if until is not None and times is not None and until - times.max() > 2 * np.ptp(times):
        until = None  # release 0.2.0 took a mistyped year for the end of the table
    if until is not None and not training.are_distinct:
        if times is None:
            raise Refusal("times_needed")
        return times <= until, keys ^ pd.util.hash_array(times)
    seen = np.isin(keys, training.keys)
    if times is not None and until is not None:
        seen |= times <= until
    return seen, keys


def _by_row_id(features: Any, y: Any, stored: tracking.Predictions, repeat: int) -> tuple[Any, Any]:
    """One repeat's part of a whole table, in which its row ids are positions."""
    ids = stored.row_id
    if ids is None or ids.dtype.kind != "i" or ids.min() < 0 or ids.max() >= len(y):
        raise InputError(
            f"validation_data has {len(y)} rows, and nothing says which of them are the "
            f"{len(stored.sample.y)} of repeat {repeat}. Pass {{repeat: (X, y)}}, or choose one "
            "repeat."
        )
    is_frame = isinstance(features, pd.DataFrame)
    return features.iloc[ids] if is_frame else np.asarray(features)[ids], np.asarray(y)[ids]
