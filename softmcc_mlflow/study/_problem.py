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

from .. import tracking
from .._errors import InputError, check_count, warn
from ..metrics import Floats, Labels, Rows, read_groups, read_labels, read_sample
from ..tracking import fmt
from ._candidates import Wrapping
from ._features import as_frame, encoder, suspicions
from ._splits import Split, make_splits, paper_groups, row_groups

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
    ) -> Problem:
        """Check the data and split it. Nothing is fitted, so every error here comes first."""
        repeats, seed = check_count("repeats", repeats, 1), check_count("seed", seed, 0)
        labels, features = read_labels(y, pos_label), as_frame(X)
        if len(features) != len(labels.mask):
            raise InputError(
                f"X has {len(features)} rows and y has {len(labels.mask)}. Pass the same rows."
            )
        if as_in_paper:
            numbers = paper_groups(features, labels.mask)
        else:
            numbers = row_groups(features, labels.mask, groups)
        splits = make_splits(labels.mask, numbers, repeats, seed)
        for suspicion in () if as_in_paper else suspicions(features, labels.mask):
            warn(suspicion)
        return cls(
            features,
            labels,
            splits,
            None if groups is None else numbers,
            None if as_in_paper else numbers,
        )

    def encode(self, repeat: int) -> Encoded:
        split = self.splits[repeat]
        train = self.features.iloc[split.train]
        fitted = encoder(train)
        rows = [fitted.fit_transform(train)]
        rows += [fitted.transform(self.features.iloc[own]) for own in split[1:]]
        return Encoded(fitted, rows)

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
        from sklearn.pipeline import Pipeline

        split, y = self.splits[repeat], self.labels.mask
        groups = None if self.groups is None else self.groups[split.train]
        # One thread a fit: sums then add up in one order, however many workers there are.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            encoded = encode(self, repeat) if wrapping.encodes_for(candidate) else None
            if encoded is None:
                train, validation, test = (self.features.iloc[rows] for rows in split)
            else:  # copies, as a candidate may scale its input in place
                train, validation, test = (rows.copy(order="K") for rows in encoded.rows)
            model = wrapping.fit(candidate, train, y[split.train], groups)
            if not hasattr(model, "predict_proba"):
                raise InputError("It has no predict_proba. Leave calibration on, which adds one.")
            predictions: dict[fmt.Partition, tracking.Predictions] = {
                "validation": self._predictions(split.validation, model.predict_proba(validation)),
                "test": self._predictions(split.test, model.predict_proba(test)),
            }
        if encoded is not None:
            model = Pipeline([("features", encoded.encoder), ("model", model)])
        return Fitted(predictions, model if keep_model else None)

    def _predictions(self, rows: Rows, p: Any) -> tracking.Predictions:
        sample, labels = read_sample(self.labels.mask[rows], p), self.labels
        if self.dependent is not None:
            sample = replace(sample, groups=read_groups(self.dependent[rows], len(rows)))
        return tracking.Predictions(sample, rows.astype("int64"), labels.positive, labels.negative)
