"""One setting's data with its splits, and the fitting of one cell."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from .. import models, tracking
from .._errors import InputError, check_count, listing, warn
from ..metrics import Floats, Labels, Rows, read_groups, read_labels, read_sample
from ..tables import Description, as_frame, describe, describe_as_given, find_columns
from ..tracking import fmt
from ._encoder import encoder
from ._fitting import Wrapping, fit_candidate, positive_column
from ._needs import Needs, is_fitted, is_frozen, needs_of
from ._splits import Split, make_splits, paper_groups, row_groups
from ._suspicions import suspicions

PAPER_SEED = 42


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Finding the native libraries takes as long as a small fit; only an import can add one."""
    return ThreadpoolController()


@dataclass(frozen=True)
class Fitted:
    """A candidate's predictions on one repeat, and its model if that is to be logged."""

    predictions: dict[fmt.Partition, tracking.Predictions]
    model: Any = None


@dataclass(frozen=True)
class Encoded:
    """Preprocessing fitted on a repeat's training rows, and its output for each partition."""

    encoder: Any
    rows: list[Floats]


@dataclass(frozen=True)
class Problem:
    """It equals the copies of it that workers are sent, and nothing else."""

    features: pd.DataFrame = field(compare=False)
    # For the built-in preprocessing, and for candidates that read the table themselves.
    description: Description = field(compare=False)
    as_given: Description = field(compare=False)
    labels: Labels = field(compare=False)
    splits: list[Split] = field(compare=False)
    # Only when the user gave groups: then the calibration folds keep them apart too.
    groups: Rows | None = field(compare=False)
    # Those groups, joined with rows that are equal. The paper's own study does not record them.
    dependent: Rows | None = field(compare=False)
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    @classmethod
    def build(
        cls,
        X: Any,
        y: Any,
        *,
        repeats: int,
        pos_label: Any = None,
        groups: Any = None,
        seed: int = PAPER_SEED,
        as_in_paper: bool = False,
        preprocess: bool = True,
    ) -> Problem:
        """Check the data and split it. Nothing is fitted, so every error here comes first."""
        repeats, seed = check_count("repeats", repeats, 1), check_count("seed", seed, 0)
        labels, features = read_labels(y, pos_label), as_frame(X)
        if len(features) != len(labels.mask):
            raise InputError(
                f"X has {len(features)} rows and y has {len(labels.mask)}. Pass the same rows."
            )
        as_given = describe_as_given(features)
        description = describe(features) if preprocess and not as_in_paper else as_given
        features.attrs = {}  # pandas would copy them in every operation
        if as_in_paper:
            numbers = paper_groups(features, labels.mask)
        else:
            numbers = row_groups(
                features[[c.name for c in description.columns]], labels.mask, groups
            )
        splits = make_splits(labels.mask, numbers, repeats, seed)
        for suspicion in () if as_in_paper else suspicions(features, description, labels.mask):
            warn(suspicion)
        return cls(
            features,
            description,
            as_given,
            labels,
            splits,
            None if groups is None else numbers,
            None if as_in_paper else numbers,
        )

    def admit(self, name: str, candidate: Any) -> Any:
        """The candidate, or its unfitted copy if it was fitted on a table unlike this one."""
        from sklearn.base import clone

        if is_frozen(candidate) or not is_fitted(candidate):
            return candidate
        try:
            self.fit(candidate, 0, Wrapping(calibrate=False), keep_model=False)
        except Exception as error:  # the model's own code can raise anything
            cause = str(error).strip().partition("\n")[0][:200]
            warn(
                f"{name} is fitted, but cannot score this table as it is ({cause}), so it is "
                "fitted anew."
            )
            return clone(candidate)
        warn(
            f"{name} is already fitted, and is scored as it is: it must not have trained on these "
            "rows. Pass sklearn.base.clone(model) to have it fitted here, or "
            "FrozenEstimator(model) to say that this is meant."
        )
        return candidate

    def encode(self, repeat: int) -> Encoded:
        train, *others = (
            self.description.numbers(self.features.iloc[rows]) for rows in self.splits[repeat]
        )
        fitted = encoder(self.description)
        return Encoded(fitted, [fitted.fit_transform(train), *map(fitted.transform, others)])

    def fit(
        self,
        candidate: Any,
        repeat: int,
        wrapping: Wrapping,
        *,
        keep_model: bool,
        encode: Callable[[Problem, int], Encoded] = encode,
    ) -> Fitted:
        """``encode`` may remember its result, which all candidates of a repeat can share."""
        from ..tables.portable._model import standard_config

        needs = needs_of(candidate, self.labels, preprocess=wrapping.preprocess)
        outputs = ["default"] + [wrapping.transform_output] * (needs.view != "encoded")
        for output in dict.fromkeys(outputs):
            try:
                # One thread a fit: sums then add up in one order, however many workers there are.
                with _thread_pools(len(sys.modules)).limit(limits=1), standard_config(output):
                    fitted = self._fit(candidate, needs, repeat, wrapping, encode)
                break
            except (ValueError, TypeError, LookupError, AttributeError) as error:
                if output == outputs[-1]:
                    _note_the_input(error, needs)
                    raise
        fitted.model.transform_output = output
        return fitted if keep_model else replace(fitted, model=None)

    def _fit(
        self,
        candidate: Any,
        needs: Needs,
        repeat: int,
        wrapping: Wrapping,
        encode: Callable[[Problem, int], Encoded],
    ) -> Fitted:
        from ..tables.portable._model import TableModel, model_input

        split, view, fitted_encoder = self.splits[repeat], needs.view, None
        if view == "encoded":
            encoded, description = encode(self, repeat), self.description
            # Copies, as a candidate may scale its input in place.
            rows, fitted_encoder = [own.copy(order="K") for own in encoded.rows], encoded.encoder
        else:
            description, by_name = self._columns_of(candidate)
            view = view if by_name else "array"
            rows = [model_input(description, view, self.features.iloc[own]) for own in split]
        labels = replace(self.labels, mask=self.labels.mask[split.train])
        groups = None if self.groups is None else self.groups[split.train]
        inner = fit_candidate(candidate, needs, wrapping, rows[0], labels, groups)
        if not hasattr(inner, "predict_proba"):
            raise InputError("It has no predict_proba. Leave calibration on, which adds one.")
        positive = positive_column(inner, labels, own_labels=needs.own_labels or needs.as_it_is)
        model = TableModel(description.to_json(), view, fitted_encoder, inner, positive)
        predictions: dict[fmt.Partition, tracking.Predictions] = {
            "validation": self._predictions(split.validation, model.from_input(rows[1])),
            "test": self._predictions(split.test, model.from_input(rows[2])),
        }
        return Fitted(predictions, model)

    def _columns_of(self, candidate: Any) -> tuple[Description, bool]:
        """The columns that a fitted candidate knows, in its order, and whether it knows names."""
        first = candidate
        while not is_fitted(first) and (inner := _first_part(first)) is not None:
            first = inner
        names = models.fitted_columns(first) if is_fitted(first) else []
        if not names:
            return self.as_given, names is not None or hasattr(first, "description")
        by_name = {column.name: column for column in self.as_given.columns}
        found = find_columns(names, by_name)
        if lacking := [repr(name) for name in names if name not in found]:
            raise InputError(f"It was fitted on {listing(lacking)}, which the table lacks. Add it.")
        return Description(tuple(by_name[found[name]] for name in names)), True

    def _predictions(self, rows: Rows, p: Any) -> tracking.Predictions:
        sample, labels = read_sample(self.labels.mask[rows], p), self.labels
        if self.dependent is not None:
            sample = replace(sample, groups=read_groups(self.dependent[rows], len(rows)))
        return tracking.Predictions(sample, rows.astype("int64"), labels.positive, labels.negative)


def _first_part(estimator: Any) -> Any:
    steps = getattr(estimator, "steps", None)
    inner = steps[0][1] if steps else getattr(estimator, "estimator", None)
    return inner if hasattr(inner, "get_params") else None


def _note_the_input(error: Exception, needs: Needs) -> None:
    """The error keeps its type, which an Optuna study may be catching."""
    if isinstance(error, InputError) or "Parameter" in type(error).__name__:
        return
    notes = {
        "encoded": "It was given an encoded array. For the table itself, pass preprocess=False.",
        "in place": "It points at columns, so it was given them one for one, with their gaps and "
        "with text as categories. For the table untouched, pass preprocess=False.",
    }
    if needs.view in notes:
        vars(error).setdefault("__notes__", []).append(notes[needs.view])
