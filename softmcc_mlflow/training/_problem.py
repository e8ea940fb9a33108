"""One setting's data, checked, described and split."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .. import tracking
from .._errors import InputError, check_count, unknown
from ..metrics import Floats, Labels, Rows, read_labels, sample_for
from ..tables import Description, as_frame, describe, describe_as_given, find_columns
from ._cv import cv_scheme
from ._splits import Scheme, Split, paper_groups, random_scheme, row_groups
from ._suspicions import warn_of_suspects
from ._windows import Clock, time_scheme

PAPER_SEED = 42


@dataclass(frozen=True)
class Problem:
    """It equals the copies of it that workers are sent, and nothing else."""

    features: pd.DataFrame = field(compare=False)
    # For the built-in preprocessing, and for candidates that read the table themselves.
    description: Description = field(compare=False)
    as_given: Description = field(compare=False)
    labels: Labels = field(compare=False)
    scheme: Scheme = field(compare=False)
    # Only when the user gave groups: then the calibration folds keep them apart too.
    groups: Rows | None = field(compare=False)
    # Those groups, joined with rows that are equal. The paper's own study does not record them.
    dependent: Rows | None = field(compare=False)
    weights: Floats | None = field(compare=False)
    clock: Clock | None = field(compare=False)
    # With the columns that serve as times or weights, which an older champion may read.
    whole: pd.DataFrame = field(compare=False)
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
        time: Any = None,
        gap: Any = None,
        cv: Any = None,
        sample_weight: Any = None,
    ) -> Problem:
        """Check the data and split it. Nothing is fitted, so every error here comes first."""
        repeats, seed = check_count("repeats", repeats, 1), check_count("seed", seed, 0)
        if time is not None and cv is not None:
            raise InputError("time and cv each say how to split. Give one of them.")
        if gap is not None and time is None:
            raise InputError("gap is for splits by time. Name the time column too (--time).")
        labels, features = read_labels(y, pos_label), as_frame(X)
        mask = labels.mask
        if len(features) != len(mask):
            raise InputError(
                f"X has {len(features)} rows and y has {len(mask)}. Pass the same rows."
            )
        whole = features
        features, time = _taken_out(features, time)
        features, sample_weight = _taken_out(features, sample_weight)
        weights = sample_for(labels, np.zeros(len(mask)), sample_weight).w
        clock = None if time is None else Clock.read(pd.Series(time), len(mask))
        as_given = describe_as_given(features)
        description = describe(features) if preprocess and not as_in_paper else as_given
        features.attrs = whole.attrs = {}  # pandas would copy them in every operation
        if as_in_paper:
            numbers = paper_groups(features, mask)
        else:
            telling = features[[column.name for column in description.columns]]
            numbers = row_groups(telling, mask, groups, None if clock is None else clock.values)
        if clock is not None:
            scheme = time_scheme(mask, clock, gap, repeats)
        elif cv is not None:
            scheme = cv_scheme(cv, features, mask, groups, numbers, seed)
        else:
            scheme = random_scheme(mask, numbers, repeats, seed)
        if not as_in_paper:
            warn_of_suspects(features, description, mask, at_random=clock is cv is None)
        return cls(
            features,
            description,
            as_given,
            labels,
            scheme,
            None if groups is None else numbers,
            None if as_in_paper else numbers,
            weights,
            clock,
            whole,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"whole": None}  # workers have no use for a second copy

    @property
    def splits(self) -> list[Split]:
        return self.scheme.repeats

    def predictions(self, rows: Rows, p: Any) -> tracking.Predictions:
        """Of the positive class, or of both with the positive last."""
        part = [None if own is None else own[rows] for own in (self.weights, self.dependent)]
        sample = sample_for(read_labels(self.labels.mask[rows]), p, *part)
        return tracking.Predictions(
            sample, rows.astype("int64"), self.labels.positive, self.labels.negative
        )


def _taken_out(features: pd.DataFrame, option: Any) -> tuple[pd.DataFrame, Any]:
    """An option that names a column gets its values, and the column is then no feature."""
    if not isinstance(option, str):
        return features, option
    name = find_columns([option], features.columns).get(option)
    if name is None:
        raise unknown("column", option, list(features.columns))
    return as_frame(features.drop(columns=name)), features[name]
