"""One setting's data with its splits, and the fitting of one cell."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from .. import tracking
from ..metrics import InputError, Labels, Rows, check_count, read_labels, read_sample, warn
from ..tracking import fmt
from ._candidates import Wrapping
from ._features import as_frame, suspicions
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
class Problem:
    features: pd.DataFrame
    labels: Labels
    splits: list[Split]
    # Only when the user gave groups: then the calibration folds keep them apart too.
    groups: Rows | None = None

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
        return cls(features, labels, splits, None if groups is None else numbers)

    def fit(self, candidate: Any, repeat: int, wrapping: Wrapping, *, keep_model: bool) -> Fitted:
        split, y = self.splits[repeat], self.labels.mask
        groups = None if self.groups is None else self.groups[split.train]
        parts: dict[fmt.Partition, Rows] = {"validation": split.validation, "test": split.test}
        predictions = {}
        # One thread a fit: sums then add up in one order, however many workers there are.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            model = wrapping.fit(candidate, self.features.iloc[split.train], y[split.train], groups)
            if not hasattr(model, "predict_proba"):
                raise InputError("It has no predict_proba. Leave calibration on, which adds one.")
            for partition, rows in parts.items():
                sample = read_sample(y[rows], model.predict_proba(self.features.iloc[rows]))
                predictions[partition] = tracking.Predictions(
                    sample, rows.astype("int64"), self.labels.positive, self.labels.negative
                )
        return Fitted(predictions, model if keep_model else None)
