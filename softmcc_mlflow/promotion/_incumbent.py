"""Running the incumbent's model on the challengers' rows, and telling which of them it has seen."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import models, tracking
from .._errors import InputError, unknown
from ..gate import Keys
from ..metrics import Floats, Mask, read_labels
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


def load_model(uri: str) -> Any:
    """The pyfunc model, or a refusal that says why it does not load."""
    try:
        return models.load(uri)
    except models.LoadError as error:
        raise Refusal("quoted", text=str(error)) from None


@dataclass(frozen=True)
class IncumbentScorer:
    """``classes`` are the challengers' labels, positive first. ``table`` is the rows' file."""

    model: Any
    version: Version
    grid: tracking.Grid
    classes: tuple[Any, Any]
    rows: LabelledRows
    table: Table | None

    @classmethod
    def load(
        cls, version: Version, grid: tracking.Grid, data: LabelledRows | LabelledFile
    ) -> IncumbentScorer:
        model, receipt = load_model(version.uri), grid.block(grid.repeats[0])[0].receipt
        positive, negative = classes = (receipt.positive, receipt.negative) if receipt else (1, 0)
        if isinstance(data, LabelledRows):
            return cls(model, version, grid, classes, data, None)
        # A file is read as the incumbent reads it, with the labels as the challengers spell them.
        labels = read_label_column(
            data.table, data.target, str(positive), rarer=False, asked_by="The runs' positive label"
        )
        y = replace(labels, positive=positive, negative=negative).values
        features = models.rows_for(model, data.table, data.categorical, [data.target])
        return cls(model, version, grid, classes, LabelledRows({None: (features, y)}), data.table)

    def by_repeat(self) -> dict[int, tuple[Any, tracking.Predictions]]:
        """Each repeat's features, with one challenger's stored predictions for the same rows."""
        pairs, repeats, found = self.rows.pairs, self.grid.repeats, {}
        for given in pairs:
            if given is not None and given not in repeats:
                raise unknown("repeat in validation_data", given, repeats)
        for repeat in (repeat for repeat in repeats if None in pairs or repeat in pairs):
            cell = self.grid.block(repeat)[0]
            stored, (features, y) = cell.predictions(), pairs.get(repeat) or pairs[None]
            is_for_one_repeat = repeat in pairs or len(repeats) == 1
            if not is_for_one_repeat or len(y) != len(stored.sample.y):
                features, y = _by_row_id(features, y, stored, repeat)
            if not np.array_equal(read_labels(y, self.classes[0]).mask, stored.sample.y):
                raise InputError(
                    f"The labels in validation_data are not those that run {cell} was scored on. "
                    "Pass the same rows in the same order."
                )
            found[repeat] = features, stored
        return found

    def predict(self, features: Any) -> Floats:
        column = self.version.output_column
        try:
            with (
                nullcontext() if self.table is None else models.naming_the_row(self.table, features)
            ):
                return models.predict_probabilities(
                    self.model, features, *self.classes, column=column
                )
        except InputError as error:
            raise InputError(f"The incumbent cannot score validation_data. {error}") from None
        except Exception as error:  # the model's own code can raise anything
            raise InputError(
                f"The incumbent cannot score validation_data: {str(error).partition(chr(10))[0]} "
                "Give the columns that it was trained on, with the same types."
            ) from None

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
            now = read_labels(labels, self.classes[0]).mask[np.concatenate(ids)]
            is_same = min(now[was].mean(), (~now[~was]).mean()) >= _SAME_LABELS
        return int(end) + _LAST_ROWS if is_same else None


def seen_rows(
    training: models.TrainingRows, features: pd.DataFrame, times: Floats | None
) -> tuple[Mask, Keys]:
    """Which rows a model has seen, by their features and any time; and a key for each row."""
    try:
        keys = training.keys_of(features)
    except ValueError as error:
        raise InputError(f"The incumbent cannot read the table. {error}") from None
    if training.until is not None and not training.are_distinct:
        if times is None:
            raise Refusal("times_needed")
        return times <= training.until, keys ^ pd.util.hash_array(times)
    seen = np.isin(keys, training.keys)
    if times is not None and training.until is not None:
        seen |= times <= training.until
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
