"""A column that separates the classes by itself is usually known only after the label is."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..metrics import Mask
from ._base import DataCheck, Finding, TrainingData


class TargetCopy(DataCheck):
    code = "target-copy"
    kind = "leak"

    def run(self, data: TrainingData) -> Iterator[Finding]:
        for name, kind, values in data.columns():
            if _levels_separate(values, data.y) or (
                kind == "number" and _threshold_separates(values, data.y)
            ):
                yield self.finding(
                    f"Column {name!r} looks like a copy of the target: by itself it tells the "
                    "classes apart. Drop it unless it is known at prediction time.",
                    name,
                )


def _levels_separate(values: pd.Series, y: Mask) -> bool:
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    positives, rows = np.bincount(codes, y), np.bincount(codes)
    minority, errors = min(y.sum(), (~y).sum()), np.minimum(positives, rows - positives).sum()
    # With nearly as many levels as rows, any column would separate the classes.
    return bool(len(rows) <= max(2, minority / 2) and errors <= 0.02 * minority)


def _threshold_separates(values: pd.Series, y: Mask) -> bool:
    x = values.astype(float).fillna(-np.inf).to_numpy()
    return bool(x[y].min() > x[~y].max() or x[y].max() < x[~y].min())
